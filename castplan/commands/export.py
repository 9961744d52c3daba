"""`castplan export`: a plan in the format of the system that carries it out."""

from __future__ import annotations

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.client.settings import ClientSettings
from castplan.commands import questions
from castplan.commands.options import with_settings
from castplan.commands.overrides import SetOption, split_pairs
from castplan.errors import UsageError

if TYPE_CHECKING:
    from collections.abc import Callable


class Target(StrEnum):
    FLOWS = "flows"
    USERS = "users"
    CYCLONEDDS = "cyclonedds"
    VNI = "vni"
    SMCROUTE = "smcroute"
    GRAPHML = "graphml"


_FLAGS_FOR = {
    "verbatim": (Target.FLOWS, Target.USERS),
    "partition": (Target.CYCLONEDDS,),
    "device": (Target.VNI,),
    "node": (Target.SMCROUTE,),
    "interface": (Target.SMCROUTE,),
    "local": (Target.SMCROUTE,),
}


@with_settings
def command(
    context: typer.Context,
    target: Annotated[Target, typer.Argument(metavar="FORMAT", help="What to write.")],
    client: ClientSettings,
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE",
            help="Records, or events to solve; - for standard input. Without it, --url is asked.",
        ),
    ] = None,
    network: questions.NetworkOption = None,
    overrides: SetOption = None,
    seconds: questions.SolveOption = questions.DEFAULT_SECONDS,
    verbatim: Annotated[
        bool,
        typer.Option("--verbatim", help="flows, users: do not guard ids that look like formulas."),
    ] = False,
    partition: Annotated[
        str | None, typer.Option(help="cyclonedds: the topics' DDS partition.", show_default="*")
    ] = None,
    device: Annotated[
        str | None, typer.Option(help="vni: the VXLAN interface.", show_default="vxlan0")
    ] = None,
    node: Annotated[str | None, typer.Option(help="smcroute: the node to write rules for.")] = None,
    interface: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NEIGHBOUR=NAME",
            help="smcroute: the interface to a neighbour. May be repeated.",
        ),
    ] = None,
    local: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="smcroute: the interface to its own sources and users."),
    ] = None,
) -> None:
    """Write a plan as CSV, Cyclone DDS partitions, a VNI map, smcroute rules or GraphML."""
    from castplan.commands.plan_sources import from_daemon, from_file
    from castplan.formats.exporters import cyclonedds, graphml, smcroute, spreadsheets, vxlan

    for flag, targets in _FLAGS_FOR.items():
        if context.params[flag] and target not in targets:
            raise UsageError(f"--{flag} is for {' and '.join(targets)}, not {target}")
    if target is Target.SMCROUTE and node is None:
        raise UsageError("smcroute rules are for one node: give --node")
    towards = split_pairs("--interface", interface, at_last=True)
    if file is None:
        daemon = questions.open_daemon(client, network, overrides)
        plan, rejected = from_daemon(daemon, target not in _FLAGS_FOR["verbatim"]), 0
    else:
        questions.refuse_url(context)
        plan, rejected = from_file(file, network, overrides, seconds)
    writers: dict[Target, Callable[[], str]] = {
        Target.FLOWS: lambda: spreadsheets.flows_csv(plan, verbatim),
        Target.USERS: lambda: spreadsheets.users_csv(plan, verbatim),
        Target.CYCLONEDDS: lambda: cyclonedds.partitions_xml(
            plan, "*" if partition is None else partition
        ),
        Target.VNI: lambda: vxlan.vni_commands(plan, device or "vxlan0"),
        Target.SMCROUTE: lambda: smcroute.routes_conf(plan, node or "", towards, local),
        Target.GRAPHML: lambda: graphml.plan_graphml(plan),
    }
    sys.stdout.buffer.write(writers[target]().encode())
    raise typer.Exit(1 if rejected else 0)
