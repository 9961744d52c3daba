"""Puts a revision's steps into the table, with a `step` record between each and the next."""

from collections.abc import Sequence

from castplan.live.routes.transition import Step
from castplan.state.records import STEP, RecordTable, StepValue


class StepWriter:
    def __init__(
        self,
        table: RecordTable,
        revision: int | None = None,
        lost_links: Sequence[tuple[str, str]] = (),
    ) -> None:
        """Without a `revision`, the same records come undivided."""
        self._table, self._revision, self._lost_links = table, revision, lost_links
        self._begun = 0

    def begin(self) -> None:
        """Close the step before, if there is one."""
        if self._begun and self._revision is not None:
            closing = StepValue(revision=self._revision, step=self._begun)
            if self._begun == 1 and self._lost_links:
                closing["lost_links"] = list(self._lost_links)
            self._table.put(STEP, closing)
        self._begun += 1

    def finish(self) -> None:
        """The summary closes the last step, but only a `step` record can name lost links."""
        if self._lost_links and self._begun <= 1:
            self._begun = 1
            self.begin()

    def put(self, *steps: Step) -> None:
        for step in steps:
            if step:
                self.begin()
                self.extend(step)

    def extend(self, records: Step) -> None:
        """Add to the step that has begun."""
        for key, value in records.items():
            if value is None:
                self._table.delete(key)
            else:
                self._table.put(key, value)
