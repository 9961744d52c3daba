"""`castplan schema`."""

import json
from enum import StrEnum
from typing import Annotated

import typer


class Part(StrEnum):
    EVENTS = "events"
    RECORDS = "records"


def command(
    part: Annotated[Part | None, typer.Argument(help="Print only this part.")] = None,
) -> None:
    """Print JSON Schema for events and records."""
    from castplan.handlers.schema import json_schema

    print(json.dumps(json_schema([part] if part else list(Part)), indent=2))
