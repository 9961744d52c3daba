"""Repeatable `NAME=VALUE` flags, and among them `--set`, which gives network settings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from castplan.commands.progress import progress
from castplan.errors import UsageError

if TYPE_CHECKING:
    from castplan.handlers.engine import Engine

SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A network setting, such as max_groups=16 or overlap=false. May be repeated.",
    ),
]


def split_pairs(flag: str, pairs: Sequence[str] | None, at_last: bool = False) -> dict[str, str]:
    """`at_last` is for names that may contain `=` themselves."""
    values = {}
    for pair in pairs or ():
        name, equals, value = pair.rpartition("=") if at_last else pair.partition("=")
        if not (name and equals and value):
            raise UsageError(f"{flag}: expected NAME=VALUE, got {pair!r}")
        values[name] = value
    return values


def parse_overrides(pairs: Sequence[str] | None) -> dict[str, Any]:
    """The checked settings, as fields of a `network_configured` event."""
    from castplan.handlers.errors import RejectedError
    from castplan.handlers.parser import check_event
    from castplan.library.values import known_settings

    settings = {
        name.replace("-", "_"): None if value.lower() in ("null", "none") else value
        for name, value in split_pairs("--set", pairs).items()
    }
    try:
        known_settings(settings)
    except RejectedError as error:
        raise UsageError(f"--set: {error}") from None
    try:
        event = dict(check_event({"type": "network_configured", **settings}))
    except RejectedError as error:
        raise UsageError(f"--set {error}") from None
    return {name: event[name] for name in settings}


def apply_overrides(engine: "Engine", network: str, settings: dict[str, Any]) -> None:
    """Apply what `parse_overrides` returned, as one more event."""
    from castplan.handlers.errors import RejectedError
    from castplan.handlers.parser import check_event

    if settings:
        try:
            engine.apply(
                check_event({"type": "network_configured", "network": network, **settings})
            )
        except RejectedError as error:
            raise UsageError(f"--set {error}") from None
        with progress("Applying the settings"):
            engine.close_revisions()
