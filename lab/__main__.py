"""`python -m lab`: checks what the lab needs, and runs it in namespaces of its own."""

import asyncio
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from castplan.agent.nftables import find_program
from castplan.client.settings import DEFAULT_PACE
from castplan.errors import FatalError, exit_on_failure
from lab.options import Options

PACKAGES = {
    "ip": "iproute2",
    "mount": "mount",
    "nft": "nftables",
    "nsenter": "util-linux",
    "taskset": "util-linux",
    "unshare": "util-linux",
}
# As the first process of its own PID namespace, the lab takes all that it started with it.
UNSHARE = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
_OUTSIDE = "LAB_OUTSIDE_NAMESPACE"


def missing() -> str | None:
    """What this machine lacks for the lab."""
    if sys.platform != "linux":
        return "Linux"
    if absent := sorted({package for name, package in PACKAGES.items() if not find_program(name)}):
        return f"these packages: {', '.join(absent)}"
    if os.geteuid() != 0:
        return "root, to make network namespaces: run `sudo make lab`"
    rule = "add table netdev t; add chain netdev t c; add rule netdev t c dup to lo"
    trial = subprocess.run([*UNSHARE, str(find_program("nft")), rule], capture_output=True)
    if trial.returncode:
        cause = trial.stderr.decode(errors="replace").strip().partition("\n")[0]
        return f"the right to make namespaces, and a kernel with nft_dup_netdev ({cause})"
    return None


@exit_on_failure()
def main(
    routers: Annotated[int, typer.Option(min=4, max=32, help="Each has one host.")] = 8,
    flows: Annotated[int, typer.Option(min=2, max=10, help="Each has one sender.")] = 6,
    changes: Annotated[int, typer.Option(min=2, max=1000, help="Planned changes.")] = 100,
    failures: Annotated[int, typer.Option(min=0, max=20, help="Links that fail.")] = 5,
    pace: Annotated[
        float, typer.Option(min=0, max=5, help="Seconds between steps. Try 0 to see losses.")
    ] = DEFAULT_PACE,
    delay: Annotated[
        float, typer.Option(min=0, max=5, help="Most seconds by which a step reaches anyone late.")
    ] = 0.05,
    seed: Annotated[int, typer.Option(help="Of the network and its changes.")] = 1,
    logs: Annotated[Path | None, typer.Option(help="Keep each process's output here.")] = None,
) -> None:
    """Send real packets through a changing plan, and print what arrived. Exits 1 on any fault."""
    if _OUTSIDE not in os.environ:
        if need := missing():
            raise FatalError(f"the lab needs {need}")
        os.environ[_OUTSIDE] = os.readlink("/proc/self/ns/net")
        os.environ["PATH"] += ":/usr/sbin:/sbin"
        os.execvp(UNSHARE[0], [*UNSHARE, sys.executable, "-m", "lab", *sys.argv[1:]])
    if os.getpid() != 1 or os.environ[_OUTSIDE] == os.readlink("/proc/self/ns/net"):
        raise FatalError(f"the lab is not in namespaces of its own; unset {_OUTSIDE}")
    from lab.experiment import run

    options = Options(routers, flows, changes, failures, pace, delay, seed)
    with tempfile.TemporaryDirectory() as scratch:
        folder = logs or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        report = asyncio.run(run(options, folder, Path(scratch, "data")))
    print(report.text())
    raise typer.Exit(0 if report.is_clean else 1)


if __name__ == "__main__":
    typer.run(main)
