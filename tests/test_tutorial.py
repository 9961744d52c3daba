"""Runs the tutorial's own commands against a real daemon, and compares what they print."""

import re
import subprocess

import pytest

from tests.daemon.processes import DaemonProcess
from tests.test_docs import ENVIRONMENT, ROOT

PAGE = (ROOT / "docs/tutorial.md").read_text()


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (start, _), *steps = re.findall(r"^\$ (.*)\n((?:[^$`].*\n)*)", PAGE, re.MULTILINE)
    assert start.startswith("castplan run")
    with DaemonProcess(tmp_path) as daemon:
        environment = ENVIRONMENT | {"CASTPLAN_URL": daemon.wait_ready().url}
        for command, shown in steps:
            printed = subprocess.check_output(
                command, shell=True, cwd=tmp_path, env=environment, stderr=subprocess.STDOUT
            )
            assert not shown or printed.decode() == shown
