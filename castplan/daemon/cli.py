"""The `castplan` command."""

from importlib import import_module
from importlib.util import find_spec

import typer

COMMANDS = {
    "Serve": ["run", "demo", "send", "dump"],
    "Plan from a file": ["replay", "solve", "compare", "caches"],
    "Ask": ["explain", "what-if", "sweep"],
    "Convert": ["import", "export", "schema"],
    "Install": ["compile"],
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Plan multicast groups, their trees and a relay backbone, and keep them live.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for panel, names in COMMANDS.items():
        for name in names:
            module = "castplan.daemon.commands." + {"import": "import_"}.get(
                name, name.replace("-", "_")
            )
            if find_spec(module):
                app.command(name, rich_help_panel=panel)(import_module(module).command)
    return app


def main() -> None:
    build_app()(prog_name="castplan")
