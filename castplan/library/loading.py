"""Puts the arguments of `solve` into an engine as events. An error names what it is about."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError
from castplan.handlers.parser import check_event
from castplan.library import graphs
from castplan.library.ids import AllIds, Ids
from castplan.library.values import known_settings, plain

if TYPE_CHECKING:
    import networkx as nx


class Loader:
    def __init__(self, engine: Engine) -> None:
        self.ids = ids = AllIds()
        self._engine = engine
        self._one_id = {
            "source": ids.nodes,
            "node": ids.nodes,
            "group": ids.groups,
            "plane": ids.planes,
        }
        self._many_ids = {
            "sources": ids.nodes,
            "flows": ids.flows,
            "users": ids.users,
            "current_groups": ids.groups,
        }
        self._named: dict[Ids, dict[str, str]] = {ids.nodes: {}, ids.flows: {}}
        """The nodes and flows that fields name, each with the first flow or user to do so."""

    def load(
        self, settings: Mapping[str, object], flows: Any, users: Any, graph: nx.Graph | None
    ) -> None:
        self._apply("network_configured", known_settings(settings))
        flows, users = _as_dict("flows", flows), _as_dict("users", users)
        # An id comes back as it is written here, even if a field gives an equal one: 1 for 1.0.
        flow_texts = self.ids.flows.texts(flows)
        self.ids.users.texts(users)
        if graph is not None:
            self._load_graph(graph)
        # Users come first, because their `flows` would replace what a flow's `users` had added.
        for user, given in users.items():
            self._add("user", user, given if hasattr(given, "items") else {"flows": given})
        for flow, given in flows.items():
            self._add("flow", flow, given if hasattr(given, "items") else {"rate": given})
        self._warn_of_unknown(self.ids.flows, flow_texts, "is not among the flows")
        if graph is not None:
            self._warn_of_unknown(
                self.ids.nodes, self.ids.nodes.texts(graph), "is not in the graph"
            )

    def _load_graph(self, graph: nx.Graph) -> None:
        if not hasattr(graph, "adjacency"):
            raise RejectedError(f"graph: must be a networkx graph, not {type(graph).__name__}")
        text = self.ids.nodes.text
        for node, attributes in graph.nodes.items():
            with _naming("node", node):
                self._apply("node_joined", plain(graphs.node_fields(attributes)), node=text(node))
        for a, b in graphs.links(graph):
            with _naming("edge", (a, b)):
                fields = graphs.link_fields(graphs.link_attributes(graph, a, b))
                self._apply("link_added", fields, a=text(a), b=text(b))

    def _add(self, kind: str, name: Hashable, given: Mapping[str, Any]) -> None:
        ids = self.ids.flows if kind == "flow" else self.ids.users
        with _naming(kind, name):
            fields = {
                str(field): self._value(field, value, f"{kind} {name!r}")
                for field, value in given.items()
                if field != "network"
            }
            self._apply(f"{kind}_added", fields, **{kind: ids.text(name)})

    def _value(self, field: str, value: Any, owner: str) -> Any:
        ids = self._one_id.get(field) or self._many_ids.get(field)
        if ids is None or value is None:
            return plain(value, field)
        if field in self._one_id:
            texts = [ids.text(value)]
        elif isinstance(value, Iterable) and not isinstance(value, str | bytes):
            texts = ids.texts(value)
        else:
            raise RejectedError(f"{field}: must be a list, got {value!r}")
        for text in texts if ids in self._named else ():
            self._named[ids].setdefault(text, owner)
        return texts[0] if field in self._one_id else texts

    def _apply(self, kind: str, fields: Mapping[str, Any], **subject: str) -> None:
        self._engine.apply(check_event({**fields, **subject, "type": kind}))

    def _warn_of_unknown(self, ids: Ids, known: Iterable[str], cause: str) -> None:
        """Events may name what comes later. Here nothing does, so it is probably a slip."""
        known = set(known)
        if unknown := [(text, by) for text, by in self._named[ids].items() if text not in known]:
            text, owner = unknown[0]
            others = f", nor are {len(unknown) - 1:,} others" if len(unknown) > 1 else ""
            warnings.warn(f"{owner}: {ids.given(text)!r} {cause}{others}", stacklevel=4)


def _as_dict(name: str, given: Any) -> dict[Hashable, Any]:
    if given is not None and not hasattr(given, "items"):
        raise RejectedError(f"{name}: must be a dict by id, not {type(given).__name__}")
    return {} if given is None else dict(given.items())


@contextmanager
def _naming(kind: str, name: object) -> Iterator[None]:
    try:
        yield
    except RejectedError as error:
        raise RejectedError(f"{kind} {name!r}: {error}") from None
