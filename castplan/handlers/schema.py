"""JSON Schema for events and for lines of records, generated from the models."""

from collections.abc import Sequence
from typing import Annotated, Any, Union

from pydantic import Field, TypeAdapter, create_model

from castplan.handlers.events import Event
from castplan.state.records import (
    ChangingGroupValue,
    GroupValue,
    HopValue,
    RelayValue,
    RouteValue,
    StepValue,
    TreeValue,
    UserValue,
)
from castplan.state.summary import Summary

_VALUES: dict[str, tuple[str, Any]] = {
    "Group": ("group/[^/]+$", GroupValue | ChangingGroupValue),
    "User": ("user/", UserValue),
    "Hop": ("hop/[^/]+/", HopValue),
    "Tree": ("tree/[^/]+$", TreeValue),
    "Relay": ("relay/", RelayValue),
    "Route": ("route/[^/]+/", RouteValue),
    "Step": ("step/plan$", StepValue),
    "Summary": ("summary/plan$", Summary),
}


def json_schema(parts: Sequence[str]) -> dict[str, Any]:
    """A schema that accepts a line of any of the `parts`: `events`, `records` or both."""
    lines = tuple(
        create_model(
            f"{kind}Record",
            key=Annotated[str, Field(pattern=f"^[A-Za-z0-9._-]{{1,64}}/{key}")],
            value=(value | None, Field(description="Null deletes the key.")),
        )
        for kind, (key, value) in _VALUES.items()
    )
    models: dict[str, Any] = {"events": Event, "records": Union[lines]}  # noqa: UP007
    definitions: dict[str, Any] = {}
    for part in parts:
        schema = TypeAdapter(models[part]).json_schema()
        definitions |= schema.pop("$defs") | {part: schema}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"castplan {' and '.join(parts)}",
        "anyOf": [{"$ref": f"#/$defs/{part}"} for part in parts],
        "$defs": definitions,
    }
