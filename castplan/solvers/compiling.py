"""Compiles a solver's kernels into numba's cache, each solver in a process of its own.

A solver is a package here whose `search.warm_up()` reaches the kernels of its default method. A
marker file says that they are cached, and a lock keeps two processes from compiling the same ones.
"""

import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from importlib import import_module
from pathlib import Path

import numba
from numba.core import event
from numba.core.registry import cpu_target

from castplan.solvers.kernel import Kernel
from castplan.solvers.kernel_cache import KernelCache, source_digest

SOLVERS = ("backbone", "channels", "trees", "caches")

Display = Callable[[str], AbstractContextManager[Callable[[float], None]]]
"""Given a text, shows it, and gives a function that takes each further share of the work done."""

_SHARE_DONE = b"share done: "


class Compilers:
    """The processes that this one has started. Each ends with it, and loses one kernel at most."""

    def __init__(self) -> None:
        self.display: Display = lambda _: nullcontext(lambda _: None)
        self.expected: tuple[str, ...] = ()
        """Solvers that will run soon. Once one is waited for, these compile beside it."""
        self._started: dict[str, tuple[subprocess.Popen[bytes], threading.Thread]] = {}

    def start(self, solver: str) -> None:
        if solver in self._started or is_compiled(solver):
            return
        _give_notice()
        with suppress(OSError):  # `load_kernels` then compiles in this process.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, solver],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
            follower = threading.Thread(target=self._follow, args=(solver, process), daemon=True)
            follower.start()
            self._started[solver] = process, follower

    def is_running(self, solver: str) -> bool:
        return solver in self._started and self._started[solver][1].is_alive()

    def wait_for(self, solver: str) -> None:
        for each in solver, *self.expected:
            self.start(each)
        if solver in self._started:
            self._started[solver][1].join()

    def _follow(self, solver: str, process: "subprocess.Popen[bytes]") -> None:
        done = 0.0
        with process, self.display(f"Compiling the {solver} solver") as advance:
            for line in process.stdout or ():
                if line.startswith(_SHARE_DONE):
                    before, done = done, float(line.removeprefix(_SHARE_DONE))
                    advance(done - before)


compilers = Compilers()


@contextmanager
def expecting(solvers: Iterable[str]) -> Iterator[None]:
    before, compilers.expected = compilers.expected, tuple(solvers)
    try:
        yield
    finally:
        compilers.expected = before


def ensure_compiled(solvers: Iterable[str] = SOLVERS) -> None:
    with expecting(solvers):
        for solver in compilers.expected:
            compilers.wait_for(solver)


def is_compiled(solver: str) -> bool:
    return _marker(solver).exists()


@cache
def load_kernels(solver: str) -> None:
    """Call before starting a clock: even from the cache, this takes tenths of a second.

    What the cache lacks is compiled in this process, which shows any error of a failed compiler.
    """
    _warm_up(solver)()
    if not is_compiled(solver):
        with suppress(OSError):
            _marker(solver).touch()


def _warm_up(solver: str) -> Callable[[], None]:
    warm_up: Callable[[], None] = import_module(f"castplan.solvers.{solver}.search").warm_up
    return warm_up


@cache
def _marker(solver: str) -> Path:
    """It lies beside the kernels, and is named for all that would outdate them."""
    warm_up, processor = _warm_up(solver), cpu_target.target_context.codegen().magic_tuple()
    identity = source_digest(warm_up), numba.__version__, sys.version, processor
    name = f"compiled-{hashlib.sha256(repr(identity).encode()).hexdigest()[:16]}"
    return Path(KernelCache(warm_up).cache_path, name)


@cache
def _give_notice() -> None:
    print("castplan: compiling the solvers; this happens once", file=sys.stderr, flush=True)


class _BeforeCompiling(event.Listener):  # type: ignore[misc]
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, compilation: event.Event) -> None:
        if isinstance(compilation.data["dispatcher"], Kernel):
            self._action()

    def on_end(self, _compilation: event.Event) -> None:
        pass


# This covers the kernels that only some methods need, which are compiled when first called.
event.register("numba:compile", _BeforeCompiling(_give_notice))


def _compile_for_parent(solver: str) -> None:
    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    def report() -> None:
        done = sum(bool(kernel.signatures) for kernel in kernels) / len(kernels)
        print(f"{_SHARE_DONE.decode()}{done}", flush=True)

    threading.Thread(target=end_with_parent, daemon=True).start()
    marker = _marker(solver)
    modules = [module for name, module in sys.modules.items() if name.startswith("castplan.")]
    kernels = {each for m in modules for each in vars(m).values() if isinstance(each, Kernel)}
    event.register("numba:compile", _BeforeCompiling(report))
    with marker.with_name("compiling.lock").open("w") as lock:
        with suppress(ImportError, OSError):  # Without locks, work may be done twice.
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        if not marker.exists():
            load_kernels(solver)


if __name__ == "__main__":
    _compile_for_parent(sys.argv[1])
