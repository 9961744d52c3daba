"""CSV with one row for each pair, so that no cell holds a list."""

import csv
import io
from collections.abc import Iterable, Sequence

from castplan.formats.cells import csv_cell
from castplan.formats.exporters.plan import Plan


def flows_csv(plan: Plan, verbatim: bool) -> str:
    return _write(plan, "flow", plan.carried(), verbatim)


def users_csv(plan: Plan, verbatim: bool) -> str:
    pairs = ((user, group) for user, groups in plan.joined.items() for group in groups)
    return _write(plan, "user", pairs, verbatim)


def _write(plan: Plan, heading: str, pairs: Iterable[Sequence[str]], verbatim: bool) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([heading, "group", "address"])
    for name, group in pairs:
        row = [name, group, plan.groups[group].address]
        writer.writerow(row if verbatim else map(csv_cell, row))
    return text.getvalue()
