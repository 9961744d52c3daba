"""Builds HTML and SVG as a tree, so that users' text can only ever be text."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element

Content = Element | str | Iterable["Content"] | None


def tag(name: str, *content: Content, **attributes: object) -> Element:
    """`name` may end in classes, as in `p.note`. In attribute names, `_` stands for `-`."""
    name, *classes = name.split(".")
    element = Element(name, {"class": " ".join(classes)} if classes else {})
    for attribute, value in attributes.items():
        element.set(attribute.replace("_", "-"), str(value))
    _append(element, content)
    return element


def identifier(name: str) -> Element:
    """An id, which can neither turn the text around it right to left nor hide in control codes."""
    return tag("bdi", "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name))


def identifiers(names: Sequence[str], most: int = 3) -> Content:
    shown: Content = [
        [", " * bool(place), identifier(name)] for place, name in enumerate(names[:most])
    ]
    return [shown, f" and {len(names) - most:,} more" if len(names) > most else None]


def data_table(columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[Content]]) -> Element:
    """A column is its title and its classes. The first cell of a row is its heading."""
    classes = [f".{names}" if names else "" for _, names in columns]
    head = [
        tag(f"th{c}", title, scope="col") for (title, _), c in zip(columns, classes, strict=True)
    ]
    body = [
        tag(
            "tr",
            tag(f"th{classes[0]}", first, scope="row"),
            [tag(f"td{c}", cell) for c, cell in zip(classes[1:], others, strict=True)],
        )
        for first, *others in rows
    ]
    return tag("div.scroll", tag("table", tag("thead", tag("tr", head)), tag("tbody", body)))


def _append(parent: Element, content: Content) -> None:
    if isinstance(content, Element):
        parent.append(content)
    elif isinstance(content, str):
        if len(parent):
            parent[-1].tail = (parent[-1].tail or "") + content
        else:
            parent.text = (parent.text or "") + content
    elif content is not None:
        for part in content:
            _append(parent, part)
