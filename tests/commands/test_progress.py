import io
import sys
import threading

import pytest

from castplan.commands import progress as module
from castplan.commands.progress import progress
from tests.commands.in_process import output

FIRST = "examples/first.jsonl"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def _new_display(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(module, "QUIET_SECONDS", threading.TIMEOUT_MAX / 2)
    module._display.cache_clear()
    yield
    module._display.cache_clear()


def test_lines_nest_and_users_text_stays_text(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress("Solving [red]a"), progress("Reading", total=4) as inner:
        inner.advance(3)
        inner.show_now()
        print("line 1: [bold]wrong", file=sys.stderr)
    for text in "Solving [red]a", "Reading", "75%", "line 1: [bold]wrong":
        assert text in terminal.getvalue()
    assert sys.stderr is terminal


@pytest.mark.parametrize(("stream", "is_long"), [(Terminal, False), (io.StringIO, True)])
def test_short_work_and_work_away_from_a_terminal_show_nothing(stream, is_long, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    with progress("Solving") as activity:
        if is_long:
            activity.show_now()
    assert sys.stderr.getvalue() == ""


@pytest.mark.parametrize(
    "command",
    [
        ["solve"],
        ["replay"],
        ["sweep"],
        ["caches"],
        ["export", "flows"],
        ["explain", "user", "desk"],
    ],
    ids=lambda command: command[0],
)
def test_every_search_of_a_command_runs_under_a_line_of_progress(command, monkeypatch):
    from castplan.solvers import first_run

    lines_open, run = [], first_run.run

    def watched(*arguments):
        lines_open.append(len(module._display().tasks))
        return run(*arguments)

    monkeypatch.setattr(module, "sys", type("sys", (), {"stderr": Terminal()}))
    monkeypatch.setattr(first_run, "run", watched)
    output(*command, FIRST)
    assert min(lines_open) > 0
