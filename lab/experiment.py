"""One run: start everything, change the plan under traffic, restart parts, and measure links."""

import asyncio
import logging
import sys
import time
from collections import Counter
from pathlib import Path

from castplan.client.waiting import first_of
from castplan.errors import FatalError
from lab.delays import DelayingRelay
from lab.options import Options
from lab.planner import Planner
from lab.programs import DAEMON_PORT, RELAY_PORT, Programs
from lab.report import Report
from lab.scenario import IPV6_POOL, Scenario
from lab.tally import Failure, count_arrivals, planned_bytes
from lab.wiring import PLANNER_ADDRESS, Link, Wiring

_LEAST_STEP_SECONDS = 0.1
"""What the lab's own timing takes for the pace when that is shorter."""
_STEPS_BETWEEN_CHANGES = 3
"""On average. About as many as a change takes, so that some arrive while others go out."""
_LINK_UP_SECONDS = 1.1
"""The kernel may take a second to act on a link that came up."""


async def run(options: Options, folder: Path, data_dir: Path) -> Report:
    # The daemon is killed on purpose, and its followers need not say so.
    logging.getLogger("castplan").setLevel(logging.ERROR)
    experiment = _Experiment(options, folder, data_dir)
    try:
        async with asyncio.timeout(options.most_seconds):
            return await experiment.run()
    except TimeoutError:
        raise FatalError(f"the lab gave up after {options.most_seconds} s") from None
    finally:
        experiment.programs.kill_all()


def _say(text: str) -> None:
    print(f"lab: {text}", file=sys.stderr)


