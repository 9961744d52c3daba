"""Keeps the kernel's table level with the plan.

Nothing is removed when the agent or the planner stops, and nothing is changed before the plan is
known, so packets keep flowing by the last routes.
"""

import asyncio
import socket
import time
from contextlib import suppress

import structlog

from castplan.agent.nftables import Nftables, NftablesError
from castplan.agent.router import Router
from castplan.agent.ruleset import Chains, Ruleset, transaction
from castplan.client.follow import Follower
from castplan.client.plan_table import PlanTable
from castplan.client.waiting import first_of

log = structlog.get_logger()

CHECK_SECONDS = 3
"""How often it looks for interfaces that came or went, and for a table that was deleted."""


class Agent:
    def __init__(self, router: Router, follower: Follower, nftables: Nftables) -> None:
        self.follower, self.nftables = follower, nftables
        self.ruleset: Ruleset | None = None
        """As installed."""
        self.revision = self.failures = 0
        self.slowest_step = 0.0
        """The most seconds from a step's arrival to its being installed."""
        self._router = router
        self._step_arrived: float | None = None
        self._plan: PlanTable | None = None
        self._due = asyncio.Event()
        self._installed: Chains | None = nftables.chains()
        """None if the kernel must be asked."""
        self._interfaces: dict[str, int] = {}

    async def run(self) -> None:
        await first_of(self._follow(), self._keep_installed(), self._check())

    async def _follow(self) -> None:
        """Apart from installing, so that a slow kernel skips steps instead of queueing them."""
        async for update in self.follower:
            self._plan = update.plan
            self._due.set()
            if update.kind == "snapshot":
                routes = len(update.plan["route"])
                log.info("plan received", revision=update.plan.revision, routes=routes)
            elif self._step_arrived is None:
                self._step_arrived = time.monotonic()

    async def _keep_installed(self) -> None:
        while await self._due.wait():
            self._due.clear()
            arrived, self._step_arrived = self._step_arrived, None
            try:
                if self._plan:
                    await self._install(self._plan)
            except NftablesError as error:
                self.failures += 1
                self._installed = None
                log.error("cannot change the routes; the old ones stay", cause=str(error))
            if arrived is not None:
                self.slowest_step = max(self.slowest_step, time.monotonic() - arrived)

    async def _install(self, plan: PlanTable) -> None:
        interfaces = _indexes_of(self._router.interfaces)
        ruleset, revision = Ruleset(self._router, plan, interfaces), plan.revision
        # Rules hold interfaces by index, so all are written again when one has changed.
        if self._installed is None or interfaces != self._interfaces:
            self._installed = await asyncio.to_thread(self.nftables.chains)
        if script := transaction(self.nftables.table, self._installed, ruleset.chains):
            await asyncio.to_thread(self.nftables.run, script)
        for problem in sorted(
            ruleset.problems - (self.ruleset.problems if self.ruleset else set())
        ):
            log.warning("some packets cannot be forwarded", cause=problem)
        self._installed, self._interfaces = ruleset.chains, interfaces
        self.ruleset, self.revision = ruleset, revision

    async def _check(self) -> None:
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            with suppress(NftablesError):
                expected = self._installed
                found = await asyncio.to_thread(self.nftables.chains)
                if expected and expected is self._installed and found.keys() != expected.keys():
                    self._installed = None
            self._due.set()


def _indexes_of(interfaces: list[str]) -> dict[str, int]:
    indexes = {}
    for name in interfaces:
        with suppress(OSError):
            indexes[name] = socket.if_nametoindex(name)
    return indexes
