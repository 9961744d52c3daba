"""What needs all the files: flows' sources, patterns among subscriptions, and existing groups.

Each step changes the draft's snapshot and yields notes on what it did.
"""

import fnmatch
import re
from collections.abc import Collection, Iterator

from castplan.errors import UsageError
from castplan.formats.importers.choices import Choices
from castplan.formats.importers.reading import Draft
from castplan.formats.importers.snapshot import AXES, sources_of

_MQTT_LEVELS = {"+": "[^/]*", "#": ".*"}


def settle(draft: Draft, choices: Choices) -> Iterator[str]:
    yield from _sources(draft)
    yield from draft.units.settle(draft.snapshot)
    yield from _assignment(draft, choices.pins)
    if choices.wildcards:
        yield from _patterns(draft)
    yield from _positions(draft)


def counted(what: str, ids: Collection[str]) -> Iterator[str]:
    if ids:
        yield f"{what}: {len(ids):,} (first: {next(iter(ids))!r})"


def _sources(draft: Draft) -> Iterator[str]:
    """A rate beside a publisher is that publisher's. One without is the whole flow's."""
    shared, summed = [], []
    for flow, rows in draft.publishers.items():
        fields = draft.snapshot.flows[flow]
        nodes = sorted({*sources_of(fields), *(node for sources in rows for node in sources)})
        fields.pop("source", None)
        fields |= {"sources": nodes} if len(nodes) > 1 else {"source": nodes[0]}
        rates = [rate for rate in rows.values() if rate is not None]
        if len(rows) == len(rates) == 1 and fields.get("rate", rates[0]) != rates[0]:
            raise UsageError(f"flow {flow!r} has rate {rates[0]} and {fields['rate']}; keep one")
        if rates and "rate" not in fields:
            fields["rate"] = sum(rates)
            summed += [flow] * (len(rates) > 1)
        shared += [flow] * (len(nodes) > 1)
    yield from counted("flows with several sources", shared)
    yield from counted("flows whose rate is the sum of their publishers' rates", summed)


def _assignment(draft: Draft, pins: bool) -> Iterator[str]:
    pinned, current = [], []
    for flow, groups in draft.groups.items():
        fields = draft.snapshot.flows[flow]
        if len(groups) == 1 and (pins or flow in draft.marked_pinned):
            (fields["group"],) = groups
            pinned.append(flow)
        else:
            fields["current_groups"] = sorted(groups)
            current.append(flow)
    if pins:
        cure = "--no-pins loads them as the current plan instead"
        yield from counted(f"flows pinned to their groups, never to be moved ({cure})", pinned)
        yield from counted("flows that start in several groups, and so are not pinned", current)
    else:
        yield from counted("flows that start in their groups, free to be moved", current)
        yield from counted("flows pinned because their row says so", pinned)


def _patterns(draft: Draft) -> Iterator[str]:
    snapshot = draft.snapshot
    patterns = {
        name: pattern
        for name, fields in snapshot.flows.items()
        if not fields and name not in draft.listed_flows and (pattern := _pattern(name))
    }
    known = [name for name in snapshot.flows if name not in patterns]
    matches = {name: list(filter(pattern.fullmatch, known)) for name, pattern in patterns.items()}
    expanded = {name: flows for name, flows in matches.items() if flows}
    for name in expanded:
        del snapshot.flows[name]
    for user, wants in snapshot.wants.items() if expanded else ():
        snapshot.wants[user] = {flow: None for name in wants for flow in expanded.get(name, [name])}
    cure = "--no-wildcards keeps them as names"
    yield from counted(f"wildcards expanded to the flows that they match ({cure})", expanded)
    unmatched = [name for name in matches if name not in expanded]
    yield from counted("wildcards that match no flow, kept as names", unmatched)


def _pattern(name: str) -> re.Pattern[str] | None:
    """A shell's and DDS's `*` and `?`, or MQTT's `+` and `#` as whole levels."""
    if "*" in name or "?" in name:
        return re.compile(fnmatch.translate(name))
    levels = name.split("/")
    if len(levels) > 1 and ("+" in levels or levels[-1] == "#") and "#" not in levels[:-1]:
        pattern = "/".join(_MQTT_LEVELS.get(level) or re.escape(level) for level in levels)
        # `a/#` also matches `a`.
        return re.compile(re.sub(r"/\.\*\Z", "(?:/.*)?", pattern), re.DOTALL)
    return None


def _positions(draft: Draft) -> Iterator[str]:
    """Beside a place on the globe, x and y are those of a drawing."""
    planar, degrees = map(set, AXES)
    twice = {n: f for n, f in draft.snapshot.nodes.items() if f.keys() >= planar | degrees}
    for fields in twice.values():
        del fields["x"], fields["y"]
    yield from counted("nodes whose x and y gave way to their latitude and longitude", twice)
