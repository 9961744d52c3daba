"""`castplan replay`: the daemon's engine over a file."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.commands import method_flags as flags
from castplan.commands.files import EventFile, FileArgument, new_engine
from castplan.commands.solving import solving
from castplan.state.records import as_line

if TYPE_CHECKING:
    from castplan.handlers.engine import Revision


def command(
    file: FileArgument,
    batch: Annotated[int, typer.Option(min=1, help="Events in a revision.")] = 500,
    recompute_every: Annotated[
        int,
        typer.Option(min=0, metavar="EVENTS", help="Per network; 0 recomputes only on request."),
    ] = 50_000,
    recompute_seconds: Annotated[
        float,
        flags.seconds_flag("Counted work for a recomputation, in nominal seconds."),
    ] = 3.0,
    seed: flags.Seed = 0,
    min_gain: Annotated[
        float | None, typer.Option(help="Adopt only what saves this share of a layer's cost.")
    ] = None,
    max_moves: Annotated[
        int | None, typer.Option(help="Roll an adoption out at this many moves a revision.")
    ] = None,
    channel_method: flags.ChannelMethod = None,
    tree_method: flags.TreeMethod = None,
    backbone_method: flags.BackboneMethod = None,
    flow_rule: flags.FlowRule = None,
    user_rule: flags.UserRule = None,
    preference_rule: flags.PreferenceRule = None,
    tree_rule: flags.TreeRule = None,
) -> None:
    """Run the daemon's engine over a file and print all records. Same input, same bytes out."""
    from castplan.library.recomputing import Schedule, recompute_network

    defaults = {
        "min_gain": min_gain,
        "max_moves": max_moves,
        "channel_method": channel_method,
        "tree_method": tree_method,
        "backbone_method": backbone_method,
        "flow_rule": flow_rule,
        "user_rule": user_rule,
        "preference_rule": preference_rule,
        "tree_rule": tree_rule,
    }
    engine = new_engine(defaults, seed)
    shown = not sys.stdout.isatty()
    events = EventFile(file, progress=shown)
    schedule = Schedule(engine, recompute_every)

    def close() -> None:
        revisions, due = schedule.close_revisions()
        _print(revisions)
        for name in due:
            with solving(f"Recomputing {name}", engine.networks[name], shown=shown):
                _print(recompute_network(engine, name, recompute_seconds))

    for count, event in enumerate(events.apply_to(engine), 1):
        if count % batch == 0 or event["type"] == "recompute_requested":
            close()
    close()
    raise typer.Exit(1 if events.rejected else 0)


def _print(revisions: Iterable[Revision]) -> None:
    for revision in revisions:
        sys.stdout.buffer.write(b"".join(map(as_line, revision.records)))
    sys.stdout.buffer.flush()
