"""The released import path of the errors that end a command."""

from castplan.errors import FatalError, UsageError, exit_on_failure

__all__ = ["FatalError", "UsageError", "exit_on_failure"]
