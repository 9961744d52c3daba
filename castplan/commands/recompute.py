"""`castplan recompute`: ask for a full recomputation."""

import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import ClientSettings
from castplan.commands.operating import TargetOption, send_one
from castplan.commands.options import with_settings


@with_settings
def command(
    context: typer.Context,
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    network: TargetOption = None,
) -> None:
    """Ask a daemon to recompute a network now. The brakes apply to the result."""
    fields = {"type": "recompute_requested"}
    send_one(context, daemon, brokers, network, fields)
