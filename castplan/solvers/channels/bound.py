"""A lower bound on the cost: the floor, plus waste that so few groups cannot avoid.

Limits are left out, which can only lower it. Two arguments are tried and the stronger is kept.

*Crowding.* Take a block of flows, and let each user stand by one flow that it wants there. A flow
of rate r with n users standing by it has the size sqrt(r n). By Cauchy-Schwarz a group delivers at
least the square of its flows' summed sizes, and spreading a flow over groups does not help. So the
block delivers at least what an even packing of the sizes does. Blocks share no flow, so their
waste adds up. The same holds with flows and users exchanged.

*Company*, without overlap. A flow in a group of s flows is sent to the users of its (s - 1)th
nearest flow at least, and the 1/s of all flows add up to the number of groups.
"""

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.channels.lines import FLOWS, USERS, Lines

ROUNDS = 5
BLOCK_GROWTH = 2
MOST_COMPANY_CELLS = 2_000_000
GROUP_COUNTS_TRIED = 6


def above_floor(lines: Lines, budget: Budget) -> float:
    """The least that waste and `group_cost` add to the floor. Stronger with more budget."""
    company = None if lines.overlap else _company_table(lines, budget)

    def waste(groups: int, share: Budget) -> float:
        crowding = _crowding(lines, groups, share)
        return crowding if company is None else max(crowding, _company(company, groups, share))

    if not lines.group_cost:
        return waste(lines.group_count, budget)
    # Fewer groups never waste less, so a count vouches for those below. Bisect the weakest range.
    ranges = [(lines.group_cost, 1, lines.group_count, 0.0, False)]
    for left in range(GROUP_COUNTS_TRIED, 0, -1):
        _, low, high, wasted, known = weakest = min(ranges)
        if known and low == high:
            break
        ranges.remove(weakest)
        if known:
            middle = (low + high) // 2
            ranges.append(
                (lines.group_cost * (middle + 1) + wasted, middle + 1, high, wasted, True)
            )
            high = middle
        wasted = max(wasted, waste(high, budget.share(1 / left)))
        ranges.append((lines.group_cost * low + wasted, low, high, wasted, True))
    return min(ranges)[0]


def _crowding(lines: Lines, groups: int, budget: Budget) -> float:
    counts = lines.flow_count, lines.user_count
    if min(counts) <= groups:
        return 0.0
    best, degrees = 0.0, np.diff(lines.starts)
    seconds = ROUNDS * 2 * lines.preference_count / STEPS_PER_SECOND
    for side in (FLOWS, USERS) if counts[FLOWS] <= counts[USERS] else (USERS, FLOWS):
        if budget.remaining < seconds:
            break
        # The rarest lines go together: they hardly share partners.
        span = lines.span(side)
        order = np.argsort(degrees[span], kind="stable")
        entries = slice(lines.starts[span.start], lines.starts[span.stop])
        ranks = np.repeat(np.argsort(order), degrees[span])
        partners, ranks = np.divmod(
            np.sort(lines.partners[entries] * len(order) + ranks), len(order)
        )
        block, last = len(order), 0.0
        while block > groups and budget.remaining >= seconds:
            waste = _block_waste(
                lines.weights[span][order], lines.weights[partners], partners, ranks, block, groups
            )
            budget.spend(seconds * STEPS_PER_SECOND + 15_000)
            if waste < last:
                break
            best, last, block = max(best, waste), waste, -(-block // BLOCK_GROWTH)
    return best


def _block_waste(
    rates: Floats, weights: Floats, partners: Ints, ranks: Ints, block: int, groups: int
) -> float:
    """Entries are sorted by partner and rank; a *cell* is one partner's entries in one block.

    A partner may stand by several lines in shares that add up to 1 at most. Any shares give a
    bound; each round shifts them to where they add most.
    """
    blocks, entry_blocks = np.arange(len(rates)) // block, ranks // block
    cells = np.cumsum(np.diff(partners * len(rates) + entry_blocks, prepend=-1) > 0) - 1
    wanted = np.bincount(cells, rates[ranks])[cells]
    traffic, shares = wanted * weights, 1 / np.bincount(cells)[cells]
    best = np.zeros(blocks[-1] + 1)
    for _ in range(ROUNDS):
        standing = np.bincount(ranks, shares * weights).astype(np.float64)
        sizes = np.sqrt(rates * standing)
        level = np.bincount(blocks, sizes) / groups
        for _ in range(3):
            level = np.bincount(blocks, np.minimum(sizes, level[blocks])) / groups
        # For any level L, a group's square is at least 2 L size - L^2, and more for sizes above L.
        levels = level[blocks]
        squares = 2 * levels * sizes + np.maximum(0, sizes - levels) ** 2
        delivered = np.bincount(blocks, squares) - groups * level**2
        best = np.maximum(best, delivered - np.bincount(entry_blocks, shares * traffic))
        gains = _ratio(np.maximum(levels, sizes) * sizes, standing)
        shares = shares * np.minimum(1e3, _ratio(gains[ranks], wanted)) ** 2
        shares /= np.maximum(1, np.bincount(cells, shares))[cells]
    return float(best.sum())


def _ratio(above: Floats, below: Floats) -> Floats:
    ratios: Floats = np.divide(above, below, out=np.zeros(len(above)), where=below > 0)
    return ratios


def _company_table(lines: Lines, budget: Budget) -> Floats | None:
    """Row f, column i: the least that flow f wastes in a group with i others."""
    flows, users = lines.flow_count, lines.user_count
    steps = flows * (1000 + 2 * flows + users / 4 + lines.preference_count / 8)
    too_large = flows * max(flows, users) > MOST_COMPANY_CELLS
    if flows <= 1 or too_large or steps > budget.remaining * STEPS_PER_SECOND / 2:
        return None
    budget.spend(steps)
    strangers = np.tile(lines.weights[flows:, None], flows)
    strangers[lines.owners(USERS) - flows, lines.owners(FLOWS)] = 0
    added = [
        strangers[users_of - flows].sum(axis=0)
        for users_of in np.split(lines.owners(USERS), lines.starts[1:flows])
    ]
    table: Floats = np.sort(np.transpose(added), axis=1) * lines.weights[:flows, None]
    return table


def _company(table: Floats, groups: int, budget: Budget) -> float:
    """The Lagrangean bound, at a price per group found by bisection."""
    fractions = 1 / np.arange(1, len(table) + 1)
    best, high = 0.0, 2 * float(table.max()) * len(table)
    low = high * 1e-12
    for _ in range(14):
        price = np.sqrt(low) * np.sqrt(high)
        totals = table + price * fractions
        best = max(best, float(totals.min(axis=1).sum() - price * groups))
        low, high = (
            (price, high) if fractions[totals.argmin(axis=1)].sum() > groups else (low, price)
        )
    budget.spend(14 * (1000 + table.size / 4))
    return best
