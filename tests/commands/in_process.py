"""Run `castplan` commands without starting a process."""

import json
from functools import cache

from typer.testing import CliRunner

from castplan.commands.app import build_app

# typer converts every command of an app at each call, so each command gets an app of its own.
_app_for = cache(build_app)


def castplan(*arguments, stdin=None):
    words = list(map(str, arguments))
    return CliRunner().invoke(_app_for(*words[:1]), words, stdin, catch_exceptions=False)


def output(*arguments, stdin=None):
    result = castplan(*arguments, stdin=stdin)
    assert result.exit_code == 0, result.stderr
    return result.stdout_bytes.decode()


def usage_error(*arguments, stdin=None):
    result = castplan(*arguments, stdin=stdin)
    assert (result.exit_code, result.stdout) == (2, "")
    return result.stderr


def lines(objects):
    return "".join(json.dumps(one) + "\n" for one in objects)
