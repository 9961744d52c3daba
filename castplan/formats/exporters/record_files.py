"""A stream of records, folded into the table that it leaves for each network."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from castplan.errors import UsageError
from castplan.state.records import SUMMARY

_START = re.compile(r'\s*(?:\[\s*)?\{\s*"(?:key|value)"\s*:')
_KEY = re.compile(r"\A[A-Za-z0-9._-]{1,64}/.+", re.DOTALL)
_BETWEEN = re.compile(r"[\s,\[\]]*")


def has_records(text: str) -> bool:
    return bool(_START.match(text))


def fold_records(text: str) -> dict[str, dict[str, Any]]:
    """Keys lose their network. A stream that stops within a revision is refused."""
    tables: dict[str, dict[str, Any]] = {}
    last_keys = {}
    for full_key, value in _records(text):
        network, _, key = full_key.partition("/")
        table, last_keys[network] = tables.setdefault(network, {}), key
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    for network, key in last_keys.items():
        if tables[network] and key != SUMMARY:
            raise UsageError(f"the records of {network!r} do not end with a summary: cut short?")
    return {network: table for network, table in tables.items() if table}


def _records(text: str) -> Iterator[tuple[str, Any]]:
    decoder, end = json.JSONDecoder(), 0
    while (gap := _BETWEEN.match(text, end)) and (start := gap.end()) < len(text):
        try:
            record, end = decoder.raw_decode(text, start)
            orjson.dumps(record)  # refuses text that no output could hold
            key, value = _KEY.findall(record["key"])[0], record["value"]
        except (ValueError, LookupError, TypeError, RecursionError):
            line = text.count("\n", 0, start) + 1
            raise UsageError(f'line {line}: not a record with a "key" and a "value"') from None
        yield key, value
