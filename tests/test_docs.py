"""The manual's commands work.

`sh` and `python` blocks are run, and a `text` block that follows one directly is its output.
`console` blocks need a daemon, a broker or a container. Other tests run their like on free ports;
here their commands and flags are looked up.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from castplan.commands.app import build_app
from castplan.handlers.events import EVENT_TYPES
from castplan.state.summary import Summary

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def blocks(language):
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return [
        pytest.param(code, output, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, (code, output) in enumerate(re.findall(pattern, page.read_text(), re.S | re.M))
    ]


def run(*command, **environment):
    done = subprocess.run(
        command, cwd=ROOT, env=ENVIRONMENT | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
@pytest.mark.parametrize(("script", "output"), blocks("sh"))
def test_shell_blocks_run_and_print_what_the_page_shows(script, output):
    printed = run("bash", "-eo", "pipefail", "-c", script).stdout
    assert printed.strip()
    assert not output or printed.split() == output.split()


@pytest.mark.slow
@pytest.mark.parametrize(("script", "output"), blocks("python"))
def test_python_blocks_run(script, output):
    assert run(sys.executable, "-c", script).stdout == output


def test_castplan_commands_in_console_blocks_parse():
    commands = typer.main.get_command(build_app()).commands
    scripts = "\n".join(block.values[0].replace("\\\n", "") for block in blocks("console"))
    lines = re.findall(r"(?:^|[$|&])\s*castplan (.*?)(?=$|[|&>#])", scripts, re.M)
    assert len(lines) > 5
    for name, *arguments in map(shlex.split, lines):
        flags = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {word for word in arguments if word.startswith("--")} <= flags


@pytest.mark.slow
def test_make_demo_runs():
    # The environment under test is the one to use, whether or not make built it.
    assume_ready = "--old-file=.venv/.ready", f"BIN={Path(sys.executable).parent}"
    done = run("make", *assume_ready, "demo", CASTPLAN_DURATION="1", CASTPLAN_LISTEN="127.0.0.1:0")
    assert "http://127.0.0.1:" in done.stdout + done.stderr


def test_the_readme_shows_the_example_as_it_is():
    assert (ROOT / "examples/first.jsonl").read_text() in (ROOT / "README.md").read_text()


def test_every_event_setting_and_summary_field_is_documented():
    page = (ROOT / "docs/events.md").read_text() + (ROOT / "docs/records.md").read_text()
    fields = {
        field for model in (*EVENT_TYPES.values(), Summary) for field in model.__annotations__
    }
    assert [name for name in {*fields, *EVENT_TYPES} if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
