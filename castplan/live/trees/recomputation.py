"""The tree layer's side of a full recomputation."""

import math

import numpy as np
from numpy.random import Generator

from castplan.live.graph_snapshot import GraphSnapshot
from castplan.live.layer import Candidate, InvalidResultError, Proof, Result
from castplan.live.trees.planner import TreePlanner
from castplan.live.trees.rollout import TreeRollout, branches, links_changed
from castplan.live.undo import recording
from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.method import DEFAULT_METHOD
from castplan.solvers.trees.catalog import METHODS
from castplan.solvers.trees.problem import Demand, TreeProblem, TreeSolution
from castplan.state.exact import to_float
from castplan.state.topology import Node
from castplan.state.tree import Parents, Tree, Vertex, below


def search(method: str, problem: TreeProblem, budget: Budget, rng: Generator) -> Result:
    solution = METHODS[method](problem, budget, rng)
    return Result(solution, float(sum(solution.bounds)))


class TreeRecomputation:
    search = staticmethod(search)

    def __init__(self, planner: TreePlanner) -> None:
        topology = planner.context.topology
        self._planner, settings = planner, planner.context.settings
        self._snapshot = snapshot = GraphSnapshot(topology)
        pieces = [
            (t, root) for t in self._planner.trees.values() for root in t.roots if root.children
        ]
        self._trees = [tree for tree, _ in pieces]
        self._before: dict[Tree, Parents] = {}
        self._gains: dict[Tree, float] = {}
        self._version = self._planner.version
        links, on_backbone = snapshot.links, settings.trees_on_backbone
        self.problem = TreeProblem(
            snapshot.graph,
            cost=np.array([link.cost for link in links], float),
            setup_cost=np.array([link.setup_cost for link in links], float),
            delay=np.array([link.delay for link in links], float),
            capacity=np.array(
                [math.inf if k.capacity is None else k.capacity for k in links], float
            ),
            demands=tuple(self._demand(tree, root) for tree, root in pieces),
            max_delay=math.inf if settings.max_delay is None else settings.max_delay,
            forwarders=np.array([n.is_relay for n in snapshot.nodes], bool)
            if on_backbone
            else None,
        )

    def try_result(self, result: Result) -> Candidate:
        candidate = self._try(result.solution)
        self._planner.proof = Proof(self._version, result.bound)
        return candidate

    def _try(self, result: TreeSolution) -> Candidate:
        planner, live = self._planner, self._planner.score
        for tree, parents in self._changed_trees(result).items():
            self._gains[tree] = to_float(tree.exact_cost)
            with recording(tree) as self._before[tree]:
                self._replace(tree, parents)
            self._gains[tree] -= to_float(tree.exact_cost)
        if planner.context.settings.tree_method == DEFAULT_METHOD:
            for tree in [tree for tree, gain in self._gains.items() if gain <= 0]:
                self._undo_unless_needed(tree)
        moves = sum(links_changed(tree, before) for tree, before in self._before.items())
        size = sum(len(tree.vertices) - len(tree.roots) for tree in planner.trees.values())
        return Candidate(live, planner.score, moves, size)

    def undo(self) -> None:
        for tree, before in self._before.items():
            tree.set_parents(before)
            self._planner.recount(tree)
        self._planner.context.newly_overloaded.clear()

    def roll_out(self) -> None:
        def gain_per_move(tree: Tree) -> float:
            return self._gains[tree] / max(1, links_changed(tree, self._before[tree]))

        targets = [(t, branches(t)) for t in sorted(self._before, key=gain_per_move, reverse=True)]
        self.undo()
        self._planner.rollout = TreeRollout(self._planner, targets)

    def _demand(self, tree: Tree, root: Vertex) -> Demand:
        index, vertices = self._snapshot.index, below(root)
        receivers = [vertex for vertex in vertices if vertex.node in tree.receivers]
        lower = np.array([index[vertex.node] for vertex in vertices[1:]], np.int64)
        upper = np.array([index[vertex.parent.node] for vertex in vertices if vertex.parent])
        return Demand(
            sources=np.array([index[v.node] for v in vertices if v.node in tree.sources], np.int64),
            receivers=np.array([index[vertex.node] for vertex in receivers], np.int64),
            activity=np.array([1 - vertex.own_idle for vertex in receivers], float),
            rate=tree.rate,
            start=self._snapshot.link_numbers(lower, upper),
        )

    def _changed_trees(self, result: TreeSolution) -> dict[Tree, Parents]:
        """Each tree that the solver changed and that still exists, whole."""
        if len(result.links) != len(self._trees):
            raise InvalidResultError
        pieces = list(zip(self._trees, self.problem.demands, result.links, strict=True))
        changed: dict[Tree, Parents] = {
            tree: {}
            for tree, demand, links in pieces
            if self._planner.trees.get(tree.name) is tree
            and (demand.start is None or set(links.tolist()) != set(demand.start.tolist()))
        }
        for tree, demand, links in pieces:
            if tree in changed:
                changed[tree].update(self._rooted(demand, links))
        return changed

    def _rooted(self, demand: Demand, links: Ints) -> Parents:
        graph, nodes = self._snapshot.graph, self._snapshot.nodes
        if len(links) and not 0 <= links.min() <= links.max() < graph.link_count:
            raise InvalidResultError
        neighbours: dict[Node, list[Node]] = {}
        for a, b in zip(graph.tails[links].tolist(), graph.heads[links].tolist(), strict=True):
            neighbours.setdefault(nodes[a], []).append(nodes[b])
            neighbours.setdefault(nodes[b], []).append(nodes[a])
        reached = [nodes[demand.sources[0]]]
        parents: Parents = {reached[0]: None}
        for node in reached:
            for other in neighbours.get(node, ()):
                if other not in parents:
                    parents[other] = node
                    reached.append(other)
        terminals = [*demand.sources.tolist(), *demand.receivers.tolist()]
        if len(parents) != len(links) + 1 or any(nodes[t] not in parents for t in terminals):
            raise InvalidResultError
        return parents

    def _replace(self, tree: Tree, parents: Parents) -> None:
        """Take the solver's links that still exist, and let the live rules do the catching up."""
        wanted: Parents = dict.fromkeys(tree.vertices)
        wanted.update((node, parent) for node, parent in parents.items() if parent in node.links)
        for vertex in tree.vertices.values():
            if wanted[vertex.node] is (vertex.parent and vertex.parent.node):
                del wanted[vertex.node]
        tree.set_parents(wanted)
        if self._planner.context.settings.trees_on_backbone:
            self._planner.unhook_non_relays(tree, tree.vertices.values())
        self._planner.mend(tree)

    def _undo_unless_needed(self, tree: Tree) -> None:
        """A tree that is no cheaper stays as it was, unless it helps with delay or capacity."""
        planner, score = self._planner, self._planner.score
        with recording(tree) as recomputed:
            tree.set_parents(self._before[tree])
        planner.recount(tree)
        if score.beats(planner.score):
            tree.set_parents(recomputed)
            planner.recount(tree)
        else:
            del self._before[tree]
