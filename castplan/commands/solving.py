"""What surrounds a search in any command: progress, the compiler's too, and a method's refusal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from castplan.commands.progress import Activity, progress
from castplan.errors import UsageError
from castplan.live.layer import LAYERS
from castplan.solvers.method import MethodRefusedError

if TYPE_CHECKING:
    from castplan.live.network import Network


@contextmanager
def solving(
    text: str,
    network: Network | None = None,
    layers: Sequence[str] = LAYERS,
    shown: bool = True,
    total: float | None = None,
) -> Iterator[Activity]:
    """If one of the network's `layers` has to wait for the compiler, all compile at that time."""
    from castplan.solvers.compiling import compilers, expecting

    with_work = [layer for layer in layers if network and network.layers[layer].has_work]
    compilers.display = _compiler_progress
    try:
        with expecting(with_work), progress(text, total, shown) as activity:
            yield activity
    except MethodRefusedError as refusal:
        place = f"network {network.name}: " if network else ""
        raise UsageError(f"{place}{refusal}") from None


@contextmanager
def _compiler_progress(text: str) -> Iterator[Callable[[float], None]]:
    with progress(text, total=1, beside_another=True) as activity:
        yield activity.advance
