"""Other programs that talk to the broker."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"


def kcat(*arguments, stdin=b""):
    if not shutil.which("kcat"):
        pytest.skip("needs kcat")
    done = subprocess.run(["kcat", *arguments], input=stdin, capture_output=True, check=True)
    return done.stdout


def follow_with_the_example(kafka, network, events):
    """The example consumer's table, as records, once it covers that many events."""
    command = [sys.executable, EXAMPLES / "consumer.py", kafka.address, kafka.topic("assignments")]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as consumer:
        try:
            for plan in map(json.loads, consumer.stdout):
                if plan.get(f"{network}/summary/plan", {}).get("events") == events:
                    return [{"key": key, "value": value} for key, value in plan.items()]
        finally:
            consumer.kill()
    raise AssertionError("the example consumer stopped")
