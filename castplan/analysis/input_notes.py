"""Input that is accepted, but probably does not do what was meant.

An event may name a flow or a node that comes later. But more often such a name is misspelt.
"""

import heapq
from collections.abc import Collection, Iterator

from castplan.handlers.spelling import fold, look_alike, quoted
from castplan.live.network import Network
from castplan.state.addresses import pool_warnings

_NAMED = 3
"""How many of each kind a note names. Each costs a search through all ids."""


def input_notes(network: Network) -> list[str]:
    """Sentences about a network's input that its operator should read."""
    return [*pool_warnings(network.settings.address_pool), *_unmatched(network)]


def _unmatched(network: Network) -> Iterator[str]:
    flows, topology = network.channels.flows, network.topology
    waiting = {name: len(flow.wanted_by) for name, flow in flows.items() if not flow.exists}
    if waiting:
        existing = [name for name, flow in flows.items() if flow.exists]
        yield _note("preferences for flows that do not exist", waiting, existing)
    absent = [node for node in topology.known.values() if not node.present]
    # Without any topology, naming nodes only labels the users.
    if topology.nodes:
        if users := {node.name: node.users for node in absent if node.users}:
            yield _note("users at nodes that are not there", users, topology.nodes)
        if sources := {node.name: node.sources for node in absent if node.sources}:
            yield _note("sources at nodes that are not there", sources, topology.nodes)


def _note(what: str, counts: dict[str, int], known: Collection[str]) -> str:
    names = [
        quoted(name) + (f" (did you mean {quoted(meant)}?)" if meant else "")
        for name, meant in _examples(counts, known)
    ]
    more = f" and {len(counts) - len(names):,} more" if len(counts) > len(names) else ""
    return f"{what}: {sum(counts.values()):,}, naming {', '.join(names)}{more}"


def _examples(counts: dict[str, int], known: Collection[str]) -> list[tuple[str, str | None]]:
    """Those that differ from a known id only in case or punctuation first, then the commonest."""
    by_fold = {fold(name): name for name in known}
    names = heapq.nlargest(_NAMED, counts, key=lambda name: (fold(name) in by_fold, counts[name]))
    return [(name, look_alike(name, by_fold)) for name in names]
