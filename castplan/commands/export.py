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
from castplan.commands.progress import progress
from castplan.errors import UsageError

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from castplan.formats.exporters.plan import Plan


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
    "ros2": (Target.CYCLONEDDS,),
    "user": (Target.VNI,),
    "device": (Target.VNI,),
    "node": (Target.SMCROUTE,),
    "interface": (Target.SMCROUTE,),
    "local": (Target.SMCROUTE,),
}


@with_settings
def command(
    context: typer.Context,
    target: Annotated[
        Target, typer.Argument(metavar="FORMAT", help=f"One of {', '.join(Target)}.")
    ],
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
        str | None,
        typer.Option(
            metavar="NAME", help="cyclonedds: the topics' DDS partition.", show_default="*"
        ),
    ] = None,
    ros2: Annotated[
        bool, typer.Option("--ros2", help="cyclonedds: write the ROS 2 topic /scan as rt/scan.")
    ] = False,
    device: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="vni: the VXLAN interface.", show_default="vxlan0"),
    ] = None,
    user: Annotated[
        str | None, typer.Option(metavar="ID", help="vni: only the VNIs of this tunnel endpoint.")
    ] = None,
    node: Annotated[
        str | None, typer.Option(metavar="ID", help="smcroute: the node to write rules for.")
    ] = None,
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
    writers: dict[Target, Callable[[Plan], str]] = {
        Target.FLOWS: lambda plan: spreadsheets.flows_csv(plan, verbatim),
        Target.USERS: lambda plan: spreadsheets.users_csv(plan, verbatim),
        Target.CYCLONEDDS: lambda plan: cyclonedds.partitions_xml(
            plan, "*" if partition is None else partition, ros2
        ),
        Target.VNI: lambda plan: vxlan.vni_commands(plan, device or "vxlan0", user),
        Target.SMCROUTE: lambda plan: smcroute.routes_conf(plan, node or "", towards, local),
        Target.GRAPHML: graphml.plan_graphml,
    }
    with progress("Getting the plan") as activity:
        if file is None:
            plan, rejected = from_daemon(questions.open_daemon(client, network, overrides)), 0
        else:
            questions.refuse_url(context)
            plan, rejected = from_file(file, network, overrides, seconds)
        activity.describe(f"Writing {target}")
        text = writers[target](plan)
    sys.stdout.buffer.write(text.encode())
    for warning in _warnings(target, plan, user, local):
        print(f"warning: {warning}", file=sys.stderr)
    raise typer.Exit(1 if rejected else 0)


def _warnings(target: Target, plan: Plan, user: str | None, local: str | None) -> Iterator[str]:
    from castplan.formats.exporters import cautions, smcroute, vxlan

    match target:
        case Target.FLOWS | Target.USERS:
            yield from cautions.memberships(plan, cautions.users_joins(plan))
            yield from cautions.missing_inputs(plan) if target is Target.FLOWS else ()
        case Target.CYCLONEDDS:
            yield from cautions.memberships(plan, cautions.users_joins(plan), taken=1)
            yield from cautions.single_readers(plan)
        case Target.VNI:
            device = (
                "a device with this map" if user else "a device with this whole map (see --user)"
            )
            yield from cautions.memberships(
                plan, {device: len({*vxlan.vni_groups(plan, user).values()})}
            )
        case Target.SMCROUTE if local is None and not smcroute.knows_endpoints(plan):
            yield "records do not say whether this node has sources or users; if so, give --local"
