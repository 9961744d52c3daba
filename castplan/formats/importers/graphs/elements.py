"""Nodes and links with attributes, from any graph format, into the snapshot."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from castplan.formats.importers.loading import load
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import DETAILS, KEYS, Kind, assign
from castplan.formats.importers.table import Row, Table

_NESTS = ("properties", "graphics", "location", "position", "data")
_ALL_GRAPHS = "all"
_MOST_GRAPHS_NAMED = 20
_Graph = TypeVar("_Graph")


class Element(NamedTuple):
    """A node with its id, or a link with the ids of its ends."""

    ids: Sequence[Any]
    attributes: Mapping[str, Any]


def chosen_graphs(
    graphs: Sequence[_Graph], labels: Sequence[str], reading: Reading
) -> list[_Graph]:
    """The only graph of a file, or those that `--graph` names."""
    if not graphs:
        raise UnreadableError("there is no graph in it")
    wanted = reading.choices.graph
    if len(graphs) == 1 or wanted == _ALL_GRAPHS:
        return list(graphs)
    for names in ([str(n + 1) for n in range(len(graphs))], labels):
        if wanted and names.count(wanted) == 1:
            reading.note(f"graph {names.index(wanted) + 1} of {len(graphs)}")
            return [graphs[names.index(wanted)]]
    listed = [f"{n} ({label!r:.40})" if label else str(n) for n, label in enumerate(labels, 1)]
    raise UnreadableError(
        f"there are {len(graphs)} graphs: choose one of {', '.join(listed[:_MOST_GRAPHS_NAMED])} "
        f"with --graph, or merge them with --graph {_ALL_GRAPHS}"
    )


def without_containers(
    nodes: Sequence[Element],
    links: Sequence[Element],
    containers: Collection[Any],
    reading: Reading,
) -> list[Element]:
    """A box that only holds other nodes in a drawing is no node of the network."""
    boxes = set(containers) - {end for link in links for end in link.ids}
    for node in nodes:
        if node.ids[0] in boxes:
            reading.tally(
                "groups of nodes that have no link themselves left out", repr(node.ids[0])
            )
    return [node for node in nodes if node.ids[0] not in boxes]


def typed(text: str) -> float | str:
    """For formats whose numbers have one spelling. Other text is judged only if it is used."""
    try:
        return float(text)
    except ValueError:
        return text


def load_graph(
    nodes: Sequence[Element], links: Sequence[Element], reading: Reading, label: str | None = None
) -> None:
    """If every node has its own value for the attribute `label`, those become the ids."""
    if not nodes and not links:
        raise UnreadableError("the graph has no nodes")
    if len({isinstance(one, str) for element in (*nodes, *links) for one in element.ids}) > 1:
        reading.note('ids are both integers and text: 7 and "7" are one node')
    chosen = reading.choices.fields.get("node", label)
    if chosen and any(chosen in node.attributes for node in nodes):
        nodes, links = _relabelled(nodes, links, chosen, reading)
    elif not chosen:
        _offer_names(nodes, reading)
    for kind, elements in ((Kind.NODES, nodes), (Kind.LINKS, links)):
        if elements:
            table = _table(kind, elements, reading)
            table.describe(reading)
            load(table, reading)


def _offer_names(nodes: Sequence[Element], reading: Reading) -> None:
    for label in ("label", "name"):
        names = [str(node.attributes.get(label, "")) for node in nodes]
        ids = [str(node.ids[0]) for node in nodes]
        if all(names) and len(set(names)) == len(names) and names != ids:
            reading.note(f"nodes keep their ids; --field node={label} names them like {names[0]!r}")
            return


def _relabelled(
    nodes: Sequence[Element], links: Sequence[Element], label: str, reading: Reading
) -> tuple[Sequence[Element], Sequence[Element]]:
    labels = {str(node.ids[0]): str(node.attributes.get(label, "")) for node in nodes}
    linked = {str(end) for link in links for end in link.ids}
    labels |= {end: end for end in linked - labels.keys()}
    clash = next((text for text, n in Counter(labels.values()).items() if n > 1 or not text), None)
    if clash is not None:
        cause = f"two nodes have the {label} {clash!r}" if clash else f"a node has no {label}"
        if reading.choices.fields.get("node") == label:
            raise UnreadableError(f"{cause}, so it cannot be the id: leave out --field node")
        reading.note(f"nodes keep their numbers as ids, because {cause}")
        return nodes, links
    reading.note(f"nodes are named by their {label!r}")
    reading.draft.found_fields.add("node")

    def renamed(element: Element) -> Element:
        return Element([labels[str(one)] for one in element.ids], element.attributes)

    unlabelled = [
        Element(n.ids, {k: v for k, v in n.attributes.items() if k != label}) for n in nodes
    ]
    return list(map(renamed, unlabelled)), list(map(renamed, links))


def _table(kind: Kind, elements: Sequence[Element], reading: Reading) -> Table:
    flat = [_flattened(element.attributes) for element in elements]
    names = dict.fromkeys(name for one in flat for name in one)
    attributes = [name for name in names if not reading.choices.ignores(name)]
    keys = ["id"] if kind is Kind.NODES else ["source", "target"]
    roles = dict(zip(KEYS[kind], range(2), strict=False))
    roles |= assign(DETAILS[kind], [""] * len(keys) + attributes, reading.choices.fields)
    rows = [
        Row(
            f"{kind[:-1]} {' - '.join(f'{one!r:.40}' for one in element.ids)}",
            [*element.ids, *map(values.get, attributes)],
        )
        for element, values in zip(elements, flat, strict=True)
    ]
    return Table(kind, keys + attributes, roles, rows, is_graph=True)


def _flattened(attributes: Mapping[str, Any]) -> dict[str, Any]:
    flat = dict(attributes)
    for nest in _NESTS:
        if isinstance(flat.get(nest), dict):
            flat = flat.pop(nest) | flat
    if isinstance(position := flat.get("pos"), list | tuple) and len(position) == 2:
        flat = dict(zip("xy", flat.pop("pos"), strict=True)) | flat
    return {
        str(name): value.strip() if isinstance(value, str) else value
        for name, value in flat.items()
    }
