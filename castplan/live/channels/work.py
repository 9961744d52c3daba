"""Keeps the average work per event bounded, whatever the network's size."""

_MOST_WORK_PER_EVENT = 32
"""However much has been earned, a revision spends no more than this for each of its events."""


class WorkAccount:
    """Events earn work, and so do savings, so there is much of it only while the plan is drifting.

    Work is counted in the users of the flows examined. The last task may overdraw the account.
    """

    def __init__(self, per_event: float, per_percent_saved: float) -> None:
        self._per_event, self._per_percent_saved = per_event, per_percent_saved
        self._balance = self._allowance = 0.0

    @property
    def is_open(self) -> bool:
        return self._balance > 0 and self._allowance > 0

    def begin_revision(self, events: int, bonus: float, size: int) -> None:
        """What has been saved up is capped in proportion to `size`."""
        self._balance = min(self._balance, _MOST_WORK_PER_EVENT * size)
        self._balance += self._per_event * events + bonus
        self._allowance = min(0.0, self._allowance) + _MOST_WORK_PER_EVENT * events

    def spend(self, work: float, cost_before: float = 0.0, cost_after: float = 0.0) -> None:
        self._balance -= work
        self._allowance -= work
        if cost_after < cost_before:
            self._balance += self._per_percent_saved * 100 * (1 - cost_after / cost_before)
