"""Compiles the default searches once, up front, so that no time limit is spent on it."""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

import numba
from numba.core import event

_SOLVERS = Path(__file__).parent
_LAYERS = ("backbone", "channels", "trees")


class _Notice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, _event: object) -> None:
        if not self.given:
            self.given = True
            print("castplan: compiling the solvers; this happens once", file=sys.stderr, flush=True)

    def on_end(self, _event: object) -> None:
        pass


@cache
def ensure_compiled() -> None:
    """Does nothing if an earlier run left the kernels in numba's cache."""
    # The notice comes from numba, so it also covers kernels that only some methods need.
    event.register("numba:compile", _Notice())
    if not any(marker.exists() for marker in _markers()):
        for layer in _LAYERS:
            load_kernels(layer)
        _leave_marker()


@cache
def load_kernels(layer: str) -> None:
    """Call before starting a clock: even from the cache, this takes tenths of a second."""
    import_module(f"castplan.solvers.{layer}.search").warm_up()


def _leave_marker() -> None:
    for marker in _markers():
        with suppress(OSError):
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.touch()
            return


def _markers() -> list[Path]:
    """One beside each place where numba may keep its cache, named for what would outdate it."""
    sources = [path.read_bytes() for path in sorted(_SOLVERS.rglob("*.py"))]
    identity = _SOLVERS, sources, numba.__version__, sys.version, platform.machine()
    name = f"compiled-{hashlib.sha256(repr(identity).encode()).hexdigest()[:16]}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, name)]
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [_SOLVERS / "__pycache__" / name, user_cache / "numba" / name]
