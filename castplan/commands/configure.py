"""`castplan configure`: change a network's settings."""

from typing import Annotated

import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import ClientSettings
from castplan.commands.operating import (
    TargetOption,
    send_one,
)
from castplan.commands.options import with_settings
from castplan.commands.overrides import parse_overrides


@with_settings
def command(
    context: typer.Context,
    settings: Annotated[
        list[str], typer.Argument(metavar="NAME=VALUE", help="The value null clears a setting.")
    ],
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    network: TargetOption = None,
) -> None:
    """Change the settings of a daemon's network, as in frozen=true or max_moves=50."""
    fields = {"type": "network_configured", **parse_overrides(settings)}
    send_one(context, daemon, brokers, network, fields)
