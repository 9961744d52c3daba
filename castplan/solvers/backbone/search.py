"""The default backbone method: each component is built, bounded and shrunk on its own.

A component keeps its live relays unless others are strictly better: fewer `never` nodes, or as
many and fewer relays. A live backbone that is not valid in some component is ignored there.
"""

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.bounds import lower_bound, quick_bounds
from castplan.solvers.backbone.connectivity import cut_nodes, explore
from castplan.solvers.backbone.construction import grow, prune
from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution
from castplan.solvers.backbone.region import Region
from castplan.solvers.backbone.roles import obey_roles, whole_region
from castplan.solvers.backbone.shrinking import choose_again, shrink
from castplan.solvers.budget import Budget
from castplan.solvers.graph import Graph

SHARE_FOR_BOUND = 0.08
SHARE_FOR_NEVER = 0.3
"""Of a component's budget: for its lower bound, and for choosing which `never` nodes must relay."""
SHARE_FOR_FEWEST_NEVER = 0.7
CHOICES_OF_NEVER = 12
"""That share of the latter finds few such nodes. The rest compares up to this many sets of them."""
STEPS_PER_COMPONENT = 10_000
"""What cutting out a component costs the budget."""


def solve(problem: BackboneProblem, budget: Budget, rng: np.random.Generator) -> BackboneSolution:
    region, never = whole_region(problem)
    if not region.node_count:
        return BackboneSolution(region.fixed.copy())
    # In breadth-first order each component is a range of nodes, and neighbours share cache lines.
    order, hops = explore(region.starts, region.neighbours, region.allowed, np.arange(len(never)))
    region, never, firsts = region.reordered(order), never[order], np.flatnonzero(hops == 0)
    budget.spend(4 * region.size)

    start = None if problem.start is None else problem.start[order]
    region, relays = _first_backbone(region, never, start, firsts, budget)
    bound = _improve_components(region, never, relays, firsts, budget, rng)
    return BackboneSolution(relays[np.argsort(order)], bound)


def warm_up() -> None:
    """A 4 × 4 grid reaches every kernel, because the bound does not prove its optimum."""
    nodes = np.arange(16).reshape(4, 4)
    tails = np.concatenate([nodes[:, :-1], nodes[:-1]], axis=None)
    heads = np.concatenate([nodes[:, 1:], nodes[1:]], axis=None)
    solve(BackboneProblem(Graph(16, tails, heads)), Budget(0.004), np.random.default_rng(0))


def _first_backbone(
    region: Region, never: Bools, start: Bools | None, firsts: Ints, budget: Budget
) -> tuple[Region, Bools]:
    """The better of a greedy and the live backbone, and the region narrowed to what must hold."""
    component = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=region.node_count))
    by_degree = np.argsort(np.diff(region.starts), kind="stable")
    relays = obey_roles(region, never, grow(region, by_degree[::-1], budget, never), budget)
    if start is not None:
        start = np.where(_valid_components(region, start, firsts)[component], start, relays)
        start = prune(region, obey_roles(region, never, start, budget), by_degree, budget)
        penalty = 1 + never * region.node_count
        keep = np.add.reduceat(start * penalty, firsts) <= np.add.reduceat(relays * penalty, firsts)
        relays = np.where(keep[component], start, relays)
    allowed = ~never | np.logical_or.reduceat(relays & never, firsts)[component]
    fixed = region.fixed | cut_nodes(region.starts, region.neighbours, allowed)
    return region._replace(fixed=fixed, allowed=allowed), relays


def _valid_components(region: Region, relays: Bools, firsts: Ints) -> Bools:
    chosen = np.flatnonzero(relays)
    covered = relays.copy()
    covered[region.links_from(chosen)[1]] = True
    order, hops = explore(region.starts, region.neighbours, relays, chosen)
    pieces = np.diff(np.searchsorted(order[hops == 0], np.append(firsts, region.node_count)))
    valid: Bools = np.logical_and.reduceat(covered, firsts) & (pieces == 1)
    return valid


def _improve_components(
    region: Region,
    never: Bools,
    relays: Bools,
    firsts: Ints,
    budget: Budget,
    rng: np.random.Generator,
) -> int:
    """Change `relays` and return the bound. Small components go first: unused time passes on."""
    lengths = np.diff(firsts, append=region.node_count)
    bounds = quick_bounds(region, firsts)
    avoidable = np.logical_or.reduceat(relays & never & ~region.fixed, firsts)
    unproved = np.flatnonzero(avoidable | (np.add.reduceat(relays, firsts) > bounds))
    nodes_left = int(lengths[unproved].sum())
    kept_per_node = budget.remaining / 2 / max(1, nodes_left)
    for component in unproved[np.argsort(lengths[unproved], kind="stable")]:
        nodes = slice(firsts[component], firsts[component] + lengths[component])
        share = budget.share(max(lengths[component] / nodes_left, 1 / len(unproved)))
        nodes_left -= lengths[component]
        if budget.remaining <= kept_per_node * nodes_left:
            continue  # A crowd of small components must not starve the large ones.
        share.spend(STEPS_PER_COMPONENT)
        relays[nodes], bound = _improve(region.part(nodes), never[nodes], relays[nodes], share, rng)
        bounds[component] = max(bounds[component], bound)
    return int(bounds.sum())


def _improve(
    region: Region, never: Bools, relays: Bools, budget: Budget, rng: np.random.Generator
) -> tuple[Bools, int]:
    if (relays & never & ~region.fixed).any():
        relays = _choose_never_nodes(region, never, relays, budget.share(SHARE_FOR_NEVER), rng)
    bound = lower_bound(region, int(relays.sum()), budget.share(SHARE_FOR_BOUND))
    narrowed = region._replace(fixed=region.fixed | relays & never, allowed=relays | ~never)
    return shrink(narrowed, relays, bound, budget, rng), bound


def _choose_never_nodes(
    region: Region, never: Bools, relays: Bools, budget: Budget, rng: np.random.Generator
) -> Bools:
    # Any superset of a backbone is one, so they are chosen with all other nodes as relays.
    share = budget.share(SHARE_FOR_FEWEST_NEVER)
    widest = choose_again(region, relays | ~never, np.flatnonzero(never), share, rng)
    found = [relays]
    while len(found) == 1 or (len(found) < CHOICES_OF_NEVER and not budget.exhausted):
        found.append(grow(region._replace(allowed=widest), rng.permutation(len(never)), budget))
        # Another choice of as many may leave less for the other nodes to do.
        widest = prune(region, region.allowed, rng.permutation(np.flatnonzero(never)), budget)
    return min(found, key=lambda choice: ((choice & never).sum(), choice.sum()))
