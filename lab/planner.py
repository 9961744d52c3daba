"""The lab's dealings with the daemon: it posts events, and notes when each has been carried out."""

import asyncio
import time
from collections import defaultdict
from math import inf

import orjson

from castplan.client.follow import Follower
from castplan.client.http import DaemonClient, UnavailableError
from castplan.client.plan_table import PlanTable
from castplan.client.settings import ClientSettings
from castplan.errors import FatalError
from castplan.state.records import kind_of
from lab.programs import DAEMON_URL
from lab.scenario import Event, Preference

_ON_THE_WIRE = {"group", "route", "user"}


class Planner:
    def __init__(self, token: str, pace: float, lag: float) -> None:
        """`lag` is the time that every follower is given to apply a step."""
        settings = ClientSettings(url=DAEMON_URL, token=token, token_file=None)
        self.follower = Follower(settings, pace=pace)
        self.plan = PlanTable("default")
        self.events = self.changes = self.steps = 0
        self._client, self._lag = DaemonClient.from_settings(settings), lag
        self._posting = asyncio.Lock()
        self._answered: list[tuple[int, float]] = []
        """For each revision, the events that it covers and the time of its last step."""
        self._wanted: dict[Preference, list[tuple[int, float]]] = defaultdict(list)
        """From which event on each was wanted, and until what time."""

    def is_ready(self) -> bool:
        try:
            return bool(self._client.get("/readyz"))
        except UnavailableError:
            return False

    async def follow(self) -> None:
        steps = 0
        async for update in self.follower:
            self.plan = update.plan
            if update.kind != "snapshot":
                steps += any(kind_of(key) in _ON_THE_WIRE for key, _ in update.changes)
            if update.kind != "step":
                self._answered.append((self.plan["summary"]["plan"]["events"], time.time()))
                self.changes, self.steps, steps = self.changes + bool(steps), self.steps + steps, 0

    async def post(self, events: list[Event]) -> int:
        """Returns the number of events so far."""
        async with self._posting:
            for event in events:
                self.events += 1
                if event["type"] == "preference_added":
                    self._wanted[event["user"], event["flow"]].append((self.events, inf))
                elif event["type"] == "preference_removed":
                    spans = self._wanted[event["user"], event["flow"]]
                    spans[-1] = spans[-1][0], time.time() - self._lag
            reply = await asyncio.to_thread(self._client.post, "/v1/events", orjson.dumps(events))
            if rejected := self._client.field(reply, "rejected"):
                raise FatalError(f"the daemon rejected the lab's events: {rejected}")
            return self.events

    def carried_out(self, events: int) -> float:
        """The time by which everyone should have applied the plan for that many events."""
        return next((at + self._lag for count, at in self._answered if count >= events), inf)

    def wanted(self) -> dict[Preference, list[tuple[float, float]]]:
        """The spans of time in which each user was due each flow."""
        return {
            preference: [(self.carried_out(events), end) for events, end in spans]
            for preference, spans in self._wanted.items()
        }
