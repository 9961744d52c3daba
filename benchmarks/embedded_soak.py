"""Kill an embedded daemon again and again, while it takes events and recomputes.

    python -m benchmarks.embedded_soak --kills 100

After each restart, every plan is held against the acknowledged events. A mismatch ends the run.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import typer

from tests.daemon.embedded.killing import kill_repeatedly
from tests.daemon.processes import DaemonProcess


def main(kills: int = 100, seed: int = 1, longest_life: float = 1.5) -> None:
    """Each kill comes up to `longest_life` seconds after the daemon was ready."""
    flags = "--recompute-interval", 0.1, "--recompute-time-limit", 0.05, "--max-moves", 3
    flags += "--rollout-interval", 0.01, "--workers", 1
    folder = Path(tempfile.mkdtemp(prefix="castplan-soak-"))
    print(f"The store and the logs are in {folder} until the run has passed.", file=sys.stderr)
    with DaemonProcess(folder, *flags) as daemon:
        counts = kill_repeatedly(daemon, kills, seed, longest_life, recomputes=True)
    for name, count in counts.items():
        print(f"{name}: {count:,}")
    shutil.rmtree(folder)


if __name__ == "__main__":
    typer.run(main)
