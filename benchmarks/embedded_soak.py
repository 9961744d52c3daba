"""Kill an embedded daemon again and again, while it takes events and recomputes.

    python -m benchmarks.embedded_soak --kills 100

After each restart, every plan is held against the acknowledged events. A mismatch ends the run.
"""

import tempfile
from pathlib import Path

import typer

from tests.daemon.embedded.killing import kill_repeatedly
from tests.daemon.processes import DaemonProcess


def main(kills: int = 100, seed: int = 1, longest_life: float = 8.0) -> None:
    """Each kill comes up to `longest_life` seconds after the daemon was ready."""
    flags = "--recompute-every", 200, "--recompute-time-limit", 0.05, "--max-moves", 3
    with tempfile.TemporaryDirectory() as folder, DaemonProcess(Path(folder), *flags) as daemon:
        for name, count in kill_repeatedly(daemon, kills, seed, longest_life).items():
            print(f"{name}: {count:,}")


if __name__ == "__main__":
    typer.run(main)
