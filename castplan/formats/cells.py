"""CSV cells that a spreadsheet shows as text and never runs as a formula, and the way back."""

import json
import re
from contextlib import suppress

_FORMULA = ("=", "+", "-", "@")
# What a reader of CSV would trim, skip as a comment, take for a guard or change.
_FRAGILE = re.compile(
    r"""\A[\s\u200b]|[\s\u200b]\Z|\A[#%]+(?: |\Z)|\A%%|\A'["=+@-]| \n|[\r\0\ufeff]"""
)


def csv_cell(cell: object) -> object:
    if isinstance(cell, list):
        cell = json.dumps(cell, ensure_ascii=False)
    if isinstance(cell, str) and cell.startswith((*_FORMULA, "\t", "\r")):
        return "'" + cell
    return cell


def guarded(cell: object) -> object:
    """As `csv_cell`, and such that `unguarded` gives back every id exactly."""
    if isinstance(cell, str) and _FRAGILE.search(cell):
        return "'" + json.dumps(cell)
    return csv_cell(cell)


def unguarded(cell: str) -> str:
    if cell.startswith("'\""):
        with suppress(ValueError):
            return str(json.loads(cell[1:]))
    return cell[1:] if cell.startswith("'") and cell.startswith(_FORMULA, 1) else cell
