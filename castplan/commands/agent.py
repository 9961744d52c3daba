"""`castplan agent`: a Linux router that forwards by the plan."""

import sys
from typing import Annotated

import typer

from castplan.agent.settings import AgentSettings
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import ClientSettings
from castplan.commands.options import choose_one, with_settings
from castplan.commands.overrides import split_pairs
from castplan.daemon.settings import LogSettings
from castplan.errors import UsageError


@with_settings
def command(
    context: typer.Context,
    settings: AgentSettings,
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    logs: LogSettings,
    interface: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NEIGHBOUR=NAME",
            envvar="CASTPLAN_INTERFACE",
            help="The interface to a neighbour. May be repeated.",
        ),
    ] = None,
    source: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE=PREFIX",
            envvar="CASTPLAN_SOURCE",
            help="Addresses that the senders at a source node send from. May be repeated.",
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Print the nft script for the plan as it is, and stop."),
    ] = False,
) -> None:
    """Follow this node's routes from a daemon (--url) or Kafka (--kafka), and program nftables.

    The network needs the setting `routes` on. Each flag is also a CASTPLAN_* variable.
    """
    import asyncio

    from castplan.agent import running
    from castplan.agent.nftables import checked_table
    from castplan.agent.router import Router, parse_prefixes
    from castplan.client.follow import Follower
    from castplan.daemon.logs import configure_logs

    if settings.node is None:
        raise UsageError("--node is required: the id of this router in the plan")
    neighbours = split_pairs("--interface", interface, at_last=True)
    router = Router(settings.node, neighbours, settings.local, parse_prefixes(source or ()))
    table = checked_table(settings.table)
    configure_logs(logs)
    on_kafka = choose_one(context, kafka=brokers.kafka, url=daemon.url) == "kafka"
    follower = Follower(
        brokers if on_kafka else daemon,
        settings.network,
        nodes=[router.node],
        kinds=["group", "route"],
        pace=settings.pace,
        wait=not dry_run,
    )
    if dry_run:
        sys.stdout.write(asyncio.run(running.dry_run(router, follower, table)))
    else:
        asyncio.run(running.run(router, follower, table, settings.metrics_listen))
