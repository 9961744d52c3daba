"""Tells the operator of input that was accepted but probably does not do what was meant."""

from collections.abc import Iterator, Sequence

import structlog
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from castplan.daemon.service.batch import Batch, Rejection
from castplan.daemon.service.metrics import family
from castplan.daemon.service.observer import Observer
from castplan.handlers.engine import Revision
from castplan.handlers.ignored_fields import IgnoredFields, our_word_for

log = structlog.get_logger()


class InputNotes(Observer, Collector):
    def __init__(self) -> None:
        self._ignored = IgnoredFields()
        self._told: dict[str, list[str]] = {}

    def on_commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        for name in [new for entry in batch.entries for new in self._ignored.count(entry.event)]:
            log.warning(
                "ignoring an unknown field", field=name, castplan_calls_it=our_word_for(name)
            )

    def on_forget(self, network: str) -> None:
        self._told.pop(network, None)

    def tell(self, network: str, notes: list[str]) -> None:
        """Log those of a network's notes that are new since the last time."""
        for note in notes:
            if note not in self._told.get(network, ()):
                log.warning("check the input", network=network, note=note)
        self._told[network] = notes

    def collect(self) -> Iterator[Metric]:
        ignored = family("ignored_fields_total", "Unknown fields in events.", "field")
        for name, count in self._ignored.counts.items():
            ignored.add_metric([name], count)
        yield ignored
