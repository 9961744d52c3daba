"""Failures that end a command with one clear message instead of a traceback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class FatalError(Exception):
    """The command cannot go on. The message names the cause and what to do."""

    exit_status = 3


class UsageError(FatalError):
    exit_status = 2


@contextmanager
def exit_on_failure() -> Iterator[None]:
    try:
        yield
    except FatalError as error:
        print(f"castplan: {error}", file=sys.stderr)
        raise SystemExit(error.exit_status) from None
