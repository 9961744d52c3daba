"""`python -m benchmarks [SECTION...]`: print the tables of docs/performance.md."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import (
    drift,
    first_minute,
    kafka_path,
    links,
    memory,
    quality,
    routes,
    speed,
    stalls,
)
from benchmarks.commands import castplan
from deploy.kafka.broker import missing_programs


class Section(StrEnum):
    QUALITY = "quality"
    PUBLIC = "public"
    DRIFT = "drift"
    SPEED = "speed"
    LINKS = "links"
    STALLS = "stalls"
    ROUTES = "routes"
    FIRST_MINUTE = "first-minute"
    KAFKA = "kafka"
    MEMORY = "memory"


def main(
    sections: Annotated[list[Section] | None, typer.Argument(help="Default: all.")] = None,
    data: Annotated[
        Path | None, typer.Option(exists=True, file_okay=False, help="Public instances.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    quick: Annotated[bool, typer.Option(help="Tiny sizes and no broker, to see it run.")] = False,
) -> None:
    """Measure castplan and print Markdown tables. Run it on a quiet machine."""
    castplan("compile")
    measures = {
        Section.QUALITY: lambda: quality.generated(seed, quick),
        Section.PUBLIC: lambda: quality.public(data, quick),
        Section.DRIFT: lambda: drift.measure(seed, quick),
        Section.SPEED: lambda: speed.measure(seed, quick),
        Section.LINKS: lambda: links.measure(links.run_for(seed, quick)),
        Section.STALLS: lambda: stalls.measure(seed, quick),
        Section.ROUTES: lambda: routes.measure(seed, quick),
        Section.FIRST_MINUTE: lambda: first_minute.measure(quick),
        Section.KAFKA: lambda: [kafka_path.measure().table()],
        Section.MEMORY: lambda: memory.measure(seed),
    }
    for section in sections or Section:
        if section is Section.PUBLIC and not data:
            typer.echo("public: skipped, because --data is not given", err=True)
        elif section in (Section.KAFKA, Section.MEMORY) and (quick or missing_programs()):
            typer.echo(f"{section}: skipped; it needs Java and Maven, and no --quick", err=True)
        else:
            for table in measures[section]():
                print(table if isinstance(table, str) else table.markdown(), flush=True)


if __name__ == "__main__":
    typer.run(main)
