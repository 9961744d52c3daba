"""Running totals of how far the channel plan is beyond the operator's limits."""

from collections.abc import Iterable

from castplan.solvers.tolerance import ROUNDING
from castplan.state.exact import to_exact, to_float
from castplan.state.interests import UNLIMITED, Group, User


class Limits:
    """`ChannelPlan` reports each change here, just after making it."""

    def __init__(self) -> None:
        self.excess_joins: dict[User, int] = {}
        """The users in more groups than they may be, and by how many."""
        self.excess_rate: dict[Group, int] = {}
        """The groups above `max_group_rate`, and by how much."""
        self.excess_received: dict[User, int] = {}
        """The users that receive more than their `max_rate`, and by how much."""
        self.users_with_join_limit = 0
        self.group_rate: int | None = None
        self._user_rates: dict[User, int] = {}
        self._joins = self._rate = self._received = 0

    @property
    def exist(self) -> bool:
        return bool(self.users_with_join_limit or self._user_rates) or self.group_rate is not None

    @property
    def broken(self) -> tuple[float, float, float]:
        """The total excess of each kind, in their order of precedence."""
        return self._joins, to_float(self._rate), to_float(self._received)

    def set_group_rate(self, limit: float | None, groups: Iterable[Group]) -> None:
        self.group_rate = None if limit is None else _exact_limit(limit)
        for group in groups:
            self.rate_changed(group, 0)

    def set_join_limit(self, user: User, limit: int) -> None:
        self.users_with_join_limit += (limit != UNLIMITED) - (user.limit != UNLIMITED)
        user.limit = limit
        self.count_joins(user)

    def set_user_rate(self, user: User, limit: float | None) -> None:
        user.max_rate = limit
        if limit is None:
            self._user_rates.pop(user, None)
            self._received -= self.excess_received.pop(user, 0)
            for group in user.groups:
                group.capped_users.pop(user, None)
            return
        self._user_rates[user], user.received = _exact_limit(limit), 0
        for group in user.groups:
            group.capped_users[user] = None
        self.receive(user, sum(group.exact_rate for group in user.groups))

    def count_joins(self, user: User) -> None:
        self._joins -= self.excess_joins.pop(user, 0)
        if (excess := len(user.groups) - user.limit) > 0:
            self.excess_joins[user] = excess
            self._joins += excess

    def rate_changed(self, group: Group, change: int) -> None:
        self._rate -= self.excess_rate.pop(group, 0)
        if self.group_rate is not None and (excess := group.exact_rate - self.group_rate) > 0:
            self.excess_rate[group] = excess
            self._rate += excess
        for user in group.capped_users:
            self.receive(user, change)

    def receive(self, user: User, change: int) -> None:
        user.received += change
        self._received -= self.excess_received.pop(user, 0)
        if (excess := user.received - self._user_rates[user]) > 0:
            self.excess_received[user] = excess
            self._received += excess


def _exact_limit(limit: float) -> int:
    return to_exact(limit * (1 + ROUNDING))
