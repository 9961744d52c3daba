"""`castplan watch`: a plan, and then its changes as they happen."""

import sys
from contextlib import aclosing
from typing import TYPE_CHECKING, Annotated

import orjson
import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import LONGEST_PACE, ClientSettings
from castplan.commands.options import choose_one, with_settings
from castplan.daemon.settings import LogSettings

if TYPE_CHECKING:
    from castplan.client.follow import Follower

Names = list[str] | None


@with_settings
def command(
    context: typer.Context,
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    logs: LogSettings,
    network: Annotated[str, typer.Option(metavar="NAME", help="The network.")] = "default",
    user: Annotated[
        Names, typer.Option(metavar="ID", help="Only this user, and the groups. May be repeated.")
    ] = None,
    node: Annotated[
        Names, typer.Option(metavar="ID", help="Only this node, and the groups. May be repeated.")
    ] = None,
    kind: Annotated[
        Names,
        typer.Option("--kind", metavar="KIND", help="Only records of this kind. May be repeated."),
    ] = None,
    pace: Annotated[
        float,
        typer.Option(
            min=0, max=LONGEST_PACE, metavar="SECONDS", help="See steps as agents at this pace do."
        ),
    ] = 0,
    once: Annotated[
        bool, typer.Option("--once", help="Print the plan as it is, and stop.")
    ] = False,
) -> None:
    """Print a plan's records, and then its changes, from a daemon (--url) or Kafka (--kafka)."""
    import asyncio

    from castplan.client.follow import Follower
    from castplan.daemon.logs import configure_logs

    configure_logs(logs)
    on_kafka = choose_one(context, kafka=brokers.kafka, url=daemon.url) == "kafka"
    follower = Follower(
        brokers if on_kafka else daemon,
        network,
        users=user or (),
        nodes=node or (),
        kinds=kind or (),
        pace=pace,
        wait=not once,
    )
    asyncio.run(_print(follower, once))


async def _print(follower: "Follower", once: bool) -> None:
    async with aclosing(follower.updates()) as updates:
        async for update in updates:
            for key, value in update.changes:
                sys.stdout.buffer.write(orjson.dumps({"key": key, "value": value}) + b"\n")
            sys.stdout.buffer.flush()
            if once:
                return
