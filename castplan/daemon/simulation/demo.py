"""Running the demo. Its address goes to standard output, the story to standard error."""

import asyncio
import sys
import tempfile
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


async def run_demo(demo: DemoSettings) -> None:
    # Constructed without the environment, whose settings are meant for a real daemon.
    settings = DaemonSettings.model_construct(
        listen=demo.listen,
        token=demo.token,
        seed=demo.seed,
        recompute_interval=0,
        recompute_every=0,
        recompute_time_limit=SEARCH_SECONDS / demo.speed,
        workers=1,
        worker_nice=0,
        log_level="warning",
    )
    configure_logs(settings)
    if demo.kafka or demo.url:
        stopping = asyncio.Event()
        with stop_on_signals(stopping):
            await first_of(_feed_elsewhere(demo), stopping.wait(), seconds=demo.duration)
    else:
        await _feed_own_daemon(demo, settings)


async def _feed_elsewhere(demo: DemoSettings) -> None:
    if demo.kafka:
        async with EventSender(demo) as sender:
            await _tell(demo, KafkaTopic(sender))
    else:
        await _tell(demo, OtherDaemon(DaemonClient.from_settings(demo)))


async def _feed_own_daemon(demo: DemoSettings, settings: DaemonSettings) -> None:
    if is_closed(settings):
        raise UsageError("beyond loopback the dashboard needs a token: set CASTPLAN_TOKEN")
    with tempfile.TemporaryDirectory(prefix="castplan-demo-") as folder:
        mode = EmbeddedMode(Path(folder))
        async with running(settings, mode) as daemon:
            print(f"Dashboard: {daemon.url}/", flush=True)
            story = _tell(demo, OwnDaemon(mode, daemon.service, _say))
            try:
                await first_of(story, daemon.wait(), seconds=demo.duration)
            except ShardLostError as error:
                if not daemon.service.stopping.is_set():
                    raise FatalError(str(error)) from None


async def _tell(demo: DemoSettings, target: Target) -> None:
    names = SCENARIOS if demo.scenario == "both" else [demo.scenario]
    await Story([SCENARIOS[name](demo.seed) for name in names], target, _say, demo.speed).tell()


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
