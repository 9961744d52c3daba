"""`castplan.Planner`: what the daemon does, inside the calling program."""

from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat, SupportsIndex, TypedDict

import orjson

from castplan.handlers.engine import Engine, Revision
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import DEFAULT_NETWORK
from castplan.handlers.parser import check_event
from castplan.library import values
from castplan.library.ids import AllIds
from castplan.library.plan import Plan, read_plan
from castplan.library.recomputing import Schedule, recompute_network


class Change(TypedDict):
    """A record of the plan. A value of None deletes the key."""

    key: str
    value: dict[str, Any] | None


class Planner:
    """Keeps the plans of any number of networks current as events arrive.

    It starts no thread and reads no clock, so the same calls give the same records.

    Args:
        recompute_seconds: The work of one recomputation, in about these seconds.
        recompute_every: Also recompute a network after this many events. 0 is only on request.
        seed: Seeds the searches.
        settings: The settings of each network until its events say otherwise.
    """

    def __init__(
        self,
        *,
        recompute_seconds: SupportsFloat = 3.0,
        recompute_every: SupportsIndex = 50_000,
        seed: SupportsIndex = 0,
        **settings: object,
    ) -> None:
        self._seconds = values.seconds("recompute_seconds", recompute_seconds)
        self._engine = Engine(values.known_settings(settings), values.whole_number("seed", seed))
        every = values.whole_number("recompute_every", recompute_every)
        self._schedule = Schedule(self._engine, every)
        self._unread: list[Change] = []

    def apply(
        self,
        events: Mapping[str, Any] | Iterable[Mapping[str, Any]] = (),
        now: SupportsFloat | None = None,
    ) -> list[Change]:
        """Apply an event or a batch of them, and return the changed records in a safe order.

        Recomputations that are due run before it returns, and so does each step of their rollout.
        `now` is the Unix time, for `damping`. If it is never given, a revision counts as a second.

        Raises:
            RejectedError: An event is wrong. It and those after it changed nothing. Those before
                it count, and the next call returns their records first.
            MethodRefusedError: A method that a setting chose cannot answer. The events count.
        """
        if now is not None:
            self._engine.set_time(values.seconds("now", now))
        is_batch = isinstance(events, Iterable) and not isinstance(events, Mapping | str | bytes)
        for place, event in enumerate(events if is_batch else [events]):
            try:
                self._engine.apply(check_event(values.plain(event)))
            except RejectedError as error:
                self._settle()
                raise RejectedError(
                    f"events[{place}]: {error}" if is_batch else str(error)
                ) from None
        self._settle()
        changes, self._unread = self._unread, []
        return changes

    def plan(self, network: str = DEFAULT_NETWORK) -> Plan:
        """The network's plan as it is now. Ids are text, as they are in records."""
        if network not in self._engine.networks:
            raise KeyError(f"there is no network {network!r}")
        return read_plan(self._engine.networks[network], AllIds())

    @property
    def networks(self) -> list[str]:
        return list(self._engine.networks)

    def _settle(self) -> None:
        revisions, due = self._schedule.close_revisions()
        self._keep(revisions)
        for name in due:
            self._keep(recompute_network(self._engine, name, self._seconds))
        while self._engine.rolling_out:
            self._keep(self._engine.close_revisions())

    def _keep(self, revisions: Iterable[Revision]) -> None:
        for revision in revisions:
            self._unread += (
                Change(key=key, value=orjson.loads(value) if value else None)
                for key, value in revision.records
            )
