"""Event streams in which the links matter. One `recompute_requested` divides load from churn."""

import math
import random
from collections.abc import Callable, Iterator
from itertools import chain

import networkx as nx

from benchmarks.workloads import RECOMPUTE, Event, Size, wired_links

SITES = Size(nodes=120, flows=600, users=600, groups=32)
FABRIC = Size(nodes=96, flows=1_000, users=768, groups=48)
"""Its nodes are the racks."""

_PUBLISHERS = 12
_FLOWS_PER_USER = 10
_RACKS_PER_POD = 12


def sites(seed: int, size: Size, churn: int) -> Iterator[Event]:
    """A wide-area network. A user follows two subjects, mostly from publishers that are near."""
    rng, links = random.Random(seed), wired_links(size.nodes, seed)
    graph = nx.Graph((a, b, {"weight": length}) for (a, b), length in links.items())
    publishers = rng.sample(range(size.nodes), _PUBLISHERS)
    distances = [nx.single_source_dijkstra_path_length(graph, node) for node in publishers]
    subjects = max(2, size.flows // (2 * _PUBLISHERS))
    homes = [rng.randrange(size.nodes) for _ in range(size.users)]
    nearness = [[math.exp(-d[home] / 200) for d in distances] for home in homes]
    followed = [rng.sample(range(subjects), 2) for _ in homes]

    def draw(user: int) -> tuple[int, int]:
        (publisher,) = rng.choices(range(_PUBLISHERS), nearness[user])
        issue = rng.choice(followed[user]) + subjects * rng.randrange(2)
        return user, (issue * _PUBLISHERS + publisher) % size.flows

    yield {"type": "network_configured", "max_groups": size.groups}
    yield from _topology({(f"n{a}", f"n{b}"): cost for (a, b), cost in links.items()})
    for flow in range(size.flows):
        yield _flow(rng, flow, f"n{publishers[flow % _PUBLISHERS]}")
    for user, home in enumerate(homes):
        yield {"type": "user_added", "user": f"u{user}", "node": f"n{home}"}
    owners = [user for user in range(size.users) for _ in range(_FLOWS_PER_USER)]
    yield from _preferences(rng, owners, draw, churn)


def fabric(seed: int, size: Size, churn: int) -> Iterator[Event]:
    """A data centre of pods under two spines. A segment's hosts lie in one pod, or in two."""
    rng, pods = random.Random(seed), size.nodes // _RACKS_PER_POD
    hosts_per_pod = size.users // pods
    spread = [rng.sample(range(pods), 1 + (rng.random() < 0.25)) for _ in range(size.flows)]

    def rack(host: int) -> str:
        return f"rack{host // hosts_per_pod}.{host % _RACKS_PER_POD}"

    def draw(flow: int) -> tuple[int, int]:
        return rng.choice(spread[flow]) * hosts_per_pod + rng.randrange(hosts_per_pod), flow

    hosts = range(pods * hosts_per_pod)
    links = {(f"pod{pod}", f"spine{spine}"): 4 for pod in range(pods) for spine in range(2)}
    links |= {(rack(host), f"pod{host // hosts_per_pod}"): 1 for host in hosts}
    yield {"type": "network_configured", "max_groups": size.groups, "overlap": False}
    yield from _topology(links)
    yield from (_flow(rng, flow, rack(draw(flow)[0])) for flow in range(size.flows))
    yield from ({"type": "user_added", "user": f"u{host}", "node": rack(host)} for host in hosts)
    sizes = [min(hosts_per_pod // 2, int(rng.lognormvariate(2, 0.6)) + 2) for _ in spread]
    owners = [flow for flow, count in enumerate(sizes) for _ in range(count)]
    yield from _preferences(rng, owners, draw, churn)


def _topology(links: dict[tuple[str, str], int]) -> Iterator[Event]:
    yield from ({"type": "node_joined", "node": node} for node in dict.fromkeys(chain(*links)))
    for (a, b), cost in links.items():
        yield {"type": "link_added", "a": a, "b": b, "cost": cost}


def _flow(rng: random.Random, flow: int, source: str) -> Event:
    rate = round(rng.lognormvariate(1, 1), 3)
    return {"type": "flow_added", "flow": f"f{flow}", "rate": rate, "source": source}


def _preferences(
    rng: random.Random, owners: list[int], draw: Callable[[int], tuple[int, int]], churn: int
) -> Iterator[Event]:
    """Draw a preference for each owner, and then again and again replace one by a new draw."""

    def event(kind: str, pair: tuple[int, int]) -> Event:
        return {"type": f"preference_{kind}", "user": f"u{pair[0]}", "flow": f"f{pair[1]}"}

    pairs = list(map(draw, owners))
    yield from (event("added", pair) for pair in pairs)
    yield RECOMPUTE
    for _ in range(churn // 2):
        index = rng.randrange(len(pairs))
        yield event("removed", pairs[index])
        pairs[index] = draw(owners[index])
        yield event("added", pairs[index])
