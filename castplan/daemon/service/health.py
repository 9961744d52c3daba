"""Readiness (is this daemon serving?) and health (would a restart help?)."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

STARTING = "starting"


class Health:
    def __init__(self, stuck_after: float) -> None:
        self._stuck_after = stuck_after
        self._unready = {STARTING: "starting"}
        self._steps: dict[object, tuple[str, float]] = {}

    def set_unready(self, key: str, reason: str) -> None:
        self._unready[key] = reason

    def set_ready(self, key: str) -> None:
        self._unready.pop(key, None)

    @property
    def reasons(self) -> list[str]:
        """Why the daemon is not ready; empty if it is."""
        return list(self._unready.values())

    @contextmanager
    def watch(self, step: str) -> Iterator[None]:
        """Mark a step that is stuck if it does not end."""
        key = object()
        self._steps[key] = (step, time.monotonic())
        try:
            yield
        finally:
            del self._steps[key]

    @property
    def stuck(self) -> list[str]:
        now = time.monotonic()
        return [
            f"{step} for {now - since:.0f} s"
            for step, since in self._steps.values()
            if now - since > self._stuck_after
        ]
