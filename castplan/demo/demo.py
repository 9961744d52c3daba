"""Running the demo. Its address goes to standard output, the story to standard error."""

import asyncio
import sys
import tempfile
from pathlib import Path

from castplan.client.http import DaemonClient
from castplan.client.kafka.send import EventSender
from castplan.client.waiting import first_of
from castplan.daemon.embedded.mode import EmbeddedMode
from castplan.daemon.http.guards import is_closed
from castplan.daemon.logs import configure_logs
from castplan.daemon.running import running, stop_on_signals
from castplan.daemon.service.shard import ShardLostError
from castplan.daemon.settings import DaemonSettings
from castplan.demo.feed import WiredFeed
from castplan.demo.mesh import RadioMesh
from castplan.demo.settings import DemoSettings
from castplan.demo.story import Story, Target
from castplan.demo.targets import KafkaTopic, OtherDaemon, OwnDaemon
from castplan.errors import FatalError, UsageError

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
