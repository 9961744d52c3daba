"""`castplan restore`: return to a saved plan."""

import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import ClientSettings
from castplan.commands.operating import PlanArgument, ReasonOption, TargetOption, send_one
from castplan.commands.options import with_settings


@with_settings
def command(
    context: typer.Context,
    name: PlanArgument,
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    network: TargetOption = None,
    reason: ReasonOption = None,
) -> None:
    """Return to a saved plan. It is brought up to date and rolled out under max_moves."""
    fields = {"type": "plan_restored", "name": name}
    send_one(context, daemon, brokers, network, fields, reason)
