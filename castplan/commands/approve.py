"""`castplan approve`: let a proposal go ahead."""

import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import ClientSettings
from castplan.commands.operating import ProposalArgument, ReasonOption, TargetOption, send_one
from castplan.commands.options import with_settings


@with_settings
def command(
    context: typer.Context,
    proposal: ProposalArgument,
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    network: TargetOption = None,
    reason: ReasonOption = None,
) -> None:
    """Approve a proposal. It is brought up to date and rolled out under max_moves."""
    fields = {"type": "proposal_approved", "proposal": proposal}
    send_one(context, daemon, brokers, network, fields, reason)
