"""Reading one network for the page: under its shard's lock, in a thread, and not too often."""

import secrets
from collections.abc import Callable
from functools import partial

from castplan.client.waiting import in_thread
from castplan.daemon.dashboard.views import View
from castplan.daemon.service.pacing import Paced, Timer
from castplan.daemon.service.service import Service

REST_PER_WORK = 30
VIEWS_KEPT = 32
"""Each group's overlay is a view of its own."""


class Scans:
    def __init__(self, service: Service, network: str) -> None:
        self._service, self._network = service, network
        self._views: dict[tuple[object, ...], Paced[View]] = {}
        # A topology's versions start again when its network is restored or made anew.
        self._epoch = secrets.token_hex(4)

    async def get(self, view: Callable[..., View], *arguments: object) -> View:
        """`view` is given the network and then the arguments."""
        key = view, *arguments
        paced = self._views.pop(key, None) or Paced(
            partial(self._scan, view, arguments), REST_PER_WORK
        )
        self._views[key] = paced
        if len(self._views) > VIEWS_KEPT:
            del self._views[next(iter(self._views))]
        return await paced.get(self._service.summary(self._network)["revision"])

    async def _scan(
        self, view: Callable[..., View], arguments: tuple[object, ...], timer: Timer
    ) -> View:
        async with self._service.read(self._network) as engine:
            with timer():
                seen = await in_thread(partial(view, engine.networks[self._network], *arguments))
        if "topology_version" in seen:
            seen["topology_version"] = f"{self._epoch}-{seen['topology_version']}"
        return seen
