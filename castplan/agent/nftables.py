"""The agent's table in the kernel, by way of the `nft` program."""

import os
import re
import shutil
import subprocess
from typing import Any

import orjson

from castplan.agent.ruleset import Chain, Chains
from castplan.errors import FatalError, UsageError

_TIMEOUT_SECONDS = 60


class NftablesError(FatalError):
    pass


def checked_table(name: str) -> str:
    """The agent deletes what it does not expect in its table, so the table must be plainly its."""
    if not re.fullmatch(r"castplan[A-Za-z0-9_]{0,32}", name):
        raise UsageError("--table: use castplan, followed by any letters, digits and '_'")
    return name


def find_program(name: str) -> str | None:
    return shutil.which(name, path=os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin")


class Nftables:
    def __init__(self, table: str) -> None:
        program = find_program("nft")
        if program is None:
            raise FatalError("the agent needs the program nft: install the package nftables")
        self.table, self._program = table, program

    def run(self, script: str) -> None:
        """As one transaction: all of it takes effect at one instant, or none of it."""
        self._nft("--file", "-", script=script)

    def chains(self) -> Chains:
        return {chain["name"]: Chain(None) for chain in self._list("chain")}

    def counters(self) -> dict[str, tuple[int, int]]:
        """Packets and bytes, by name."""
        return {each["name"]: (each["packets"], each["bytes"]) for each in self._list("counter")}

    def _list(self, kind: str) -> list[dict[str, Any]]:
        listing = orjson.loads(self._nft("--json", "list", f"{kind}s", "netdev"))["nftables"]
        return [item[kind] for item in listing if item.get(kind, {}).get("table") == self.table]

    def _nft(self, *arguments: str, script: str = "") -> str:
        try:
            done = subprocess.run(
                [self._program, *arguments],
                input=script,
                capture_output=True,
                text=True,
                timeout=_TIMEOUT_SECONDS,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise NftablesError(f"nft failed: {error}") from None
        if done.returncode:
            cause = done.stderr.strip().partition("\n")[0]
            if "not permitted" in cause:
                cause += "; the agent needs root or CAP_NET_ADMIN"
            raise NftablesError(f"nft failed: {cause}")
        return done.stdout
