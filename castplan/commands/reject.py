"""`castplan reject`: discard a proposal."""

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
    """Reject a proposal. Only a clearly better plan is proposed after it."""
    fields = {"type": "proposal_rejected", "proposal": proposal}
    send_one(context, daemon, brokers, network, fields, reason)
