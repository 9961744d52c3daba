"""`castplan solve`: one plan for the final state of a file."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.commands import method_flags as flags
from castplan.commands.files import FileArgument, load_engine
from castplan.commands.overrides import SetOption, apply_overrides, parse_overrides
from castplan.commands.solving import solving
from castplan.solvers.budget import Stopwatch
from castplan.solvers.tolerance import ROUNDING
from castplan.state.records import as_line

if TYPE_CHECKING:
    from castplan.state.summary import Summary


def command(
    file: FileArgument,
    time_limit: Annotated[
        float,
        flags.seconds_flag("Shared by the layers that have work."),
    ] = 10.0,
    seed: flags.Seed = 0,
    settings: SetOption = None,
    channel_method: flags.ChannelMethod = None,
    tree_method: flags.TreeMethod = None,
    backbone_method: flags.BackboneMethod = None,
) -> None:
    """Apply all events, solve the final state once and print that plan."""
    from castplan.handlers.offline import recompute

    methods = {
        "channel_method": channel_method,
        "tree_method": tree_method,
        "backbone_method": backbone_method,
    }
    overrides = parse_overrides(settings)
    engine, rejected = load_engine(file, methods, seed)
    for name in engine.networks:
        apply_overrides(engine, name, overrides)
    if not engine.networks:
        print("castplan: there is no network to solve", file=sys.stderr)
    clock = Stopwatch(time.monotonic)
    deadline = clock() + time_limit
    for position, (name, network) in enumerate(engine.networks.items()):
        seconds = max(0.0, deadline - clock()) / (len(engine.networks) - position)
        with solving(f"Solving {name} for up to {seconds:.3g} s", network):
            for _ in recompute(engine, name, seconds, clock, regardless=True):
                pass
        # A recomputation that changed nothing may still have proved a better bound.
        _, summary, _ = network.close_revision()
        sys.stdout.buffer.writelines(map(as_line, engine.records(name)))
        sys.stdout.buffer.flush()
        print(_describe(name, summary), file=sys.stderr)
    raise typer.Exit(1 if rejected else 0)


def _describe(name: str, summary: Summary) -> str:
    counts = ("flows", "users", "groups", "nodes", "links")
    lines = [f"{name}: " + ", ".join(f"{summary[c]:,} {c}" for c in counts)]  # type: ignore[literal-required]
    for layer, unit, cost, bound in (
        ("channels", "cost", summary["channel_cost"], summary["channel_bound"]),
        ("trees", "cost", summary["tree_cost"], summary["tree_bound"]),
        ("backbone", "relays", summary["backbone_size"], summary["backbone_bound"]),
    ):
        if cost:
            gap = 1 - bound / cost
            verdict = "optimal" if gap < ROUNDING else f"at most {gap:.1%} could be saved"
            lines.append(f"  {layer:9}{unit} {cost:,.8g}, lower bound {bound:,.8g}: {verdict}")
    faults = {
        "unreachable": summary["unreachable"],
        "late": summary["late"],
        "overloaded links": summary["overloaded_links"],
        **{f"breaking {limit}": count for limit, count in summary["broken_limits"].items()},
    }
    if any(faults.values()):
        lines.append("  warning: " + ", ".join(f"{n} {what}" for what, n in faults.items() if n))
    return "\n".join(lines)
