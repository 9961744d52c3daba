"""Greedy pairwise merging, the core of FBM and UBM (Adler et al. 2001).

A cluster has a mass, which adds up in a merge, and a set of members, which is united. It costs
`(mass_base + mass) * (span_base + weight of its members)`. Flows as clusters with users as members
give FBM; the other way round gives UBM.

There is no table of pairs. Each cluster remembers its cheapest partner, and looks again only when
that entry is both the cheapest of all and out of date (Müllner 2011).
"""

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.channels.problem import ChannelProblem
from castplan.solvers.channels.rows import Rows, rows_of_pairs
from castplan.solvers.kernel import kernel


def merge_flows(problem: ChannelProblem) -> Ints:
    users = rows_of_pairs(problem.wanted, problem.wanted_by, problem.flow_count)
    flows = Rows(problem.starts, problem.wanted)
    weights = np.full(problem.user_count, float(problem.delivery_weight))
    labels = _merge(
        users, flows, problem.rates, weights, 0.0, float(problem.send_weight), problem.max_groups
    )
    return np.unique(labels, return_inverse=True)[1][problem.wanted]


def merge_users(problem: ChannelProblem) -> Ints:
    users = rows_of_pairs(problem.wanted, problem.wanted_by, problem.flow_count)
    flows = Rows(problem.starts, problem.wanted)
    weights = np.full(problem.user_count, float(problem.delivery_weight))
    labels = _merge(
        flows, users, weights, problem.rates, float(problem.send_weight), 0.0, problem.max_groups
    )
    return np.unique(labels, return_inverse=True)[1][problem.wanted_by]


@kernel
def _merge(
    members: Rows,
    holders: Rows,
    masses: Floats,
    weights: Floats,
    mass_base: float,
    span_base: float,
    target: int,
) -> Ints:
    count = len(masses)
    mass = masses.copy()
    span = np.zeros(count)
    holder = holders.items.copy()
    holder_end = holders.starts[1:].copy()
    following = np.arange(1, len(members.items) + 1)
    first = members.starts[:-1].copy()
    for cluster in range(count):
        following[members.starts[cluster + 1] - 1] = -1
        for entry in range(members.starts[cluster], members.starts[cluster + 1]):
            span[cluster] += weights[members.items[entry]]
    labels = np.arange(count)
    price = np.full(count, -np.inf)
    partner = np.full(count, -1)
    shared = np.zeros(count)
    left = count
    while left > target:
        a = np.argmin(price)
        b = partner[a]
        if b >= 0:
            entry = first[b]
            while entry >= 0:
                after, member = following[entry], members.items[entry]
                place, both = -1, False
                for i in range(holders.starts[member], holder_end[member]):
                    both |= holder[i] == a
                    if holder[i] == b:
                        place = i
                if both:
                    holder_end[member] -= 1
                    holder[place] = holder[holder_end[member]]
                else:
                    holder[place] = a
                    span[a] += weights[member]
                    following[entry], first[a] = first[a], entry
                entry = after
            mass[a] += mass[b]
            price[b] = np.inf
            left -= 1
            for other in range(count):
                if labels[other] == b:
                    labels[other] = a
                if partner[other] == a or partner[other] == b:
                    partner[other] = -1
        shared[:] = 0
        entry = first[a]
        while entry >= 0:
            member = members.items[entry]
            for i in range(holders.starts[member], holder_end[member]):
                shared[holder[i]] += weights[member]
            entry = following[entry]
        price[a] = np.inf
        for other in range(count):
            if other == a or labels[other] != other:
                continue
            extra = (
                mass[a] * (span[other] - shared[other])
                + mass[other] * (span[a] - shared[other])
                - mass_base * (shared[other] + span_base)
            )
            if extra < price[a]:
                price[a], partner[a] = extra, other
            if extra < price[other]:
                price[other], partner[other] = extra, a
    return labels
