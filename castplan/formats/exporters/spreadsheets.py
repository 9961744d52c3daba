"""CSV with a row for each flow or user in each of its groups, which `import` reads back.

After the first three columns come the inputs that are known and that some row has.
"""

import csv
import io
import json
from collections.abc import Sequence

from castplan.formats.cells import guarded
from castplan.formats.exporters.plan import Plan
from castplan.formats.importers.snapshot import DEFAULTS, Fields, Snapshot, sources_of

_OF_FLOWS = ("rate", "source", "sources", "plane", "max_delay", "pinned")
_OF_USERS = ("flows", *DEFAULTS["users"])


def flows_csv(plan: Plan, verbatim: bool) -> str:
    flows = (plan.inputs or Snapshot()).flows
    has_several = any(len(sources_of(fields)) > 1 for fields in flows.values())
    rows = []
    for flow, group in plan.carried():
        row = dict(flows.get(flow, {}))
        if "group" in row:
            row["pinned"] = "yes"
        if has_several:
            row |= {"source": None, "sources": sources_of(row) or None}
        rows.append(row | {"flow": flow, "group": group})
    return _write(plan, "flow", _OF_FLOWS, rows, verbatim)


def users_csv(plan: Plan, verbatim: bool) -> str:
    inputs = plan.inputs or Snapshot()
    rows = [
        inputs.users.get(user, {})
        | {"user": user, "group": group, "flows": flows if plan.inputs else None}
        for user in plan.joined
        for group, flows in plan.wanted_by(user).items()
    ]
    return _write(plan, "user", _OF_USERS, rows, verbatim)


def _write(plan: Plan, key: str, details: Sequence[str], rows: list[Fields], verbatim: bool) -> str:
    used = [name for name in details if any(row.get(name) is not None for row in rows)]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([key, "group", "address", *used])
    for row in rows:
        address = plan.groups[row["group"]].address
        cells = map(_cell, [row[key], row["group"], address, *map(row.get, used)])
        writer.writerow(cells if verbatim else map(guarded, cells))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return int(value) if isinstance(value, float) and value.is_integer() else value
