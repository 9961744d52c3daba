"""The `castplan` command."""

import io
import os
import sys
from importlib import import_module
from keyword import iskeyword
from typing import Annotated

import typer

from castplan.commands.help import Command, Group
from castplan.errors import FatalError, exit_on_failure

COMMANDS = {
    "Serve": ["run", "demo", "send", "dump"],
    "Operate a daemon": [
        "status",
        "configure",
        "recompute",
        "preview",
        "approve",
        "reject",
        "save",
        "restore",
    ],
    "Follow a plan": ["watch", "agent"],
    "Plan from a file": ["replay", "solve", "compare", "caches"],
    "Ask": ["explain", "what-if", "sweep", "report"],
    "Convert": ["import", "export", "schema"],
    "Install": ["compile"],
}

_CLOSED_PIPE = 141
"""What a shell reports for a program that SIGPIPE ended."""


def build_app(only: str | None = None) -> typer.Typer:
    """All commands or, if `only` names one, just that: the others' imports take time."""
    app = typer.Typer(
        cls=Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
    )
    app.callback()(_options)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    for name in [only] if only in panels else panels:
        module = name.replace("-", "_") + "_" * iskeyword(name)
        command = import_module(f"castplan.commands.{module}").command
        app.command(name, cls=Command, rich_help_panel=panels[name])(exit_on_failure()(command))
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            build_app(*sys.argv[1:2])(prog_name="castplan")
        finally:
            sys.stdout.flush()
    except SystemExit as stop:
        # typer exits with 1 on a closed pipe, which here would mean rejected events.
        if isinstance(stop.__context__, BrokenPipeError):
            sys.exit(_CLOSED_PIPE)
        raise
    except OSError as error:
        # Otherwise Python would try again to write what is buffered, and fail again, as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            sys.exit(_CLOSED_PIPE)
        print(f"castplan: {error}", file=sys.stderr)
        sys.exit(FatalError.exit_status)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"castplan {version('castplan')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan multicast groups, their trees and a relay backbone, and keep them live."""
