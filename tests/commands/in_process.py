"""Run `castplan` commands without starting a process."""

import json

from typer.testing import CliRunner

from castplan.commands.app import build_app

APP = build_app()


def castplan(*arguments, stdin=None):
    return CliRunner().invoke(APP, list(map(str, arguments)), stdin, catch_exceptions=False)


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
