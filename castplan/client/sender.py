"""Posting a stream of events to an embedded daemon, each exactly once.

A request that gets no answer is repeated under the same Idempotency-Key. A pipe's events leave
as they come, without waiting for a batch to fill.
"""

import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, pairwise

from castplan.client.http import DaemonClient, UnavailableError
from castplan.errors import FatalError
from castplan.handlers.events import Entry

BATCH_EVENTS = 2_000
BATCH_BYTES = 1 << 20
RETRY_SECONDS = 0.2
FIRST_CONTACT_SECONDS = 3


def post_events(
    client: DaemonClient,
    entries: Iterable[Entry],
    retry_for: float,
    on_rejected: Callable[[int, str], None],
) -> None:
    """Post entries that were read without error. `on_rejected` gets a line and a cause."""
    # A wrong address should fail sooner than a daemon that restarts.
    greeting = _retrying(partial(client.get, "/healthz"), min(retry_for, FIRST_CONTACT_SECONDS))
    client.field(greeting, "healthy")
    for batch in in_batches(entries):
        body = _body(batch)
        headers = {"Idempotency-Key": uuid.uuid4().hex, "Castplan-First-Line": str(batch[0].line)}
        try:
            reply = _retrying(partial(client.post, "/v1/events", body, headers), retry_for)
        except FatalError as error:
            first, last = batch[0].line, batch[-1].line
            fate = "may or may not be" if isinstance(error, UnavailableError) else "are not"
            error.args = (
                f"{error}. Events of lines {first} to {last} {fate} stored; "
                "earlier ones are, later ones were not sent",
            )
            raise
        for rejected in client.field(reply, "rejected"):
            on_rejected(batch[rejected["index"]].line, rejected["error"])


def _body(batch: list[Entry]) -> bytes:
    """Each event is as many lines after the first as it was in its file."""
    # JSON allows line breaks only between tokens, so each event fits one line.
    texts = [entry.raw.replace(b"\n", b" ").replace(b"\r", b" ") for entry in batch]
    gaps = [b"\n" * (after.line - entry.line) for entry, after in pairwise(batch)]
    return b"".join(chain.from_iterable(zip(texts, [*gaps, b"\n"], strict=True)))


def _retrying(request: Callable[[], bytes], seconds: float) -> bytes:
    deadline = None
    while True:
        try:
            return request()
        except UnavailableError:
            deadline = deadline or time.monotonic() + seconds
            if time.monotonic() >= deadline:
                raise
            time.sleep(RETRY_SECONDS)


def in_batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    """Whatever a reading thread has found since the last batch."""
    found: queue.Queue[Entry | Exception | None] = queue.Queue(BATCH_EVENTS)

    def read() -> None:
        try:
            for entry in entries:
                found.put(entry)
            found.put(None)
        except Exception as error:
            found.put(error)

    threading.Thread(target=read, daemon=True).start()
    batch: list[Entry] = []
    size = 0
    while isinstance(item := found.get(), Entry):
        if batch and size + len(item.raw) + item.line - batch[0].line >= BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(item)
        size += len(item.raw) + 1
        if len(batch) == BATCH_EVENTS or found.empty():
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
    if item:
        raise item
