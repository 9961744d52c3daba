"""One JSON object in; one checked event out, or a message that names the field and the cause."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache
from typing import Any

import jiter
import orjson
from pydantic import TypeAdapter, ValidationError

from castplan.handlers import envelopes, limits
from castplan.handlers.errors import MalformedError, RejectedError
from castplan.handlers.events import EVENT_TYPES, Event, LinkTo
from castplan.handlers.ignored_fields import with_ignored_fields
from castplan.handlers.spelling import fold, near_miss, quoted, suggestion

_BYTE_ORDER_MARKS = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"{\0", b"\0")

_DEEPEST = 200
"""jiter's limit on nesting."""

_LONGEST_NAME = 80
"""Of a field or type. What follows cannot make it a known one."""

_CAUSES = {
    "missing": "is required",
    "string_type": "must be text",
    "string_too_short": "must not be empty",
    "string_too_long": "must be at most {max_length} characters",
    "string_unicode": "is not valid Unicode",
    "bool_type": "must be true or false",
    "list_type": "must be a list",
    "dict_type": "must be an object",
    "too_long": "must have at most {max_length} items",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:g}",
    "value_error": "{error}",
}
_SYNTAX_CAUSES = {
    "surrogate": "a lone surrogate escape is not valid Unicode",
    "end of hex escape": "a lone surrogate escape is not valid Unicode",
    "invalid unicode code point": "the text is not valid UTF-8; save it as UTF-8",
    "recursion limit": f"nested more than {_DEEPEST} deep",
    "EOF while parsing": "it ends before it is complete",
}


def parse_event(raw: bytes | None) -> Event:
    """Read one JSON object, such as the value of a Kafka message."""
    if not raw:
        raise RejectedError("the event is empty" if raw is not None else "the value is null")
    if len(raw) > limits.EVENT_BYTES:
        raise RejectedError(f"the event is larger than {limits.EVENT_BYTES:,} bytes")
    # orjson is several times faster but takes the last of two equal keys. Each key needs a
    # colon, so an object with as many keys as the text has colons has no such pair.
    try:
        fields = orjson.loads(raw)
        is_shallow = len(raw) < 2 * _DEEPEST or raw.count(b"[") < _DEEPEST
        if type(fields) is dict and len(fields) == raw.count(b":") and is_shallow:
            return check_event(fields)
    except ValueError:
        pass
    return check_event(_decode(raw))


def parse_message(raw: bytes | None, headers: Iterable[tuple[str, bytes | None]]) -> Event:
    """Like `parse_event`, for a message whose headers may make it a CloudEvent in binary mode."""
    attributes = envelopes.attributes_in(headers)
    if not attributes or len(raw or b"") > limits.EVENT_BYTES:
        return parse_event(raw)
    data = _decode(raw) if raw else {}
    is_structured = isinstance(data, dict) and "specversion" in data
    return check_event(data if is_structured else envelopes.unwrap(attributes, data))


def _decode(raw: bytes) -> object:
    raw = envelopes.unframe(raw)
    try:
        return jiter.from_json(raw, catch_duplicate_keys=True)
    except ValueError as error:
        if envelopes.is_framed_binary(raw):
            raise MalformedError(
                "not valid JSON: it starts like a Schema Registry frame of Avro or Protobuf; "
                "use the JSON Schema serializer"
            ) from None
        if raw.startswith(_BYTE_ORDER_MARKS) and (text := _as_utf8(raw)) != raw:
            return _decode(text)
        cause = next((c for hint, c in _SYNTAX_CAUSES.items() if hint in str(error)), None)
        detail = str(error)[:200].replace(" line 1 ", " ")
        if "duplicate key" in detail:
            raise MalformedError(detail.replace("Detected duplicate", "duplicate")) from None
        raise MalformedError(f"not valid JSON: {cause or detail}") from None


def check_event(fields: object) -> Event:
    """Check an event that is already Python data. `fields` is left as it was."""
    if not isinstance(fields, dict):
        raise RejectedError(f"an event must be a JSON object, not {quoted(fields)}")
    if "specversion" in fields:
        fields = envelopes.unwrap_structured(fields, _decode)
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in EVENT_TYPES:
        kind = _resolve_type(fields)
        fields = fields | {"type": kind}
    try:
        event = _validator(kind)(fields, strict=True)
    except ValidationError as error:
        _unknown_fields(kind, fields)
        raise RejectedError(_explain(error.errors()[0])) from None
    if len(event) != len(fields) or "links" in event:
        unknown = _unknown_fields(kind, fields)
        if "network" not in event:
            envelopes.refuse_wrapped_network(fields)
        if unknown:
            return with_ignored_fields(event, unknown)
    return event


@cache
def _validator(kind: str) -> Callable[..., Event]:
    return TypeAdapter(EVENT_TYPES[kind]).validator.validate_python


def _as_utf8(raw: bytes) -> bytes:
    try:
        return raw.decode(json.detect_encoding(raw)).lstrip("\ufeff").encode()
    except UnicodeError:
        return raw


def _resolve_type(fields: dict[str, object]) -> str:
    if "type" not in fields:
        written = next((name for name in fields if near_miss(name, ["type"])), None)
        if written:
            raise RejectedError(f"{quoted(written)}: unknown field; did you mean 'type'?")
        raise RejectedError("type: is required")
    kind = fields["type"]
    if not isinstance(kind, str):
        raise RejectedError(f"type: must be text, got {quoted(kind)}")
    if known := envelopes.TYPE_BY_FOLD.get(fold(kind[:_LONGEST_NAME])):
        return known
    raise RejectedError(f"type: unknown event type {quoted(kind)}{suggestion(kind, EVENT_TYPES)}")


def _unknown_fields(kind: str, fields: dict[str, Any]) -> list[str]:
    """Their names. One that is a near miss of a known field is refused."""
    unknown = []
    objects = [("", EVENT_TYPES[kind], fields)]
    if kind == "node_joined" and isinstance(links := fields.get("links"), list):
        objects += [(f"links[{i}].", LinkTo, o) for i, o in enumerate(links) if isinstance(o, dict)]
    for path, model, given in objects:
        for name in given:
            if name not in model.__annotations__:
                unknown.append(str(name)[:_LONGEST_NAME])
                if meant := _meant(unknown[-1], model):
                    written = quoted(name).strip('"')
                    raise RejectedError(f"{path}{written}: unknown field; did you mean '{meant}'?")
    return unknown


@lru_cache(maxsize=1024)
def _meant(name: str, model: Any) -> str | None:
    return near_miss(name, model.__annotations__)


def _explain(error: Mapping[str, Any]) -> str:
    path = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error["loc"]).lstrip(".")
    cause = _CAUSES.get(error["type"], "{msg}").format(msg=error["msg"], **error.get("ctx", {}))
    if error["type"] == "missing":
        return f"{path}: {cause}"
    return f"{path}: {cause}, got {quoted(error['input'])}"
