"""A file of events as a snapshot: what the engine would hold after them."""

import io

from castplan.formats.event_files import read_events
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.handlers.errors import RejectedError


def read_event_file(text: str, reading: Reading) -> None:
    from castplan.handlers.engine import Engine  # slow to import, and no other reader needs it

    engine = Engine()
    for entry in read_events(io.BytesIO(text.encode())):
        if entry.event is None:
            raise UnreadableError(f"line {entry.line}: {entry.error}")
        try:
            engine.apply(entry.event)
        except RejectedError as error:
            raise UnreadableError(f"line {entry.line}: {error}") from None
    # No revision is closed, because that would plan, and use up the flows' `current_groups`.
    names = list(engine.networks)
    if len(names) > 1 and reading.choices.network in names:
        names = [reading.choices.network]
    if len(names) != 1:
        raise UnreadableError(f"the events leave {len(names)} networks: choose one with --network")
    reading.note(f"events of the network {names[0]!r}")
    reading.snapshot.network = names[0]
    for event in engine.dump(names[0]):
        reading.snapshot.add(event)
    # Events have no wildcards.
    reading.draft.listed_flows.update(reading.snapshot.flows)
