"""`castplan caches`: the fewest nodes that must copy each group's traffic."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from castplan.commands import method_flags as flags
from castplan.commands.files import FileArgument, load_engine
from castplan.commands.overrides import SetOption, apply_overrides, parse_overrides
from castplan.commands.solving import solving
from castplan.commands.tables import Format, FormatOption, print_rows
from castplan.errors import FatalError, UsageError
from castplan.solvers.caches.catalog import METHODS
from castplan.solvers.caches.policies import OrderPolicy, PathPolicy, PickPolicy, Policies
from castplan.solvers.method import DEFAULT_METHOD

SECONDS_FOR_GROUPS = 3.0


def command(
    file: FileArgument,
    tree: Annotated[
        bool, typer.Option("--tree", help="Send all copies down one tree, not over any paths.")
    ] = False,
    together: Annotated[
        bool, typer.Option("--together", help="Groups share capacity, instead of each having all.")
    ] = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help=f"{', '.join(METHODS)}.")
    ] = DEFAULT_METHOD,
    path: Annotated[
        PathPolicy, typer.Option(help="For connect: how a destination finds its supplier.")
    ] = Policies.path,
    order: Annotated[
        OrderPolicy, typer.Option(help="For connect: which destination comes next.")
    ] = Policies.order,
    pick: Annotated[
        PickPolicy, typer.Option(help="For repair: which node that lacks copies comes next.")
    ] = Policies.pick,
    time_limit: Annotated[
        float,
        flags.seconds_flag("Counted work for each answer."),
    ] = 1.0,
    settings: SetOption = None,
    seed: flags.Seed = 0,
    output: FormatOption = Format.TABLE,
) -> None:
    """Find, for each group, the fewest nodes that must replicate for link capacities to hold."""
    if method not in METHODS:
        raise UsageError(f"--method: {method!r} is not one of {', '.join(METHODS)}")
    from castplan.analysis.caches import Answer, Placer, Question, WrongAnswerError
    from castplan.analysis.experiments import Experiment

    overrides = parse_overrides(settings)
    engine, rejected = load_engine(file, seed=seed)
    question = Question(method, Policies(path, order, pick), tree, together, time_limit, seed)
    answers: list[Answer] = []
    for name, network in engine.networks.items():
        try:
            with solving(f"Grouping the flows of {name}", network, ["channels"]) as activity:
                apply_overrides(engine, name, overrides)
                Experiment(engine, name).recompute("channels", SECONDS_FOR_GROUPS)
                activity.describe(f"Placing caches in {name}")
                placer = Placer(network, question)
                answers += placer.answers()
        except WrongAnswerError as error:
            raise FatalError(f"network {name}: {method} gave a wrong answer for {error}") from None
        if overloaded := placer.overloaded_links:
            print(
                f"castplan: network {name}: each answer holds alone, but all at once they "
                f"overload {overloaded} of its links; --together shares the capacity",
                file=sys.stderr,
            )
    if not answers:
        print("castplan: no group has a source node and a subscriber elsewhere", file=sys.stderr)
    columns = [c for c in Answer.__annotations__ if c != "flows" or output is not Format.TABLE]
    print_rows(columns, answers, output)
    refused = any(answer["status"] == "refused" for answer in answers)
    raise typer.Exit(2 if refused else 1 if rejected else 0)
