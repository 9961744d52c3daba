"""`python -m benchmarks.papers [NAME...]`: print each experiment's tables and save its plots."""

import pkgutil
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.papers.experiment import Experiment, Run


def experiments() -> dict[str, Experiment]:
    """Every entry of the `EXPERIMENTS` tables of the modules in this folder."""
    found: dict[str, Experiment] = {}
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not module.name.startswith("_"):
            found |= getattr(import_module(f"benchmarks.papers.{module.name}"), "EXPERIMENTS", {})
    return found


def main(
    names: Annotated[list[str] | None, typer.Argument(help="Default: all of them.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    quick: Annotated[bool, typer.Option(help="Tiny sizes, to see that all runs.")] = False,
    plots: Annotated[
        Path | None,
        typer.Option(file_okay=False, help="Default: docs/plots, or .cache/plots with --quick."),
    ] = None,
) -> None:
    """Run the papers' experiments and print their tables as Markdown."""
    known = experiments()
    if unknown := [name for name in names or () if name not in known]:
        raise typer.BadParameter(f"no experiment {unknown[0]}; choose from {', '.join(known)}")
    plots = plots or Path(__file__).parents[2] / (".cache" if quick else "docs") / "plots"
    plots.mkdir(parents=True, exist_ok=True)
    for name in names or known:
        began = time.process_time()
        for table in known[name](Run(seed, quick, plots)):
            print(table.markdown(), flush=True)
        print(f"{name}: {time.process_time() - began:.0f} s of CPU", file=sys.stderr)


if __name__ == "__main__":
    typer.run(main)
