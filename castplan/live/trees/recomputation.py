"""The tree layer's side of a full recomputation."""

import math

import numpy as np
from numpy.random import Generator

from castplan.live.graph_snapshot import GraphSnapshot
from castplan.live.layer import Candidate, InvalidResultError, Proof, Result
from castplan.live.trees.following import is_no_better
from castplan.live.trees.planner import TreePlanner
from castplan.live.trees.repair import Shape
from castplan.live.trees.timing import bound_at
from castplan.live.trees.trial import Target, TreeTrial
from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.method import DEFAULT_METHOD
from castplan.solvers.trees.catalog import METHODS
from castplan.solvers.trees.problem import Demand, TreeProblem, TreeSolution
from castplan.state.exact import to_float
from castplan.state.topology import Ends, Node, ends
from castplan.state.tree import Tree, Vertex, below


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
        self._version, self._topology_version = planner.version, topology.version
        self._damped = set(topology.damped)
        links, on_backbone = snapshot.links, settings.trees_on_backbone
        self.problem = TreeProblem(
            snapshot.graph,
            cost=np.array([link.cost for link in links], float),
            setup_cost=self._setup_costs(),
            delay=np.array([link.delay for link in links], float),
            capacity=np.array(
                [math.inf if k.capacity is None else k.capacity for k in links], float
            ),
            demands=tuple(self._demand(tree, root) for tree, root in pieces),
            max_delay=math.inf if settings.max_delay is None else settings.max_delay,
            forwarders=np.array([n.is_relay for n in snapshot.nodes], bool)
            if on_backbone
            else None,
            duplex=settings.duplex,
            counts_traffic=planner.context.counts_traffic,
        )

    def try_result(self, result: Result) -> Candidate:
        planner, targets = self._planner, self._targets(result.solution)
        is_own_search = planner.context.settings.tree_method == DEFAULT_METHOD
        self._trial = TreeTrial(planner)
        # A named method's trees stay its own, unless events have overtaken them.
        self._trial.replace(targets, improve=is_own_search or planner.version != self._version)
        if is_own_search:
            self._trial.keep_only_gains()
        planner.shows_named_method = not is_own_search
        if self._proves_bound:
            planner.proof = Proof(self._version, result.bound)
        return self._trial.candidate

    def undo(self) -> None:
        self._trial.undo()

    def roll_out(self) -> None:
        self._trial.roll_out()

    def _setup_costs(self) -> Floats:
        """A damped link that no tree is on costs more than all other links together."""
        context, snapshot = self._planner.context, self._snapshot
        setup_cost = np.array([link.setup_cost for link in snapshot.links], float)
        avoided = [
            (snapshot.index[a], snapshot.index[b])
            for a, b in context.topology.damped
            if b in a.links and not context.index.on_link(a, b)
        ]
        self._proves_bound = not avoided
        if avoided:
            factor = max(map(context.cost_factor, self._trees), default=1.0)
            toll = setup_cost.sum() + factor * sum(link.cost for link in snapshot.links)
            setup_cost[snapshot.link_numbers(*np.array(avoided).T)] += toll or 1.0
        return setup_cost

    def _demand(self, tree: Tree, root: Vertex) -> Demand:
        index, vertices = self._snapshot.index, below(root)
        receivers = [vertex for vertex in vertices if vertex.node in tree.receivers]
        lower = np.array([index[vertex.node] for vertex in vertices[1:]], np.int64)
        upper = np.array([index[vertex.parent.node] for vertex in vertices if vertex.parent])
        sources = [vertex.node for vertex in vertices if vertex.node in tree.sources]
        max_delays = None
        if tree.user_bounds or tree.flow_bound < math.inf:
            max_delays = np.array(
                [bound_at(tree, v.node, tree.flow_bound) for v in receivers], float
            )
        return Demand(
            sources=np.array([index[node] for node in sources], np.int64),
            receivers=np.array([index[vertex.node] for vertex in receivers], np.int64),
            activity=np.array([1 - vertex.own_silence for vertex in receivers], float),
            rate=tree.rate,
            start=self._snapshot.link_numbers(lower, upper),
            source_rates=np.array([to_float(tree.sources[node]) for node in sources], float),
            max_delays=max_delays,
        )

    def _targets(self, result: TreeSolution) -> dict[Tree, Target]:
        """Each tree that the solver changed and that still exists, whole."""
        if len(result.links) != len(self._trees):
            raise InvalidResultError
        pieces = list(zip(self._trees, self.problem.demands, result.links, strict=True))
        shapes: dict[Tree, Shape] = {
            tree: {}
            for tree, demand, links in pieces
            if self._planner.trees.get(tree.name) is tree
            and (demand.start is None or set(links.tolist()) != set(demand.start.tolist()))
        }
        former: dict[Tree, list[Node]] = {tree: [] for tree in shapes}
        for tree, demand, links in pieces:
            if tree in shapes:
                shapes[tree].update(self._rooted(demand, links))
                terminals = [*demand.sources.tolist(), *demand.receivers.tolist()]
                former[tree] += map(self._snapshot.nodes.__getitem__, terminals)
        better, worse = self._changed_links() if shapes else ([], [])
        targets = {}
        for tree, shape in shapes.items():
            weakened = [
                n for n in former[tree] if n not in tree.receivers and n not in tree.sources
            ]
            weakened += [a for link in worse for a, b in (link, link[::-1]) if shape.get(a) is b]
            near = [(a, b) for a, b in better if a in shape or b in shape]
            targets[tree] = Target(shape, weakened, near)
        return targets

    def _changed_links(self) -> tuple[list[Ends], list[Ends]]:
        """The links that are new or better since the snapshot, and the others that changed."""
        topology, snapshot = self._planner.context.topology, self._snapshot
        better: list[Ends] = []
        worse: list[Ends] = []
        if topology.version != self._topology_version or self._damped:
            tails, heads = snapshot.graph.tails.tolist(), snapshot.graph.heads.tolist()
            then = {
                ends(snapshot.nodes[tail], snapshot.nodes[head]): link
                for tail, head, link in zip(tails, heads, snapshot.links, strict=True)
            }
            for a, b, link in topology.links():
                before = None if (a, b) in self._damped else then.get((a, b))
                if before is None or not is_no_better(link, before):
                    better.append((a, b))
                if before and before != link:
                    worse.append((a, b))
        return better, worse

    def _rooted(self, demand: Demand, links: Ints) -> Shape:
        graph, nodes = self._snapshot.graph, self._snapshot.nodes
        if len(links) and not 0 <= links.min() <= links.max() < graph.link_count:
            raise InvalidResultError
        neighbours: dict[Node, list[Node]] = {}
        for a, b in zip(graph.tails[links].tolist(), graph.heads[links].tolist(), strict=True):
            neighbours.setdefault(nodes[a], []).append(nodes[b])
            neighbours.setdefault(nodes[b], []).append(nodes[a])
        reached = [nodes[demand.sources[0]]]
        parents = {reached[0]: reached[0]}
        for node in reached:
            for other in neighbours.get(node, ()):
                if other not in parents:
                    parents[other] = node
                    reached.append(other)
        terminals = [*demand.sources.tolist(), *demand.receivers.tolist()]
        if len(parents) != len(links) + 1 or any(nodes[t] not in parents for t in terminals):
            raise InvalidResultError
        del parents[reached[0]]
        return parents
