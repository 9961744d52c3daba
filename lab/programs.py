"""The real programs that the lab runs: the daemon, the agents, and the two examples."""

import asyncio
import os
import re
import secrets
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from castplan.client.http import DaemonClient, UnavailableError
from castplan.errors import FatalError
from lab.wiring import HOST_INTERFACE, PLANNER_ADDRESS, Wiring, host_of, inside, interface_to

DAEMON_PORT, RELAY_PORT, METRICS_PORT = 8460, 8470, 8461
DAEMON_URL = f"http://{PLANNER_ADDRESS}:{DAEMON_PORT}"

_RELAY_URL = f"http://{PLANNER_ADDRESS}:{RELAY_PORT}"
_CASTPLAN = sys.executable, "-m", "castplan"
_EXAMPLES = Path(__file__).parents[1] / "examples"
_POLL_SECONDS = 0.05
# A packet crosses the whole lab within its sender's system call. With senders and agents on one
# CPU, no rule changes while a packet is on its way, so the links are as if they had no delay.
_ONE_CPU = "taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))


class Programs:
    """Each has a name, under which its output and its log are kept in `folder`."""

    def __init__(self, wiring: Wiring, pace: float, folder: Path, data_dir: Path) -> None:
        self.token = secrets.token_hex()
        self._wiring, self._folder, self._data_dir = wiring, folder, data_dir
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._started: set[str] = set()
        self._environment = {k: v for k, v in os.environ.items() if not k.startswith("CASTPLAN_")}
        self._environment |= {"CASTPLAN_TOKEN": self.token, "CASTPLAN_PACE": str(pace)}

    def start_daemon(self) -> None:
        flags = f"--listen={PLANNER_ADDRESS}:{DAEMON_PORT}", f"--data-dir={self._data_dir}"
        self._start("daemon", *_CASTPLAN, "run", *flags, "--recompute-time-limit=0.05")

    def start_agent(self, router: str) -> None:
        wiring = self._wiring
        flags = [f"--url={_RELAY_URL}", f"--node={router}", f"--local={HOST_INTERFACE}"]
        flags += [f"--interface={name}={interface_to(name)}" for name in wiring.neighbours(router)]
        flags += [f"--source={r}={prefix}" for r in wiring.routers for prefix in wiring.prefixes(r)]
        flags.append(f"--metrics-listen={wiring.control_address(router)}:{METRICS_PORT}")
        self._start(f"agent-{router}", *_ONE_CPU, *inside(router), *_CASTPLAN, "agent", *flags)

    def start_receiver(self, router: str, user: str) -> None:
        example = sys.executable, str(_EXAMPLES / "receiver.py"), _RELAY_URL, user
        self._start(f"receiver-{user}", *inside(host_of(router)), *example)

    def start_sender(self, router: str, flow: str, count: int, per_second: int) -> None:
        example = sys.executable, str(_EXAMPLES / "sender.py"), _RELAY_URL, flow
        command = *_ONE_CPU, *inside(host_of(router)), *example, str(count), str(per_second)
        self._start(f"sender-{flow}", *command)

    def agent_metric(self, name: str) -> list[float]:
        """Its value at each agent, or 0 at one that does not answer."""
        values = []
        for router in self._wiring.routers:
            agent = DaemonClient(f"{self._wiring.control_address(router)}:{METRICS_PORT}")
            try:
                text = agent.get("/metrics").decode()
            except UnavailableError:
                text = ""
            found = re.search(rf"^castplan_agent_{name} (\S+)", text, re.MULTILINE)
            values.append(float(found[1]) if found else 0.0)
        return values

    def is_running(self, name: str) -> bool:
        return self._running[name].poll() is None

    def kill(self, name: str) -> None:
        process = self._running.pop(name)
        process.kill()
        process.wait()

    def kill_all(self) -> None:
        for name in list(self._running):
            self.kill(name)

    def output(self, name: str) -> list[str]:
        """Its whole lines so far, from all its starts."""
        return (self._folder / f"{name}.out").read_text().split("\n")[:-1]

    async def wait_until(self, condition: Callable[[], object]) -> None:
        """Raises `FatalError` as soon as any program has failed."""
        while not condition():
            for name, process in self._running.items():
                if process.poll():
                    log = (self._folder / f"{name}.log").read_text()
                    raise FatalError(f"{name} ended with status {process.returncode}:\n{log}")
            await asyncio.sleep(_POLL_SECONDS)

    def _start(self, name: str, *command: str) -> None:
        mode = "ab" if name in self._started else "wb"
        self._started.add(name)
        with (
            (self._folder / f"{name}.out").open(mode) as output,
            (self._folder / f"{name}.log").open(mode) as log,
        ):
            self._running[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=log, env=self._environment
            )
