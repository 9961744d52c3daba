"""The events that turn one snapshot into another. A full import starts from an empty one.

Things come before what names them, and removals come last, so that the plan never has to
pass through a network that is more broken than either snapshot.
"""

from collections.abc import Iterator
from typing import Any

from castplan.formats.importers.snapshot import AXES, DEFAULTS, Fields, Snapshot

Change = dict[str, Any]

# With the longest ids, escaped, this keeps an event within what Kafka accepts by default.
MOST_IDS_PER_EVENT = 500


def changes(old: Snapshot, new: Snapshot) -> Iterator[Change]:
    if settings := {k: v for k, v in new.settings.items() if old.settings.get(k, ...) != v}:
        yield {"type": "network_configured", **settings}
    yield from _addresses(old, new)
    yield from _topology(old, new)
    yield from _flows(old, new)
    for user in new.users:
        yield from _user(user, old, new)
    yield from ({"type": "user_removed", "user": u} for u in old.users if u not in new.users)
    yield from ({"type": "flow_removed", "flow": f} for f in old.flows if f not in new.flows)
    for a, b in old.links:
        if (a, b) not in new.links and a in new.nodes and b in new.nodes:
            yield {"type": "link_removed", "a": a, "b": b}
    yield from ({"type": "node_left", "node": n} for n in old.nodes if n not in new.nodes)


def _addresses(old: Snapshot, new: Snapshot) -> Iterator[Change]:
    # Two groups may not share an address even for a moment, so releases come first.
    taken = set(new.addresses.values())
    for group, address in old.addresses.items():
        if group not in new.addresses or (new.addresses[group] != address and address in taken):
            yield {"type": "group_configured", "group": group, "address": None}
    for group, address in new.addresses.items():
        if old.addresses.get(group) != address:
            yield {"type": "group_configured", "group": group, "address": address}


def _topology(old: Snapshot, new: Snapshot) -> Iterator[Change]:
    rejoined = set()
    for node, fields in new.nodes.items():
        before = old.nodes.get(node)
        if before and _position(before) and not _position(fields):
            # No event takes a position away but leaving.
            yield {"type": "node_left", "node": node}
            rejoined.add(node)
            before = None
        changed = _changed("nodes", before, fields)
        if _position(changed):
            changed |= _position(fields)
        if changed or before is None:
            yield {"type": "node_joined", "node": node, **changed}
    for (a, b), fields in new.links.items():
        before = None if a in rejoined or b in rejoined else old.links.get((a, b))
        if (changed := _changed("links", before, fields)) or before is None:
            yield {"type": "link_added", "a": a, "b": b, **changed}


def _position(fields: Fields) -> Fields:
    return {axis: fields[axis] for axes in AXES for axis in axes if axis in fields}


def _flows(old: Snapshot, new: Snapshot) -> Iterator[Change]:
    for flow, fields in new.flows.items():
        before = old.flows.get(flow)
        changed = _changed("flows", before, fields)
        # Either of `source` and `sources` replaces the other.
        if "sources" in fields:
            changed.pop("source", None)
        elif before and "sources" in before:
            changed["source"] = fields.get("source")
        if changed or before is None:
            rate = fields.get("rate", DEFAULTS["flows"]["rate"])
            yield {"type": "flow_added", "flow": flow, "rate": rate, **changed}


def _user(user: str, old: Snapshot, new: Snapshot) -> Iterator[Change]:
    before = old.users.get(user)
    changed = _changed("users", before, new.users[user])
    had, wants = old.wants.get(user, {}), new.wants.get(user, {})
    gained = [flow for flow in wants if flow not in had]
    if before is None and gained:
        changed["flows"], gained = gained[:MOST_IDS_PER_EVENT], gained[MOST_IDS_PER_EVENT:]
    if changed or before is None:
        yield {"type": "user_added", "user": user, **changed}
    for flow in gained:
        yield {"type": "preference_added", "user": user, "flow": flow}
    for flow in had:
        if flow not in wants:
            yield {"type": "preference_removed", "user": user, "flow": flow}


def _changed(kind: str, before: Fields | None, after: Fields) -> Fields:
    """Events keep omitted fields, so one that went back to its default has to be named."""
    if before is None:
        return dict(after)
    was = DEFAULTS[kind] | before
    return {k: v for k, v in (DEFAULTS[kind] | after).items() if was.get(k) != v}
