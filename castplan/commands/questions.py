"""What `explain`, `what-if`, `sweep` and `export` share: where the plan comes from.

A file is solved by counted work, not by the clock, so every command sees the same plan for it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Annotated, BinaryIO, NamedTuple
from urllib.parse import quote

import typer

from castplan.client.settings import ClientSettings
from castplan.commands.files import load_engine
from castplan.commands.method_flags import seconds_flag
from castplan.commands.overrides import apply_overrides, parse_overrides
from castplan.commands.solving import solving
from castplan.errors import UsageError

if TYPE_CHECKING:
    from castplan.client.http import DaemonClient
    from castplan.handlers.engine import Engine

DEFAULT_SECONDS = 10.0

SourceArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="FILE",
        help="Events to solve; - for standard input. Without it, the daemon at --url is asked.",
    ),
]
NetworkOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Needed if there are several.")
]
SolveOption = Annotated[
    float,
    seconds_flag(
        "Work for solving FILE, in about these seconds; 0 keeps the live rules' plan.",
        "--time-limit",
    ),
]
LimitOption = Annotated[int, typer.Option(min=1, help="Most rows in each table.")]


class Solved(NamedTuple):
    engine: Engine
    network: str
    rejected: int


class Daemon(NamedTuple):
    client: DaemonClient
    network: str

    def route(self, name: str) -> str:
        return f"/v1/networks/{quote(self.network, safe='')}/{name}"


def open_source(
    context: typer.Context,
    file: str | None,
    settings: ClientSettings,
    network: str | None,
    overrides: Sequence[str] | None,
    seconds: float,
) -> Solved | Daemon:
    if file is not None:
        refuse_url(context)
        return solve(file, network, overrides, seconds)
    return open_daemon(settings, network, overrides)


def open_daemon(
    settings: ClientSettings, network: str | None, overrides: Sequence[str] | None
) -> Daemon:
    if overrides:
        raise UsageError("--set is for a FILE; a daemon's settings change by network_configured")
    from castplan.client.http import DaemonClient

    client = DaemonClient.from_settings(settings)
    return Daemon(client, network or choose_network(client.networks(), None))


def refuse_url(context: typer.Context) -> None:
    if context.params["url"]:
        raise UsageError("give FILE or --url, not both")


def solve(
    file: str,
    network: str | None,
    overrides: Sequence[str] | None,
    seconds: float,
    content: BinaryIO | None = None,
) -> Solved:
    from castplan.handlers.offline import recompute
    from castplan.state.settings import Settings

    settings = parse_overrides(overrides)
    # Groups that were opened only to be merged would leave gaps among names and addresses.
    fewer = {"max_groups": min(settings.get("max_groups", math.inf), Settings().max_groups)}
    engine, rejected = load_engine(file, fewer, content=content)
    name = choose_network(engine.networks, network)
    apply_overrides(engine, name, settings)
    if seconds:
        with solving(f"Solving {name}", engine.networks[name]):
            list(recompute(engine, name, seconds, regardless=True))
    return Solved(engine, name, rejected)


def choose_network(names: Collection[str], wanted: str | None) -> str:
    if wanted is not None and wanted in names:
        return wanted
    if wanted is None and len(names) == 1:
        return next(iter(names))
    if not names:
        raise UsageError("there is no network")
    problem = f"there is no network {wanted!r}" if wanted else "there are several networks"
    raise UsageError(f"{problem}: give --network one of {', '.join(sorted(names)[:20])}")


def exit_status(source: Solved | Daemon, rejected: int = 0) -> typer.Exit:
    return typer.Exit(1 if rejected or (isinstance(source, Solved) and source.rejected) else 0)
