"""`castplan import`: topologies and spreadsheets in, events out. Nothing is written on an error."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from castplan.commands.overrides import SetOption, parse_overrides, split_pairs
from castplan.commands.progress import Activity, progress
from castplan.errors import UsageError
from castplan.formats.importers.choices import Choices, DecimalMark, FileFormat, Separator, TwoWay

if TYPE_CHECKING:
    from castplan.formats.importers.snapshot import Snapshot

_COLUMNS = "Columns and attributes"
_FILES = "Where a file is ambiguous"


def _option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def _attribute(role: str) -> Any:
    return _option(_COLUMNS, "NAME", f"The one with a link's {role}, or 'none'.")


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
    network: Annotated[
        str | None, typer.Option(metavar="NAME", help="The network that events name.")
    ] = None,
    overrides: SetOption = None,
    no_pins: Annotated[
        bool,
        typer.Option(
            "--no-pins", help="Load existing groups as the current plan, which may be improved."
        ),
    ] = False,
    no_wildcards: Annotated[
        bool, typer.Option("--no-wildcards", help="Take subscriptions such as a/* literally.")
    ] = False,
    cost: Annotated[str | None, _attribute("cost")] = None,
    delay: Annotated[str | None, _attribute("delay")] = None,
    capacity: Annotated[str | None, _attribute("capacity")] = None,
    field: Annotated[
        list[str] | None,
        _option(_COLUMNS, "ROLE=NAME", "The one (name or number) for a role, as in user=Desk."),
    ] = None,
    ignore: Annotated[
        list[str] | None, _option(_COLUMNS, "NAME", "One to leave out. May be repeated.")
    ] = None,
    unit: Annotated[
        list[str] | None,
        _option(
            _COLUMNS,
            "UNIT",
            "Convert to this, such as Mbit/s, ms or km; 'none' ignores units.",
            "--unit",
        ),
    ] = None,
    two_way: Annotated[
        TwoWay, _option(_COLUMNS, None, "The cost of a link that has one in each direction.")
    ] = TwoWay.MIN,
    file_format: Annotated[
        FileFormat | None,
        _option(_FILES, "NAME", f"One of {', '.join(FileFormat)}.", "--format"),
    ] = None,
    sheet: Annotated[
        list[str] | None, _option(_FILES, "NAME", "Read only this sheet. May be repeated.")
    ] = None,
    graph: Annotated[
        str | None, _option(_FILES, "NAME", "Of several graphs: a name, a number or 'all'.")
    ] = None,
    encoding: Annotated[
        str | None, _option(_FILES, "NAME", "Of files without a byte-order mark, such as cp1251.")
    ] = None,
    separator: Annotated[
        Separator | None, _option(_FILES, "NAME", f"One of {', '.join(Separator)}.")
    ] = None,
    decimal: Annotated[DecimalMark | None, _option(_FILES, None, "The decimal mark.")] = None,
) -> None:
    """Turn spreadsheets and topology files into events."""
    from castplan.formats.importers.collecting import collect, loose_ends
    from castplan.formats.importers.fitting import fit_settings

    chosen = {"cost": cost, "delay": delay, "capacity": capacity}
    choices = Choices(
        format=file_format,
        fields=split_pairs("--field", field) | {r: name for r, name in chosen.items() if name},
        encoding=encoding,
        decimal=decimal,
        network=network,
        separator=separator,
        units=unit or (),
        two_way=two_way,
        graph=graph,
        sheets=sheet or (),
        ignored=ignore or (),
        pins=not no_pins,
        wildcards=not no_wildcards,
    )
    settings = parse_overrides(overrides)
    with progress("Reading") as activity:
        old = collect(_shown(since or (), activity), choices, _tell, insist=False)
        new = collect(_shown(files, activity), choices, _tell, settings)
        activity.describe("Checking the events")
        for remark in (*loose_ends(new, old), *fit_settings(new, old)):
            _tell(remark)
        lines, types = _events(old, new, network)
    sys.stdout.buffer.writelines(lines)
    _tell(f"read {_listed({k + 's' * (n != 1): n for k, n in new.counts().items()})}")
    _tell(f"wrote {_listed(types)}")


def _shown(paths: Sequence[Path], activity: Activity) -> Iterator[Path]:
    for path in paths:
        activity.describe(f"Reading {path}")
        yield path


def _events(old: Snapshot, new: Snapshot, network: str | None) -> tuple[list[bytes], Counter[str]]:
    import orjson

    from castplan.formats.importers.changes import changes
    from castplan.handlers.errors import RejectedError
    from castplan.handlers.events import DEFAULT_NETWORK
    from castplan.handlers.parser import check_event

    name = network or new.network or old.network or DEFAULT_NETWORK
    address = {} if name == DEFAULT_NETWORK else {"network": name}
    lines, types = [], Counter[str]()
    for change in changes(old, new):
        event = change | address
        try:
            check_event(event)
        except RejectedError as error:
            raise UsageError(f"{event!r:.200} would be rejected: {error}") from None
        lines.append(orjson.dumps(event, option=orjson.OPT_APPEND_NEWLINE))
        types[event["type"]] += 1
    return lines, types


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "nothing"


def _tell(text: str) -> None:
    print(text, file=sys.stderr)
