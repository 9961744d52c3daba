"""`castplan dump`: networks' inputs as events."""

import sys
from typing import Annotated

import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.commands.options import choose_one, with_settings
from castplan.daemon.settings import DumpSettings, LogSettings


@with_settings
def command(
    context: typer.Context,
    source: DumpSettings,
    brokers: KafkaClientSettings,
    logs: LogSettings,
    network: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="May be repeated. Without it, all networks."),
    ] = None,
) -> None:
    """Print the inputs of networks as events, for a backup or a move between modes.

    They come from a running daemon (--url), a data directory (--data-dir) or Kafka (--kafka).
    """
    from castplan.client.http import DaemonClient
    from castplan.commands import stored_state
    from castplan.daemon.logs import configure_logs

    configure_logs(logs)
    names = list(dict.fromkeys(network or ()))
    chosen = choose_one(context, kafka=brokers.kafka, url=source.url, data_dir=source.data_dir)
    if chosen == "kafka":
        dumps = stored_state.from_kafka(brokers, names)
    elif chosen == "data_dir" and source.data_dir:
        dumps = stored_state.from_directory(source.data_dir, names)
    else:
        client = DaemonClient.from_settings(source)
        dumps = map(client.dump, names or client.networks())
    for events in dumps:
        sys.stdout.buffer.write(events)
        sys.stdout.buffer.flush()
