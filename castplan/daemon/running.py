"""Starting and stopping the daemon: HTTP first, so that probes answer while the mode restores."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError

from castplan.client.settings import split_address
from castplan.daemon.http.guards import is_closed
from castplan.daemon.service.garbage import collect_sparingly
from castplan.daemon.service.scheduler import Scheduler
from castplan.daemon.service.service import Mode, Service
from castplan.daemon.settings import DaemonSettings
from castplan.daemon.web_app import build_app
from castplan.errors import FatalError

log = structlog.get_logger()

LAST_REPLIES_SECONDS = 2


@dataclass(frozen=True)
class Daemon:
    service: Service
    url: str

    async def wait(self) -> None:
        """Until a signal or a failure stops the daemon."""
        await self.service.stopping.wait()


@asynccontextmanager
async def running(settings: DaemonSettings, mode: Mode) -> AsyncIterator[Daemon]:
    """Run the daemon during the block. A failure of the mode is raised when the block ends."""
    service = Service(settings, mode.name)
    scheduler = Scheduler(service)
    with stop_on_signals(service.stopping):
        async with _serving(service, mode) as url:
            housekeeping = asyncio.create_task(collect_sparingly())
            tasks = [asyncio.create_task(mode.run(service)), asyncio.create_task(scheduler.run())]
            for task in tasks:
                task.add_done_callback(lambda _: service.stopping.set())
            try:
                yield Daemon(service, url)
            finally:
                housekeeping.cancel()
                await _stop(service, tasks)
    log.info("stopped")


async def _stop(service: Service, tasks: list[asyncio.Task[None]]) -> None:
    log.info("stopping")
    service.stopping.set()
    service.health.set_unready("stop", "stopping")
    seconds = service.settings.stop_timeout
    done, late = await asyncio.wait(tasks, timeout=seconds)
    for task in late:
        task.cancel()
    for task in done:
        task.result()
    if late:
        raise FatalError(
            f"gave up on a commit after --stop-timeout {seconds:g} s; "
            "the next start finds it whole or not at all"
        )


@contextmanager
def stop_on_signals(stopping: asyncio.Event) -> Iterator[None]:
    loop = asyncio.get_running_loop()
    signals = (signal.SIGTERM, signal.SIGINT)
    for number in signals:
        loop.add_signal_handler(number, stopping.set)
    try:
        yield
    finally:
        for number in signals:
            loop.remove_signal_handler(number)


def _is_not_about_a_malformed_request(record: logging.LogRecord) -> bool:
    """The parser's errors quote the request, token and all. The client is told in the reply."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


@asynccontextmanager
async def _serving(service: Service, mode: Mode) -> AsyncIterator[str]:
    listen = service.settings.listen
    host, port = split_address(listen)
    app = build_app(service, mode)
    logging.getLogger("aiohttp.server").addFilter(_is_not_about_a_malformed_request)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=LAST_REPLIES_SECONDS)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise FatalError(
                f"cannot listen on {listen}: {error.strerror}; choose another --listen"
            ) from None
        url = f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
        log.info("listening", url=url, mode=mode.name)
        if is_closed(service.settings):
            log.warning("no token is set, so beyond loopback only metrics and probes are served")
        yield url
    finally:
        await runner.cleanup()
