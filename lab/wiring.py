"""The lab's network: a ring of routers with a few chords, and one host on each router.

Every router and host is a network namespace. A separate bridge in the lab's own namespace joins
them all to the daemon, so that a failed link cuts nobody off from the plan.
"""

import json
import subprocess
from collections.abc import Iterable
from pathlib import Path

PLANNER_ADDRESS = "10.255.0.1"
HOST_INTERFACE = "host"
PORT, FIRST_TTL = 5000, 64
"""As the example sender has them."""

Link = tuple[str, str]


def interface_to(router: str) -> str:
    return f"to-{router}"


def host_of(router: str) -> str:
    return f"{router}-host"


def inside(namespace: str) -> list[str]:
    """Put before a command, to run it there."""
    return ["nsenter", f"--net=/run/netns/{namespace}"]


def _run(*command: str, script: Iterable[str] = ()) -> str:
    lines = "".join(f"{line}\n" for line in script)
    return subprocess.run(
        command, input=lines, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


class Wiring:
    def __init__(self, count: int) -> None:
        self.routers = [f"r{number}" for number in range(count)]
        ring = [(number, (number + 1) % count) for number in range(count)]
        chords = [(number, number + count // 2) for number in range(0, count // 2, 2)]
        self.links: list[Link] = [(f"r{a}", f"r{b}") for a, b in ring + chords]
        self._namespaces = [*self.routers, *map(host_of, self.routers)]

    def neighbours(self, router: str) -> list[str]:
        return [a if b == router else b for a, b in self.links if router in (a, b)]

    def prefixes(self, router: str) -> tuple[str, str]:
        """Of the router's host."""
        number = self.routers.index(router)
        return f"10.0.{number}.0/24", f"fd00:{number}::/64"

    def control_address(self, namespace: str) -> str:
        return f"10.255.0.{10 + self._namespaces.index(namespace)}"

    def build(self) -> None:
        _run("mount", "-t", "tmpfs", "lab", "/run")
        Path("/run/netns").mkdir()
        script = ["link set lo up", "link add control type bridge", "link set control up"]
        script.append(f"address add {PLANNER_ADDRESS}/24 dev control")
        for name in self._namespaces:
            script.append(f"netns add {name}")
            script.append(f"link add {name} type veth peer name control netns {name}")
            script.append(f"link set {name} master control up")
        for a, b in self.links:
            script.append(_cable(a, interface_to(b), b, interface_to(a)))
        for router in self.routers:
            script.append(_cable(router, HOST_INTERFACE, host_of(router), "eth0"))
        _run("ip", "-batch", "-", script=script)
        for router in self.routers:
            self._set_up_router(router)
            self._set_up_host(router)

    def set_link(self, link: Link, state: str) -> None:
        _run("ip", "-netns", link[0], "link", "set", interface_to(link[1]), state)

    def bytes_by_link(self) -> dict[Link, int]:
        """Of the senders' packets that have crossed each link, by direction, with IP headers."""
        counters = {router: self._counters(router) for router in self.routers}
        return {(a, b): counters[b][a]["bytes"] for b in self.routers for a in self.neighbours(b)}

    def looped_packets(self) -> int:
        """Those that had passed more routers than there are."""
        return sum(self._counters(router)["looped"]["packets"] for router in self.routers)

    def _counters(self, router: str) -> dict[str, dict[str, int]]:
        listing = _run(*inside(router), "nft", "--json", "list counters table netdev lab")
        counters = [item["counter"] for item in json.loads(listing)["nftables"][1:]]
        return {counter["name"]: counter for counter in counters}

    def _configure(self, namespace: str, script: list[str]) -> None:
        address = f"address add {self.control_address(namespace)}/24 dev control"
        _run("ip", "-netns", namespace, "-batch", "-", script=[address, *script])

    def _set_up_router(self, router: str) -> None:
        neighbours = self.neighbours(router)
        interfaces = ["control", HOST_INTERFACE, *map(interface_to, neighbours)]
        self._configure(router, [f"link set {name} up" for name in interfaces])
        # The lab counts in a table of its own, before the agent's rules see a packet.
        too_low = FIRST_TTL - len(self.routers)
        script = ["table netdev lab {", "counter looped {}"]
        for name in neighbours:
            script += [
                f"counter {name} {{}}",
                f"chain {name} {{",
                f'type filter hook ingress device "{interface_to(name)}" priority -10',
                f'udp dport {PORT} counter name "{name}"',
                f'udp dport {PORT} ip ttl < {too_low} counter name "looped"',
                f'udp dport {PORT} ip6 hoplimit < {too_low} counter name "looped"',
                "}",
            ]
        _run(*inside(router), "nft", "--file", "-", script=[*script, "}"])

    def _set_up_host(self, router: str) -> None:
        ipv4, ipv6 = self.prefixes(router)
        script = [
            "link set control up",
            "link set eth0 up",
            f"address add {ipv4.replace('0/', '2/')} dev eth0",
            f"address add {ipv6.replace('/', '2/')} dev eth0 nodad",
            "route add default dev eth0",
            "route add multicast ff10::/12 dev eth0 table local",
        ]
        self._configure(host_of(router), script)


def _cable(a: str, at_a: str, b: str, at_b: str) -> str:
    return f"link add {at_a} netns {a} type veth peer name {at_b} netns {b}"
