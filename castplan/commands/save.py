"""`castplan save`: keep the plan under a name."""

from typing import Annotated

import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import ClientSettings
from castplan.commands.operating import (
    PlanArgument,
    ReasonOption,
    TargetOption,
    send_one,
)
from castplan.commands.options import with_settings


@with_settings
def command(
    context: typer.Context,
    name: PlanArgument,
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    network: TargetOption = None,
    reason: ReasonOption = None,
    delete: Annotated[bool, typer.Option("--delete", help="Delete that plan instead.")] = False,
) -> None:
    """Save a daemon's plan under a name, so that `restore` can return to it."""
    fields = {"type": "plan_deleted" if delete else "plan_saved", "name": name}
    send_one(context, daemon, brokers, network, fields, reason)
