"""Numbers as people write them. One decimal mark holds for a whole file.

`1,234` may be a thousand or about one. The file's other numbers decide, or the user does.
"""

import math
import re
from collections.abc import Iterable

from castplan.formats.importers.choices import DecimalMark

_SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
# The minus sign, and the full-width signs and digits of East Asian keyboards.
_TO_ASCII = {ord("−"): ord("-")} | {ord(sign) + 0xFEE0: ord(sign) for sign in "+,-.0123456789"}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPELLINGS = {
    DecimalMark.POINT: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"
    ),
    DecimalMark.COMMA: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}"
    ),
}


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(_possible_marks(_bare(text)))


def evident_marks(cells: Iterable[str]) -> dict[DecimalMark, str]:
    """Each mark that some cell can only be read with, and the first such cell."""
    evidence: dict[DecimalMark, str] = {}
    for cell in cells:
        if not cell.isdecimal() and len(marks := _possible_marks(_bare(cell))) == 1:
            evidence.setdefault(marks[0], cell)
    return evidence


def to_number(cell: object, mark: DecimalMark | None, point_is_decimal: bool = True) -> float:
    """Without a `mark`, `1,234` is refused, and so is `1.234` unless `point_is_decimal`."""
    if isinstance(cell, str):
        cell = _parse(cell, mark, point_is_decimal)
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        raise ValueError("is not a number")
    if not abs(cell) < 1e308 or math.isnan(cell):
        raise ValueError("is not a finite number")
    return int(cell) if cell == int(cell) and abs(cell) < 2**53 else float(cell)


def _parse(cell: str, mark: DecimalMark | None, point_is_decimal: bool) -> float:
    text = _bare(cell)
    marks = _possible_marks(text)
    if not marks:
        raise ValueError("is not a number")
    if mark is None:
        if len(marks) == 2 and ("," in text or ("." in text and not point_is_decimal)):
            raise ValueError(
                "may have a decimal mark or a thousands separator: "
                "say which with --decimal point or --decimal comma"
            )
        mark = marks[0]
    if mark not in marks:
        raise ValueError(f"is not a number with a decimal {mark}")
    if mark is DecimalMark.COMMA:
        text = text.replace(".", "").replace(",", ".")
    value = float(text.replace(",", ""))
    return value / 100 if cell.endswith("%") else value


def _bare(text: str) -> str:
    return _SPACING.sub("", text.translate(_TO_ASCII).removesuffix("%").strip())


def _possible_marks(text: str) -> list[DecimalMark]:
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
