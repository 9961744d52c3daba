"""`castplan solve`: one plan for the final state of a file."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.commands import method_flags as flags
from castplan.commands.files import FileArgument, load_engine
from castplan.commands.overrides import SetOption, apply_overrides, parse_overrides
from castplan.commands.progress import progress
from castplan.commands.solving import solving
from castplan.commands.tables import table_cell
from castplan.solvers.budget import Stopwatch
from castplan.solvers.tolerance import ROUNDING
from castplan.state.records import as_line

if TYPE_CHECKING:
    from castplan.live.network import Network
    from castplan.state.summary import Summary

PINS_SHARE = 0.15
"""Of the time for a network with pins, what goes to finding out how much they cost."""
HASHED_TERMINALS = 4000
HASHED_TERMINALS_PER_SECOND = 400
"""Together they bound hashing's trees, to about 0.2 s plus 2% of the time limit."""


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
    from castplan.analysis.experiments import Experiment
    from castplan.analysis.pins import HOW_TO_UNPIN, has_pins_to_price, try_without_pins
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
        for_pins = seconds * PINS_SHARE if has_pins_to_price(network) else 0.0
        with solving(f"Solving {name} for up to {seconds:.3g} s", network):
            for _ in recompute(engine, name, seconds - for_pins, clock, regardless=True):
                pass
        # A recomputation that changed nothing may still have proved a better bound.
        _, summary, _ = network.close_revision()
        sys.stdout.buffer.writelines(map(as_line, engine.records(name)))
        sys.stdout.buffer.flush()
        _say(*_costs(network, summary))
        with progress("Working out what hashing would cost"):
            beside_hashing = list(_beside_hashing(network, summary, seconds))
        _say(*beside_hashing, *_faults(summary))
        if for_pins:
            with solving("Solving without the pins", network):
                pins = try_without_pins(Experiment(engine, name, clock), for_pins)
            if pins.sentence:
                _say(f"  note: {pins.sentence} {HOW_TO_UNPIN}")
    raise typer.Exit(1 if rejected else 0)


def _say(*lines: str) -> None:
    sys.stderr.writelines(f"{line}\n" for line in lines)


def _costs(network: Network, summary: Summary) -> Iterator[str]:
    """Each layer's cost is what it minimises."""
    counts = ("flows", "users", "groups", "nodes", "links")
    yield f"{network.name}: " + ", ".join(f"{summary[c]:,} {c}" for c in counts)  # type: ignore[literal-required]
    weight = summary["link_weight"]
    for_channels = f"cost + {weight:g} x link traffic" if weight else "cost"
    for_trees = "setup cost + link traffic" if network.settings.link_weight else "cost"
    for layer, unit, cost, bound in (
        (
            "channels",
            for_channels,
            summary["channel_objective"],
            summary["channel_objective_bound"],
        ),
        ("trees", for_trees, summary["tree_objective"], summary["tree_bound"]),
        ("backbone", "relays", summary["backbone_size"], summary["backbone_bound"]),
    ):
        if cost:
            gap = 1 - bound / cost
            verdict = "optimal" if gap < ROUNDING else f"at most {gap:.1%} could be saved"
            yield f"  {layer:9}{unit} {cost:,.8g}, lower bound {bound:,.8g}: {verdict}"


def _beside_hashing(network: Network, summary: Summary, seconds: float) -> Iterator[str]:
    from castplan.analysis.hashing import HashedPlan, link_warning

    most_terminals = HASHED_TERMINALS + HASHED_TERMINALS_PER_SECOND * seconds
    plan = HashedPlan(network, seconds=0, most_terminals=most_terminals)
    hashing, traffic = plan.figures, summary["link_traffic"]
    about = "about " * (plan.share_with_trees < 1)
    for title, own, hashed, roughly in (
        ("channel cost", summary["channel_cost"], hashing.channel_cost, ""),
        ("link traffic", traffic, hashing.link_traffic, about),
    ):
        if hashed:
            yield (
                f"  {title} {table_cell(own)}, against {roughly}{table_cell(hashed)} with hashing:"
                f" {own / hashed:.0%} of it"
            )
    if warning := link_warning(traffic, hashing.link_traffic, network.settings.link_weight):
        yield f"  warning: {warning}"


def _faults(summary: Summary) -> Iterator[str]:
    faults = {
        "unreachable": summary["unreachable"],
        "late": summary["late"],
        "overloaded links": summary["overloaded_links"],
        **{f"breaking {limit}": count for limit, count in summary["broken_limits"].items()},
    }
    if any(faults.values()):
        yield "  warning: " + ", ".join(f"{n} {what}" for what, n in faults.items() if n)
