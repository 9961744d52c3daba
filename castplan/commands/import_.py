"""`castplan import`: topologies and spreadsheets in, events out. Nothing is written on an error."""

import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from castplan.commands.overrides import SetOption, parse_overrides, split_pairs
from castplan.errors import UsageError
from castplan.formats.importers.choices import Choices, DecimalMark, FileFormat


def _attribute(role: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="NAME", help=f"The attribute or column with a link's {role}, or 'none'."
    )
    return option


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Parts of one network; - is standard input."),
    ],
    since: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="OLD",
            help="Write only what changed since these files or events. May be repeated.",
        ),
    ] = None,
    network: Annotated[str | None, typer.Option(help="The network that events name.")] = None,
    overrides: SetOption = None,
    cost: Annotated[str | None, _attribute("cost")] = None,
    delay: Annotated[str | None, _attribute("delay")] = None,
    capacity: Annotated[str | None, _attribute("capacity")] = None,
    field: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME",
            help="The column (name or number) or attribute that holds a role, as in user=Desk.",
        ),
    ] = None,
    file_format: Annotated[
        FileFormat | None, typer.Option("--format", help="Instead of detecting it.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Of files without a byte-order mark, such as cp1251.")
    ] = None,
    decimal: Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark, where the numbers do not show it.")
    ] = None,
) -> None:
    """Turn topologies (GraphML, GML, JSON, edge lists, SteinLib) and CSV into events."""
    import orjson

    from castplan.formats.importers.changes import changes
    from castplan.formats.importers.collecting import collect, loose_ends
    from castplan.formats.importers.snapshot import Snapshot
    from castplan.handlers.errors import RejectedError
    from castplan.handlers.events import DEFAULT_NETWORK
    from castplan.handlers.parser import check_event

    chosen = {"cost": cost, "delay": delay, "capacity": capacity}
    fields = split_pairs("--field", field) | {r: name for r, name in chosen.items() if name}
    choices = Choices(file_format, fields, encoding, decimal, network)
    settings = parse_overrides(overrides)
    old = collect(since, choices, _tell, insist=False) if since else Snapshot()
    new = collect(files, choices, _tell)
    new.settings |= settings
    for remark in loose_ends(new):
        _tell(remark)
    for kind, count in new.counts().items():
        if old.counts()[kind] and not count:
            _tell(f"warning: the new files have no {kind}s, so all the old ones are removed")
    name = network or new.network or old.network or DEFAULT_NETWORK
    address = {} if name == DEFAULT_NETWORK else {"network": name}
    events = [event | address for event in changes(old, new)]
    for event in events:
        try:
            check_event(event)
        except RejectedError as error:
            raise UsageError(f"{event!r:.200} would be rejected: {error}") from None
    sys.stdout.buffer.writelines(orjson.dumps(event) + b"\n" for event in events)
    _tell(f"read {_listed({k + 's' * (n != 1): n for k, n in new.counts().items()})}")
    _tell(f"wrote {_listed(Counter(event['type'] for event in events))}")


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "nothing"


def _tell(text: str) -> None:
    print(text, file=sys.stderr)
