"""`castplan run`: the daemon."""

from castplan.commands.options import with_settings
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.settings import DaemonSettings


@with_settings
def command(settings: DaemonSettings, kafka: KafkaSettings) -> None:
    """Run the daemon: on Kafka with --kafka, otherwise with events over HTTP and state in SQLite.

    Each flag is also an environment variable: --data-dir is CASTPLAN_DATA_DIR.
    """
    from castplan.daemon.launch import launch

    launch(settings, kafka)
