"""Events inside CloudEvents envelopes and Schema Registry frames.

An envelope's `data` holds the event's fields. Of its attributes only `type` and the extension
`network` add to them; `source` names the producer, never a flow's source node. Where it is not
certain which event or which network is meant, the event is rejected.
"""

import base64
import re
from collections.abc import Callable, Iterable
from typing import Any

from castplan.handlers.errors import RejectedError
from castplan.handlers.events import DEFAULT_NETWORK, EVENT_TYPES
from castplan.handlers.spelling import fold, quoted

Fields = dict[str, Any]
Decode = Callable[[bytes], object]

TYPE_BY_FOLD = {fold(name): name for name in EVENT_TYPES}

_FRAME_BYTES = 5
# A zero byte and a schema's id. The tests of what follows tell it from UTF-16 and UTF-32 text.
_FRAMED_JSON = re.compile(rb"\0.{4}\s*\{[^\0]", re.DOTALL)
_FRAMED_OTHER = re.compile(rb"\0\0..(?!\0\0\0).", re.DOTALL)
_VERSIONS = re.compile(r"1(\.\d+)*|0\.3")
_HEADER_PREFIXES = ("ce_", "ce-")
_ATTRIBUTES = frozenset(
    {"specversion", "type", "id", "source", "subject", "time", "data", "data_base64"}
)
_WRAPPERS = ("data", "payload")


def unframe(raw: bytes) -> bytes:
    """The JSON after Schema Registry's five bytes, or `raw` if it has no such frame."""
    return raw[_FRAME_BYTES:] if _FRAMED_JSON.match(raw) else raw


def is_framed_binary(raw: bytes) -> bool:
    return bool(_FRAMED_OTHER.match(raw))


def attributes_in(headers: Iterable[tuple[str, bytes | None]]) -> Fields:
    """The attributes of a CloudEvent in binary mode; empty for any other message."""
    attributes: Fields = {}
    for header, value in headers:
        if value is not None and header[:3].lower() in _HEADER_PREFIXES:
            name, text = header[3:].lower(), value.decode(errors="replace")
            if attributes.setdefault(name, text) != text:
                raise RejectedError(f"the header {quoted(header)} comes twice, with two values")
    return attributes if "specversion" in attributes or "type" in attributes else {}


def unwrap_structured(envelope: Fields, decode: Decode) -> Fields:
    """The event in an object that has `specversion`."""
    data, encoded = envelope.get("data"), envelope.get("data_base64")
    if data is not None and encoded is not None:
        raise RejectedError("a CloudEvent may have data or data_base64, not both")
    if encoded is not None:
        data = _decoded("data_base64", _from_base64(encoded), decode)
    elif isinstance(data, str):
        data = _decoded("data", data.encode(errors="replace"), decode)
    return unwrap(envelope, _flat_fields(envelope) if data is None else data)


def unwrap(attributes: Fields, data: object) -> Fields:
    version = attributes.get("specversion", "1.0")
    if not _VERSIONS.fullmatch(str(version)):
        raise RejectedError(f"specversion: must be 1.0, got {quoted(version)}")
    if not isinstance(data, dict):
        raise RejectedError(f"data: must be a JSON object, got {quoted(data)}")
    if "specversion" in data:
        raise RejectedError("data: holds another CloudEvent; send the inner one alone")
    fields = dict(data)
    kind = _event_type(attributes.get("type"))
    if kind and "type" in data and _event_type(data["type"]) != kind:
        raise _conflict("type", attributes, data)
    if written := kind or data.get("type", attributes.get("type")):
        fields["type"] = kind = _event_type(written) or written
    if "network" in attributes and "network" not in data:
        fields["network"] = attributes["network"]
    for name in _fields_of(kind):
        if name not in attributes or name in ("type", "source"):
            continue
        if name not in fields:
            raise RejectedError(f"{name}: stands beside the CloudEvent's data; move it into data")
        if str(attributes[name]) != str(fields[name]):
            raise _conflict(name, attributes, fields)
    if "network" not in fields and _fields_of(kind):
        _refuse_unclear_network(attributes.get("subject"), data, kind)
    return fields


def refuse_wrapped_network(fields: Fields) -> None:
    """An envelope without `specversion` must not act on the default network by mistake."""
    for name in _WRAPPERS:
        if isinstance(inner := fields.get(name), dict) and "network" in inner:
            raise RejectedError(
                f"{name}.network: would be ignored; move the fields out of {name}, "
                "or send a CloudEvent, with specversion and data"
            )


def _flat_fields(envelope: Fields) -> Fields:
    """With no data, the event's fields may stand among the attributes."""
    known = _fields_of(_event_type(envelope.get("type")))
    if "source" in known and "source" in envelope:
        raise RejectedError(
            "source: may be the CloudEvent's producer or the flow's node; "
            "move the event's fields into data"
        )
    return {name: value for name, value in envelope.items() if name not in _ATTRIBUTES}


def _refuse_unclear_network(subject: object, data: Fields, kind: object) -> None:
    if kind == "network_removed":
        raise RejectedError("data.network: is required to remove a network with a CloudEvent")
    # Data that is a whole event means what it would mean alone.
    if subject is None or "type" in data:
        return
    ids = {str(value) for value in data.values() if isinstance(value, str | int)}
    if not {str(subject), str(subject).rpartition("/")[2]} & {*ids, DEFAULT_NETWORK}:
        raise RejectedError(
            f"subject: {quoted(subject)} may name a network, and data names none; "
            f"add data.network, which may be '{DEFAULT_NETWORK}'"
        )


def _event_type(written: object) -> str | None:
    """`flow_added` for that, for `com.example.flow_added` and for `com.example.flow.added.v1`."""
    if not isinstance(written, str):
        return None
    words = re.split(r"[.:/]", re.sub(r"\.v\d+$", "", written[-200:]))
    return TYPE_BY_FOLD.get(fold(words[-1])) or TYPE_BY_FOLD.get(fold("".join(words[-2:])))


def _fields_of(kind: object) -> Fields:
    known = isinstance(kind, str) and kind in EVENT_TYPES
    return EVENT_TYPES[str(kind)].__annotations__ if known else {}


def _conflict(name: str, attributes: Fields, data: Fields) -> RejectedError:
    return RejectedError(
        f"{name}: the CloudEvent says {quoted(attributes[name])} and its data {quoted(data[name])}"
    )


def _from_base64(encoded: Any) -> bytes:
    try:
        return base64.b64decode(encoded, validate=True)
    except (TypeError, ValueError):
        raise RejectedError(f"data_base64: must be Base64, got {quoted(encoded)}") from None


def _decoded(name: str, raw: bytes, decode: Decode) -> object:
    try:
        return decode(raw) if raw else {}
    except RejectedError as error:
        raise RejectedError(f"{name}: {error}") from None
