"""Runs a test in a network namespace of its own, which has no link to the outside."""

import ctypes
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import wraps

import pytest

from lab.__main__ import missing

CLONE_NEWNET = 0x40000000


def skip_without_namespaces():
    if need := missing():
        pytest.skip(f"needs {need}")


def run(*command, script=None):
    path = os.environ | {"PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
    done = subprocess.run(command, input=script, capture_output=True, text=True, env=path)
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_own_namespace(test):
    """A namespace belongs to a thread, and to the sockets and processes that the thread makes."""

    def enter_and_test(fixtures):
        assert ctypes.CDLL(None).unshare(CLONE_NEWNET) == 0
        assert os.readlink("/proc/thread-self/ns/net") != os.readlink("/proc/self/ns/net")
        run("ip", "link", "set", "lo", "up")
        test(**fixtures)

    @wraps(test)
    def wrapper(**fixtures):
        skip_without_namespaces()
        with ThreadPoolExecutor(1) as thread:
            thread.submit(enter_and_test, fixtures).result()

    return wrapper
