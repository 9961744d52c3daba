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
        self.users_visited = 0
        """A measure of the work done here."""
        self.users_with_join_limit = 0
        self.group_rate: int | None = None
        self._excess_received: dict[User, int] = {}
        self._unbooked: dict[Group, int] = {}
        """Changes of rate that a group's users have yet to be charged, for they may be undone."""
        self._user_rates: dict[User, int] = {}
        self._joins = self._rate = self._received = 0

    @property
    def exist(self) -> bool:
        return bool(self.users_with_join_limit or self._user_rates) or self.group_rate is not None

    @property
    def broken(self) -> tuple[float, float, float]:
        """The total excess of each kind, in their order of precedence."""
        self._book()
        return self._joins, to_float(self._rate), to_float(self._received)

    @property
    def excess_received(self) -> dict[User, int]:
        """The users that receive more than their `max_rate`, and by how much."""
        self._book()
        return self._excess_received

    def set_group_rate(self, limit: float | None, groups: Iterable[Group]) -> None:
        self.group_rate = None if limit is None else _exact_limit(limit)
        for group in groups:
            self.rate_changed(group, 0)

    def set_join_limit(self, user: User, limit: int) -> None:
        self.users_with_join_limit += (limit != UNLIMITED) - (user.limit != UNLIMITED)
        user.limit = limit
        self.count_joins(user)

    def set_user_rate(self, user: User, limit: float | None) -> None:
        self._book()
        user.max_rate = limit
        if limit is None:
            self._user_rates.pop(user, None)
            self._received -= self._excess_received.pop(user, 0)
            for group in user.groups:
                group.capped_users.pop(user, None)
            return
        self._user_rates[user], user.received = _exact_limit(limit), 0
        for group in user.groups:
            group.capped_users[user] = None
        self._receive(user, sum(group.exact_rate for group in user.groups))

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
        if group.capped_users:
            self._unbooked[group] = self._unbooked.get(group, 0) + change

    def capped_user_joined(self, user: User, group: Group) -> None:
        group.capped_users[user] = None
        self._receive(user, group.exact_rate - self._unbooked.get(group, 0))

    def capped_user_left(self, user: User, group: Group) -> None:
        del group.capped_users[user]
        self._receive(user, self._unbooked.get(group, 0) - group.exact_rate)

    def _book(self) -> None:
        while self._unbooked:
            group, change = self._unbooked.popitem()
            for user in group.capped_users if change else ():
                self._receive(user, change)
                self.users_visited += 1

    def _receive(self, user: User, change: int) -> None:
        user.received += change
        self._received -= self._excess_received.pop(user, 0)
        if (excess := user.received - self._user_rates[user]) > 0:
            self._excess_received[user] = excess
            self._received += excess


def _exact_limit(limit: float) -> int:
    return to_exact(limit * (1 + ROUNDING))
