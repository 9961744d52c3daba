"""Hooks for whatever follows the daemon: metrics, the scheduler, the dashboard.

They run on the event loop, hear only of committed state, and must be quick.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import structlog

from castplan.daemon.service.batch import Batch, Rejection
from castplan.handlers.adoption import Measurement
from castplan.handlers.engine import Revision

log = structlog.get_logger()

Summary = Mapping[str, Any]


class Observer:
    def on_open(self, network: str, summary: Summary) -> None:
        """The network was restored."""

    def on_commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        """The batch is empty for an adoption or a step of its rollout."""

    def on_measurement(self, measurement: Measurement, seconds: float) -> None:
        """One layer was recomputed. The revision that adopts it, if any, came just before."""

    def on_lag(self, topic: str, partition: int, lag: int | None) -> None:
        """None: the partition is no longer this daemon's."""

    def on_forget(self, network: str) -> None:
        """The network was removed, or is no longer this daemon's."""


class Observers(list[Observer]):
    def tell(self, call: Callable[[Observer], None]) -> None:
        for observer in self:
            try:
                call(observer)
            except Exception:
                log.exception("observer failed", observer=type(observer).__name__)
