"""Whether another plan is worth the moves that it takes."""

from castplan.live.layer import Candidate
from castplan.solvers.method import DEFAULT_METHOD

WORTH_MOVING_EVERYTHING = 0.02
"""Without `min_gain`, a plan must save this share of the cost times the share that it moves."""


def gain_of(candidate: Candidate) -> float:
    """The share of the live cost that it saves."""
    live, new = candidate.live.cost, candidate.recomputed.cost
    return 1 - new / live if live else 0.0


def pays(candidate: Candidate, method: str) -> bool:
    """Whether it is any better. Whoever names a method wants its plan, even a dearer one."""
    if method == DEFAULT_METHOD:
        return candidate.recomputed.beats(candidate.live)
    return candidate.recomputed.broken <= candidate.live.broken


def is_worth_adopting(candidate: Candidate, method: str, min_gain: float | None) -> bool:
    live, recomputed, moves, size = candidate
    if method != DEFAULT_METHOD and min_gain is None:
        return pays(candidate, method)
    if not recomputed.beats(live):
        return False
    if recomputed.broken != live.broken:
        return True
    if min_gain is None:
        min_gain = WORTH_MOVING_EVERYTHING * min(1.0, moves / max(1, size))
    return live.cost - recomputed.cost >= min_gain * live.cost
