"""Running the daemon in the mode that its settings choose."""

import asyncio

import structlog

from castplan.daemon.embedded.mode import EmbeddedMode
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.logs import configure_logs
from castplan.daemon.running import running
from castplan.daemon.service.service import Mode
from castplan.daemon.settings import DaemonSettings
from castplan.errors import FatalError

log = structlog.get_logger()


def launch(settings: DaemonSettings, kafka: KafkaSettings) -> None:
    """Once logs are set up, a failure is a log line too: collectors expect nothing else."""
    configure_logs(settings)
    try:
        asyncio.run(_serve(settings, kafka))
    except FatalError as error:
        log.critical("cannot go on", cause=str(error))
        raise SystemExit(error.exit_status) from None
    except Exception:
        log.critical("cannot go on", exc_info=True)
        raise SystemExit(FatalError.exit_status) from None


async def _serve(settings: DaemonSettings, kafka: KafkaSettings) -> None:
    mode: Mode
    if kafka.kafka:
        from castplan.daemon.kafka.mode import KafkaMode

        mode = KafkaMode(kafka)
    else:
        mode = EmbeddedMode(settings.data_dir)
    async with running(settings, mode) as daemon:
        await daemon.wait()
