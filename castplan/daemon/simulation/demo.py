"""Running the demo. Its address goes to standard output, the story to standard error."""

import asyncio
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from castplan.daemon.embedded.mode import EmbeddedMode
from castplan.daemon.errors import FatalError, UsageError
from castplan.daemon.http.client import DaemonClient
from castplan.daemon.http.guards import is_closed
from castplan.daemon.kafka.send import EventSender
from castplan.daemon.logs import configure_logs
from castplan.daemon.service.daemon import running, stop_on_signals
from castplan.daemon.service.shard import ShardLostError
from castplan.daemon.service.waiting import first_of
from castplan.daemon.settings import DaemonSettings
from castplan.daemon.simulation.feed import WiredFeed
from castplan.daemon.simulation.mesh import RadioMesh
from castplan.daemon.simulation.settings import DemoSettings
from castplan.daemon.simulation.story import Story, Target
from castplan.daemon.simulation.targets import KafkaTopic, OtherDaemon, OwnDaemon

SCENARIOS = {"feed": WiredFeed, "mesh": RadioMesh}
SEARCH_SECONDS = 0.5


async def run_demo(settings: DemoSettings) -> None:
    names = SCENARIOS if settings.scenario == "both" else [settings.scenario]
    scenarios = [SCENARIOS[name](settings.seed) for name in names]
    open_target = _open_elsewhere if settings.kafka or settings.url else _open_own_daemon
    async with open_target(settings) as (target, stopping):
        story = Story(scenarios, target, _say, settings.speed)
        try:
            await first_of(story.tell(), stopping.wait(), seconds=settings.duration)
        except ShardLostError as error:
            if not stopping.is_set():
                raise FatalError(str(error)) from None


@asynccontextmanager
async def _open_own_daemon(demo: DemoSettings) -> AsyncIterator[tuple[Target, asyncio.Event]]:
    with tempfile.TemporaryDirectory(prefix="castplan-demo-") as folder:
        settings = DaemonSettings(
            listen=demo.listen,
            token=demo.token,
            token_file=None,
            data_dir=Path(folder),
            seed=demo.seed,
            recompute_interval=0,
            recompute_every=0,
            recompute_time_limit=SEARCH_SECONDS / demo.speed,
            workers=1,
            log_level="warning",
        )
        if is_closed(settings):
            raise UsageError("beyond loopback the dashboard needs a token: set CASTPLAN_TOKEN")
        configure_logs(settings)
        mode = EmbeddedMode(settings.data_dir)
        async with running(settings, mode) as daemon:
            print(f"Dashboard: {daemon.url}/", flush=True)
            yield OwnDaemon(mode, daemon.service, _say), daemon.service.stopping


@asynccontextmanager
async def _open_elsewhere(settings: DemoSettings) -> AsyncIterator[tuple[Target, asyncio.Event]]:
    stopping = asyncio.Event()
    with stop_on_signals(stopping):
        if settings.kafka:
            async with EventSender(settings) as sender:
                yield KafkaTopic(sender), stopping
        else:
            yield OtherDaemon(DaemonClient.from_settings(settings)), stopping


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
