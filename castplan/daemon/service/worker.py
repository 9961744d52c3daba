"""The recompute worker: a process that answers pickled calls from its standard input.

It runs at low priority and ends with its parent, however that ends.
"""

import ctypes
import os
import pickle
import signal
import struct
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

from castplan.handlers.tasks import Result, Task, run_task
from castplan.solvers.compiling import compilers, expecting
from castplan.solvers.method import MethodRefusedError

FRAME_HEADER = struct.Struct("!Q")
COMPILERS = "compilers"
"""Not an answer: the change in how many compilers run, which a call may be waiting for."""
_PR_SET_PDEATHSIG = 1


def frame(message: object) -> bytes:
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return FRAME_HEADER.pack(len(payload)) + payload


def main(parent: int, niceness: int) -> None:
    os.nice(niceness)
    _end_with(parent)
    # Whatever a library prints must not land among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    _serve(sys.stdin.buffer, answers)


def _serve(calls: BinaryIO, answers: BinaryIO) -> None:
    writing = threading.Lock()

    def answer(outcome: str, value: object) -> None:
        with writing:
            answers.write(frame((outcome, value)))
            answers.flush()

    @contextmanager
    def report_compiler(text: str) -> Iterator[Callable[[float], None]]:
        print(text, file=sys.stderr, flush=True)
        answer(COMPILERS, 1)
        yield lambda _: None
        answer(COMPILERS, -1)
        print(f"{text}: done", file=sys.stderr, flush=True)

    compilers.display = report_compiler
    answer("ready", None)
    while header := calls.read(FRAME_HEADER.size):
        (size,) = FRAME_HEADER.unpack(header)
        try:
            answer("done", pickle.loads(calls.read(size))())
        except MethodRefusedError as error:
            answer("refused", str(error))
        except Exception:
            answer("failed", traceback.format_exc())


def search(task: Task, upcoming: Sequence[str] = ()) -> Result:
    """If the task has to wait for the compiler, the `upcoming` layers compile at the same time."""
    with expecting(upcoming):
        return run_task(task, time.monotonic)


def _end_with(parent: int) -> None:
    if sys.platform == "linux":
        # The kernel ends even a worker that is stopped or holds the interpreter lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
