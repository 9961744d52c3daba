"""The optimum of a small problem, as a mixed-integer program (HiGHS, through scipy).

Each terminal draws one unit of flow from the root along built arcs. Late receivers, overloaded
links and cost are minimised in that order. Groups are solved together only if capacity ties them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.method import MethodRefusedError
from castplan.solvers.tolerance import ROUNDING
from castplan.solvers.trees.cost import tree_cost
from castplan.solvers.trees.delays import repair_delays
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.plan import Plan
from castplan.solvers.trees.problem import TreeProblem, TreeSolution
from castplan.solvers.trees.rooted import prune
from castplan.solvers.trees.routing import first_tree

MOST_FLOW_VARIABLES = 40_000
"""A larger program is refused, because it would not be solved in any useful time."""
LEAST_SECONDS = 20.0
"""An optimum cannot be hurried, so a program gets this long even if the budget is shorter."""
SCALED_COST = 1e4
"""What a fair solution costs inside the program, so that the solver's tolerances are small."""
LATE, OVERLOADED, COST = range(3)


def solve(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    plan = Plan(problem)
    size = sum(_flow_variables(group) for group in plan.groups)
    if size > MOST_FLOW_VARIABLES:
        raise MethodRefusedError(
            f"exact trees need a variable for each terminal and arc, at most "
            f"{MOST_FLOW_VARIABLES:,}; this input needs {size:,}"
        )
    sets = [plan.groups] if plan.is_tight else [[group] for group in plan.groups]
    trees = tuple(tree for groups in sets for tree in _solve_together(groups, budget))
    if plan.is_tight or any(group.has_deadline for group in plan.groups):
        return TreeSolution(trees)
    return TreeSolution(trees, tuple(map(tree_cost, plan.groups, trees)))


def _flow_variables(group: Group) -> int:
    sources = len(group.demand.sources) if _needs_paths(group) else 1
    return sources * (len(group.terminals) - 1) * len(group.wiring.links)


def _solve_together(groups: Sequence[Group], budget: Budget) -> list[Ints]:
    program = _Program()
    variables = [_add_tree(program, group) for group in groups]
    built = [tree.built for tree in variables]
    _add_capacities(program, groups, variables)
    fair = sum(tree_cost(group, first_tree(group, None, budget)) for group in groups)
    values = program.minimise(SCALED_COST / (fair or 1), max(budget.remaining, LEAST_SECONDS))
    trees = []
    for group, arcs in zip(groups, built, strict=True):
        tree = prune(group.wiring, group.wiring.links[values[arcs] > 0.5], group.terminals)
        trees.append(repair_delays(group, tree, budget))  # The solver's tolerance is coarser.
    return trees


class _TreeVariables(NamedTuple):
    """Each by arc."""

    built: Ints
    crossed: list[Ints]
    """Under `duplex`, for each source: whether its packets take the arc."""


def _add_tree(program: "_Program", group: Group) -> _TreeVariables:
    problem, links, nodes = group.problem, group.wiring.links, group.wiring.node_count
    tails, heads, arcs = group.arcs.forward.tails, group.arcs.forward.heads, np.arange(len(links))
    prices = group.prices(float(group.is_steady))[links]
    built = program.variables(len(arcs), whole=True, price=prices)
    program.add(0, np.arange(nodes) != group.root, (heads, built, 1))
    if problem.forwarders is not None:
        most = np.where(problem.forwarders, np.inf, 1)
        program.add(0, most, (heads, built, 1), (tails, built, 1))
    flows = {group.root: program.variables(len(arcs))}
    program.add(0, 0, (arcs, flows[group.root], 1))
    for terminal in group.terminals[1:].tolist():
        flow = flows[terminal] = program.variables(len(arcs))
        drawn = np.zeros(nodes)
        drawn[[terminal, group.root]] = 1, -1
        program.add(drawn, drawn, (heads, flow, 1), (tails, flow, -1))
        program.add(0, np.inf, (arcs, built, 1), (arcs, flow, -1))
    paths = _add_paths(program, group, flows) if _needs_paths(group) else []
    if group.is_priced_by_source and not group.is_steady:
        for rate, to_receivers in zip(group.source_rates, paths, strict=True):
            _add_use(program, to_receivers, group.demand.activity, rate * problem.cost[links])
    elif not group.is_steady:
        _add_use(program, list(flows.values())[1:], group.activity, group.cost()[links])
    if group.has_deadline:
        _add_deadlines(program, group, paths)
    always = np.ones(len(group.demand.receivers))
    crossed = [_add_use(program, ways, always, 0.0) for ways in paths if problem.duplex]
    return _TreeVariables(built, crossed)


def _needs_paths(group: Group) -> bool:
    return group.has_deadline or group.is_priced_by_source or group.problem.duplex


def _add_paths(program: "_Program", group: Group, flows: dict[int, Ints]) -> list[list[Ints]]:
    """From each source to each receiver: back along the source's flow, then along the other's."""
    arcs, opposite = np.arange(len(group.wiring.links)), group.arcs.forward.links

    def path(source: int, receiver: int) -> Ints:
        if source == group.root:
            return flows[receiver]
        taken, there, back = program.variables(len(arcs)), flows[receiver], flows[source]
        program.add(0, np.inf, (arcs, taken, 1), (arcs, there, -1), (arcs, back, 1))
        program.add(0, np.inf, (opposite, taken, 1), (arcs, back, -1), (arcs, there, 1))
        return taken

    receivers = group.demand.receivers.tolist()
    return [[path(source, node) for node in receivers] for source in group.demand.sources.tolist()]


def _add_use(program: "_Program", paths: list[Ints], activity: Floats, price: ArrayLike) -> Ints:
    """A path that takes an arc raises its use from g to (1 − activity)·g + activity."""
    arcs, order = np.arange(len(paths[0])), np.argsort(-activity)
    use = program.variables(len(arcs))
    for index in order:
        chance, path = activity[index], paths[index]
        before, use = use, program.variables(len(arcs), price=price if index == order[-1] else 0.0)
        program.add(0, np.inf, (arcs, use, 1), (arcs, before, -1))
        program.add(0, np.inf, (arcs, use, 1), (arcs, before, chance - 1), (arcs, path, -chance))
    return use


def _add_deadlines(program: "_Program", group: Group, paths: list[list[Ints]]) -> None:
    for index in np.flatnonzero(np.isfinite(group.deadlines)):
        delays = np.minimum(group.problem.delay[group.wiring.links] / group.deadlines[index], 2)
        longest = np.sort(delays)[-group.wiring.node_count :].sum()
        late = program.variables(1, whole=True, goal=LATE)
        for from_source in paths:
            program.add(-np.inf, 1, (0, from_source[index], delays), (0, late, -longest))


def _add_capacities(
    program: "_Program", groups: Sequence[Group], trees: list[_TreeVariables]
) -> None:
    problem, pairs = groups[0].problem, groups[0].arcs.pairs
    if problem.duplex:
        rates = np.concatenate([group.source_rates for group in groups])
        takes = np.array([arcs for tree in trees for arcs in tree.crossed])
    else:
        rates = np.array([group.demand.rate for group in groups])
        takes = np.array([tree.built for tree in trees])
    room = problem.capacity * (1 + ROUNDING)
    rows = np.arange(2) * problem.duplex  # Each direction has a row of its own, or they share one.
    for link in np.flatnonzero(room < rates.sum()):
        # In units of the capacity; a rate far above it overloads no more than one just above.
        shares = np.minimum(rates / room[link], 2) if room[link] else 2.0 * (rates > 0)
        overloaded = program.variables(1, whole=True, goal=OVERLOADED)
        load = rows, takes[:, pairs[:, link]], shares[:, None]
        program.add(-np.inf, 1, load, (np.unique(rows), overloaded, -shares.sum()))


class _Program:
    """Variables between 0 and 1, sparse rows, and three goals in order of precedence."""

    def __init__(self) -> None:
        self._whole: list[bool] = []
        self._goals: list[int] = []
        self._prices: list[float] = []
        self._entries: list[Floats] = []
        self._limits: list[Floats] = []
        self._row_count = 0

    def variables(
        self, count: int, whole: bool = False, price: ArrayLike = 0.0, goal: int = COST
    ) -> Ints:
        self._whole += [whole] * count
        self._goals += [goal] * count
        self._prices += np.broadcast_to(price if goal == COST else 1.0, count).tolist()
        return np.arange(len(self._whole) - count, len(self._whole))

    def add(
        self, low: ArrayLike, high: ArrayLike, *terms: tuple[ArrayLike, Ints, ArrayLike]
    ) -> None:
        """New rows, numbered from 0. A term gives rows, variables and factors, which broadcast."""
        entries = np.hstack(
            [np.reshape(np.broadcast_arrays(*term), (3, -1)) for term in terms]
        ).astype(float)
        count = max(int(entries[0].max()) + 1, np.size(low), np.size(high))
        entries[0] += self._row_count
        self._entries.append(entries)
        self._limits.append(np.array([np.broadcast_to(v, count) for v in (low, high)], float))
        self._row_count += count

    def minimise(self, cost_scale: float, seconds: float) -> Floats:
        rows, columns, factors = np.hstack(self._entries)
        shape = (self._row_count, len(self._whole))
        matrix = coo_array((factors, (rows.astype(int), columns.astype(int))), shape)
        constraints = [LinearConstraint(matrix, *np.hstack(self._limits))]
        for goal in sorted(set(self._goals)):
            prices = np.where(np.equal(self._goals, goal), self._prices, 0)
            result = milp(
                prices * cost_scale if goal == COST else prices,
                integrality=self._whole,
                bounds=Bounds(0, 1),
                constraints=constraints,
                options={"mip_rel_gap": 0, "time_limit": seconds},
            )
            if not result.success:
                raise MethodRefusedError(f"exact trees: no optimum was proved: {result.message}")
            constraints.append(LinearConstraint(prices, ub=result.fun + 0.5))
        values: Floats = result.x
        return values
