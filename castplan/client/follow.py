"""Follow a plan as it changes, from a daemon or from Kafka."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Callable, Collection
from contextlib import aclosing
from typing import NamedTuple

from castplan.client.http import DaemonClient, UnavailableError
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.plan_table import Change, PlanTable
from castplan.client.settings import ClientSettings, PaceSettings
from castplan.client.steps.selection import Selection
from castplan.client.steps.step import Step, StepKind
from castplan.errors import UsageError

log = logging.getLogger("castplan")

Source = ClientSettings | KafkaClientSettings

_FIRST_RETRY_SECONDS = 0.1
_LONGEST_RETRY_SECONDS = 2.0


class Update(NamedTuple):
    kind: StepKind
    """`snapshot`, `step`, or `revision` for the last step of a revision."""
    changes: list[Change]
    plan: PlanTable
    """With the changes applied. It is the same object in each of a network's updates."""


class Follower:
    """Keeps a copy of a plan, and outlasts the daemon's or Kafka's absences.

    `async for update in follower` gives each step. `async with follower as plan` instead waits for
    the plan, and keeps it up to date during the block.

    `source` is `http://HOST:PORT`, `kafka://HOST:PORT[/TOPIC]` or settings. A token, TLS and logins
    come from the `CASTPLAN_*` variables, and so does `pace` unless it is given. With a `pace` of 0,
    every revision comes, at once. `history` then starts with past revisions in place of a snapshot,
    as far as they are kept, and on Kafka a `network` of None follows all networks. Without `wait`,
    a source that is away raises `UnavailableError`.
    """

    def __init__(
        self,
        source: str | Source,
        network: str | None = "default",
        *,
        users: Collection[str] = (),
        nodes: Collection[str] = (),
        kinds: Collection[str] = (),
        pace: float | None = None,
        history: bool = False,
        wait: bool = True,
    ) -> None:
        if any(isinstance(names, str) for names in (users, nodes, kinds)):
            raise TypeError("users, nodes and kinds are each a list of names")
        self.connected = False
        self._source = _parse_source(source) if isinstance(source, str) else source
        self._network, self._selection = network, Selection(users, nodes, kinds)
        self._pace = PaceSettings().pace if pace is None else pace
        self._history, self._wait = history, wait
        if network is None and (self._pace or isinstance(self._source, ClientSettings)):
            raise UsageError("all networks can be followed only on Kafka, and with a pace of 0")
        if history and self._pace:
            raise UsageError("history needs a pace of 0")

    def __aiter__(self) -> AsyncGenerator[Update, None]:
        return self.updates()

    async def updates(self) -> AsyncGenerator[Update, None]:
        plans: dict[str, PlanTable] = {}
        retry_seconds, reported = _FIRST_RETRY_SECONDS, ""
        connect = self._connector()
        while True:
            try:
                async with aclosing(connect(self._history and not plans)) as steps:
                    async for step in steps:
                        self.connected, retry_seconds, reported = True, _FIRST_RETRY_SECONDS, ""
                        if step.records or step.kind != "step":
                            plan = plans.get(step.network) or PlanTable(step.network)
                            plans[step.network] = plan
                            yield Update(step.kind, plan.apply(step), plan)
            except UnavailableError as error:
                if not self._wait:
                    raise
                if str(error) != reported:
                    log.warning("waiting for the plan: %s", reported := str(error))
            self.connected = False
            await asyncio.sleep(retry_seconds)
            retry_seconds = min(2 * retry_seconds, _LONGEST_RETRY_SECONDS)

    async def __aenter__(self) -> PlanTable:
        self._updates = self.updates()
        plan = (await anext(self._updates)).plan
        self._block = asyncio.TaskGroup()
        await self._block.__aenter__()
        self._following = self._block.create_task(self._keep_up())
        return plan

    async def __aexit__(self, *_: object) -> None:
        """A failure to follow has cancelled the block, and is raised here."""
        self._following.cancel()
        try:
            await self._block.__aexit__(None, None, None)
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        finally:
            await self._updates.aclose()

    async def _keep_up(self) -> None:
        async for _ in self._updates:
            pass

    def _connector(self) -> Callable[[bool], AsyncGenerator[Step, None]]:
        """A function that reads one connection's steps. Only the client in use is imported."""
        source, network = self._source, self._network
        if isinstance(source, ClientSettings):
            from castplan.client.stream import ChangeStream

            assert network is not None
            daemon = DaemonClient.from_settings(source)
            return ChangeStream(daemon, network, self._selection, self._pace).read
        from castplan.client.kafka.follow import TopicStream

        return TopicStream(source, network, self._selection, self._pace, self._wait).read


def _parse_source(text: str) -> Source:
    if not text.startswith("kafka://"):
        return ClientSettings(url=text)
    brokers, _, topic = text.removeprefix("kafka://").partition("/")
    if topic:
        return KafkaClientSettings(kafka=brokers, assignments_topic=topic)
    return KafkaClientSettings(kafka=brokers)
