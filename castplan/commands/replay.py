"""`castplan replay`: the daemon's engine over a file."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.commands import method_flags as flags
from castplan.commands.files import EventFile, FileArgument, new_engine
from castplan.commands.solving import solving
from castplan.state.records import as_line

if TYPE_CHECKING:
    from castplan.handlers.engine import Engine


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
    events = EventFile(file, progress=not sys.stdout.isatty())
    unmeasured: Counter[str] = Counter()
    for count, event in enumerate(events.apply_to(engine), 1):
        if count % batch == 0 or event["type"] == "recompute_requested":
            _close(engine, unmeasured, recompute_every, recompute_seconds)
    _close(engine, unmeasured, recompute_every, recompute_seconds)
    raise typer.Exit(1 if events.rejected else 0)


def _close(engine: Engine, unmeasured: Counter[str], every: int, seconds: float) -> None:
    revisions = engine.close_revisions()
    _print(revisions)
    for revision in revisions:
        unmeasured[revision.network] += revision.event_count
        if revision.summary is None:
            del unmeasured[revision.network]
    due = [r.network for r in revisions if every and unmeasured[r.network] >= every]
    for name in dict.fromkeys(engine.requested() + due):
        from castplan.handlers.offline import recompute

        del unmeasured[name]
        with solving(f"Recomputing {name}", engine.networks[name], shown=not sys.stdout.isatty()):
            _print(recompute(engine, name, seconds))


def _print(steps: Iterable[object]) -> None:
    from castplan.handlers.engine import Revision

    for step in steps:
        if isinstance(step, Revision):
            sys.stdout.buffer.write(b"".join(map(as_line, step.records)))
    sys.stdout.buffer.flush()
