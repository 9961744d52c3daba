"""A daemon on the test's own event loop, and networks to show on its dashboard."""

import asyncio
import io
import random
from contextlib import asynccontextmanager

import aiohttp
import networkx as nx

from castplan.daemon.embedded.mode import EmbeddedMode
from castplan.daemon.running import running
from castplan.daemon.settings import DaemonSettings
from castplan.formats.event_files import read_events
from tests.daemon.processes import as_lines
from tests.driving import event


class HeldMode(EmbeddedMode):
    """Takes until `released` is set to read its state."""

    def __init__(self, data_dir):
        super().__init__(data_dir)
        self.released = asyncio.Event()

    async def _restore(self, service, path):
        await self.released.wait()
        return await super()._restore(service, path)


class Served:
    def __init__(self, daemon, mode):
        self.url, self.service, self.mode = daemon.url, daemon.service, mode

    async def send(self, *events):
        """Returns the rejections."""
        return await self.mode.submit(list(read_events(io.BytesIO(as_lines(events)))))

    async def get(self, path, headers=None, **query):
        async with aiohttp.ClientSession(self.url, headers=headers) as session:
            reply = await session.get(path, params=query)
            await reply.read()
            return reply

    async def view(self, name, **query):
        reply = await self.get(f"/dashboard/{name}", **query)
        assert reply.status == 200, await reply.text()
        return await reply.json()


@asynccontextmanager
async def serving(folder, held=False, **settings):
    quiet = {"listen": "127.0.0.1:0", "token": None, "recompute_interval": 0, "recompute_every": 0}
    mode = HeldMode(folder)
    if not held:
        mode.released.set()
    async with running(DaemonSettings(**quiet | settings), mode) as daemon:
        yield Served(daemon, mode)


def small_network():
    """Small enough to check by hand: a - b - c, with d off b.

    Two groups, {news, sport} for ann and bob and {video} for cy, cost 3 × 3 + 10 × 2 = 29.
    One group costs 13 × 4 = 52. Bob gets sport unasked: 1 of the 6 that the first group delivers.
    """
    return [
        event("network_configured", max_groups=2),
        event("node_joined", node="a", x=0, y=0),
        event("node_joined", node="b", x=1, y=0, links=[{"to": "a"}]),
        event("node_joined", node="c", x=2, y=0, links=[{"to": "b"}]),
        event("node_joined", node="d", x=1, y=1, links=[{"to": "b"}]),
        event("flow_added", flow="news", rate=2, source="a", group="text"),
        event("flow_added", flow="sport", rate=1, source="a", group="text"),
        event("flow_added", flow="video", rate=10, source="a", group="tv"),
        event("user_added", user="ann", node="c", flows=["news", "sport"]),
        event("user_added", user="bob", node="b", flows=["news"]),
        event("user_added", user="cy", node="d", flows=["video"]),
    ]


def large_network(nodes, positions, users=300):
    """A random geometric graph with about 8 links at a node."""
    rng = random.Random(1)
    places = {node: (1.6 * rng.random(), rng.random()) for node in range(nodes)}
    graph = nx.random_geometric_graph(nodes, (4 / nodes) ** 0.5, pos=places)
    return [
        *(
            event("node_joined", node=node, **({"x": x, "y": y} if positions else {}))
            for node, (x, y) in places.items()
        ),
        *(event("link_added", a=a, b=b) for a, b in graph.edges),
        *(event("flow_added", flow=f"f{n}", rate=1 + n, source=0) for n in range(8)),
        *(
            event("user_added", user=f"u{n}", node=rng.randrange(nodes), flows=[f"f{n % 8}"])
            for n in range(users)
        ),
    ]
