"""`castplan send`: a file's events to a daemon."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import ClientSettings
from castplan.commands.files import FileArgument, open_input
from castplan.commands.options import choose_one, with_settings
from castplan.commands.progress import Activity, progress
from castplan.daemon.settings import LogSettings

if TYPE_CHECKING:
    from castplan.handlers.events import Entry

_EVENTS_PER_UPDATE = 1000


class _Tally:
    def __init__(self, file: str) -> None:
        from castplan.handlers.ignored_fields import IgnoredFields

        self._ignored = IgnoredFields()
        self._name = "standard input" if file == "-" else file
        self.read = 0
        # Lines, not a count: the reading thread and the sending one both add to it.
        self.rejected: list[int] = []

    def reject(self, line: int, cause: str) -> None:
        self.rejected.append(line)
        sys.stderr.write(f"{self._name}: line {line}: {cause}\n")

    def readable(self, stream: BinaryIO, line: Activity) -> Iterator["Entry"]:
        from castplan.formats.event_files import read_events

        # Unbuffered: a thread that waits on a pipe with the buffer's lock would abort our exit.
        for entry in read_events(getattr(stream, "raw", stream)):
            self.read += 1
            if not self.read % _EVENTS_PER_UPDATE:
                line.describe(f"Sending: {self.read:,} events read")
            if entry.event is None:
                self.reject(entry.line, str(entry.error))
            else:
                self._ignored.count(entry.event)
                yield entry

    def print_notes(self) -> None:
        for note in self._ignored.notes():
            print(f"{self._name}: note: {note}", file=sys.stderr)


@with_settings
def command(
    context: typer.Context,
    file: FileArgument,
    daemon: ClientSettings,
    brokers: KafkaClientSettings,
    logs: LogSettings,
    retry_for: Annotated[
        float,
        typer.Option(
            min=0, metavar="SECONDS", help="How long to wait for a daemon that went away."
        ),
    ] = 60,
) -> None:
    """Send events to an embedded daemon (--url) or to Kafka (--kafka), in order and each once."""
    target = choose_one(context, kafka=brokers.kafka, url=daemon.url)
    tally = _Tally(file)
    with open_input(file) as stream, progress("Sending") as line:
        if target == "kafka":
            import asyncio

            from castplan.client.kafka.send import send_events
            from castplan.daemon.logs import configure_logs

            configure_logs(logs)
            asyncio.run(send_events(brokers, tally.readable(stream, line), tally.reject))
        else:
            from castplan.client.http import DaemonClient
            from castplan.client.sender import post_events

            client = DaemonClient.from_settings(daemon)
            post_events(client, tally.readable(stream, line), retry_for, tally.reject)
    tally.print_notes()
    rejected = len(tally.rejected)
    done = "sent to Kafka" if target == "kafka" else "accepted"
    print(f"events: {tally.read - rejected:,} {done}, {rejected:,} rejected", file=sys.stderr)
    raise typer.Exit(1 if rejected else 0)
