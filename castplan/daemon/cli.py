"""The released entry point of the `castplan` command."""

from castplan.commands.app import main

__all__ = ["main"]