class _Experiment:
    def __init__(self, options: Options, folder: Path, data_dir: Path) -> None:
        self.options, self.wiring = options, Wiring(options.routers)
        self.scenario = Scenario(self.wiring, options)
        self.programs = Programs(self.wiring, options.pace, folder, data_dir)
        self.step_seconds = max(options.pace, options.delay, _LEAST_STEP_SECONDS)
        self.planner = Planner(self.programs.token, options.pace, self.step_seconds)
        self.relay = DelayingRelay((PLANNER_ADDRESS, DAEMON_PORT), options.delay, options.seed)
        self.failures: list[Failure] = []
        self.traffic_since = self.slowest_step = 0.0
        self.planned: Counter[Link] = Counter()
        self.measured: Counter[Link] = Counter()

    async def run(self) -> Report:
        _say("building the network, and starting the daemon, agents, senders and receivers")
        self.wiring.build()
        self.programs.start_daemon()
        await self.programs.wait_until(self.planner.is_ready)
        await self.planner.post(self.scenario.first_events())
        server = await asyncio.start_server(self.relay.serve, PLANNER_ADDRESS, RELAY_PORT)
        await first_of(self.planner.follow(), self._go_through_the_phases())
        server.close()
        return self._report()

    async def _go_through_the_phases(self) -> None:
        await self._start_traffic()
        _say(f"making {self.options.changes} changes; half-way, all groups move to IPv6")
        await self._churn_until(self.options.changes // 2)
        await self.planner.post([{"type": "network_configured", "address_pool": IPV6_POOL}])
        await self._churn_until(self.options.changes)
        _say("failing links, one after the other, while the changes go on")
        await first_of(self._churn_until(sys.maxsize), self._fail_links())
        self.slowest_step = max(self.programs.agent_metric("slowest_step_seconds"))
        _say("killing an agent and the daemon, and starting them again")
        await self._restart()
        _say("measuring the links")
        await self._measure_links()

    async def _start_traffic(self) -> None:
        for router in self.wiring.routers:
            self.programs.start_agent(router)
        for user, router in self.scenario.node_of.items():
            self.programs.start_receiver(router, user)
        self._start_senders(self.options.most_seconds)
        await self._wait_for_everyone()
        self.traffic_since = time.time()

    def _start_senders(self, seconds: int) -> None:
        for flow, rate in self.scenario.rate_of.items():
            self.programs.start_sender(self.scenario.source_of[flow], flow, rate * seconds, rate)

    async def _churn_until(self, changes: int) -> None:
        while self.planner.changes < changes:
            # A post that was cut short would leave the count of events in doubt.
            await asyncio.shield(self.planner.post(self.scenario.change()))
            pause = self.scenario.rng.uniform(0, 2 * _STEPS_BETWEEN_CHANGES * self.step_seconds)
            await asyncio.sleep(pause)

    async def _fail_links(self) -> None:
        for _ in range(self.options.failures):
            link = self.scenario.failed = self._busiest_link()
            began = time.time() - self.step_seconds
            await asyncio.to_thread(self.wiring.set_link, link, "down")
            reported = time.time()
            events = await self.planner.post([{"type": "link_removed", "a": link[0], "b": link[1]}])
            await self._wait_for_events(events)
            self.failures.append(Failure(began, reported, self.planner.carried_out(events)))
            await asyncio.to_thread(self.wiring.set_link, link, "up")
            await asyncio.sleep(_LINK_UP_SECONDS)
            self.scenario.failed = None
            await self._wait_for_events(await self.planner.post([self.scenario.price(link)]))

    def _busiest_link(self) -> Link:
        uses = Counter(
            frozenset((key.partition("/")[2], entry["from"]))
            for key, route in self.planner.plan["route"].items()
            for entry in route["entries"]
        )
        return max(self.wiring.links, key=lambda link: uses[frozenset(link)])

    async def _restart(self) -> None:
        # Freezing keeps a recomputation that is still under way from changing the plan later.
        await self.planner.post([{"type": "network_configured", "frozen": True}])
        await self._wait_for_everyone()
        router = self._busiest_link()[0]
        self.programs.kill(f"agent-{router}")
        await self.programs.wait_until(lambda: len(self.relay.following) < self._followers)
        self.programs.start_agent(router)
        await self._wait_for_everyone()
        self.programs.kill("daemon")
        await self.programs.wait_until(lambda: not self.relay.following)
        self.programs.start_daemon()
        await self._wait_for_everyone()

    async def _measure_links(self) -> None:
        senders = [f"sender-{flow}" for flow in self.scenario.rate_of]
        for name in senders:
            self.programs.kill(name)
        before = Counter(self.wiring.bytes_by_link())
        self._start_senders(seconds=1)
        await self.programs.wait_until(lambda: not any(map(self.programs.is_running, senders)))
        await asyncio.sleep(self.step_seconds)
        self.measured = Counter(self.wiring.bytes_by_link()) - before
        payload = len(self.programs.output(senders[0])[-1])
        self.planned = planned_bytes(self.planner.plan, self.scenario, payload)

    @property
    def _followers(self) -> int:
        return 2 * self.options.routers + self.options.flows

    async def _wait_for_events(self, events: int) -> None:
        await self.programs.wait_until(lambda: self.planner.carried_out(events) < time.time())

    async def _wait_for_everyone(self) -> None:
        await self._wait_for_events(self.planner.events)
        await self.programs.wait_until(lambda: len(self.relay.following) == self._followers)
        await self.programs.wait_until(self._agents_are_level)
        await asyncio.sleep(self.step_seconds)

    def _agents_are_level(self) -> bool:
        return min(self.programs.agent_metric("revision")) >= self.planner.plan.revision

    def _report(self) -> Report:
        sent = {flow: self.programs.output(f"sender-{flow}") for flow in self.scenario.rate_of}
        got = {user: self.programs.output(f"receiver-{user}") for user in self.scenario.node_of}
        planner, looped = self.planner, self.wiring.looped_packets()
        arrivals = count_arrivals(sent, got, planner.wanted(), self.traffic_since, self.failures)
        return Report(
            self.options,
            planner.changes,
            planner.steps,
            self.slowest_step,
            arrivals,
            looped,
            self.planned,
            self.measured,
        )
