"""What the operator's commands share: each sends one event, as `castplan send` would."""

import sys
from typing import Annotated, Any

import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import ClientSettings
from castplan.commands.options import choose_one
from castplan.commands.questions import choose_network
from castplan.errors import UsageError

RETRY_SECONDS = 60

ProposalArgument = Annotated[
    int, typer.Argument(metavar="NUMBER", min=1, help="The proposal, as `status` lists it.")
]
PlanArgument = Annotated[str, typer.Argument(metavar="NAME", help="The saved plan.")]
TargetOption = Annotated[
    str | None,
    typer.Option(
        "--network",
        metavar="NAME",
        help="Needed if the daemon has several. Through Kafka, the default is 'default'.",
    ),
]
ReasonOption = Annotated[str | None, typer.Option(metavar="TEXT", help="A note for the log.")]


def send_one(
    context: typer.Context,
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    network: str | None,
    fields: dict[str, Any],
    reason: str | None = None,
) -> None:
    import orjson

    from castplan.client.http import DaemonClient
    from castplan.client.sender import post_events
    from castplan.handlers.errors import RejectedError
    from castplan.handlers.events import DEFAULT_NETWORK, Entry
    from castplan.handlers.parser import check_event

    is_kafka = choose_one(context, kafka=brokers.kafka, url=daemon.url) == "kafka"
    if not is_kafka:
        client = DaemonClient.from_settings(daemon)
        known = client.networks()
        # A misspelt name would make a new network, and leave the one that was meant as it is.
        if known or fields["type"] != "network_configured":
            network = choose_network(known, network)
    network = network or DEFAULT_NETWORK
    try:
        event = check_event({**fields, "network": network} | ({"reason": reason} if reason else {}))
    except RejectedError as error:
        raise UsageError(str(error)) from None
    entry = Entry(1, orjson.dumps(event), event, None)
    if is_kafka:
        import asyncio

        from castplan.client.kafka.send import send_events
        from castplan.daemon.logs import configure_logs
        from castplan.daemon.settings import LogSettings

        configure_logs(LogSettings())
        asyncio.run(send_events(brokers, [entry]))
        outcome = "sent to Kafka; `castplan status` shows what came of it"
    else:
        post_events(client, [entry], RETRY_SECONDS, _stop)
        outcome = "accepted"
    print(f"{network}: {fields['type']} {outcome}", file=sys.stderr)


def _stop(_line: int, cause: str) -> None:
    print(f"castplan: rejected: {cause}", file=sys.stderr)
    raise typer.Exit(1)
