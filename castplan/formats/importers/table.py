"""The one form that every reader reduces its file to, and the checks on its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from castplan.formats.importers.choices import DecimalMark
from castplan.formats.importers.numbers import evident_marks, to_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import Kind, Roles
from castplan.formats.importers.snapshot import Fields
from castplan.handlers.limits import ID_LENGTH, LARGEST_NUMBER
from castplan.state.addresses import parse_address

_NUMBERS = {"rate", "activity", "max_groups_per_user", "x", "y"}
_NUMBERS |= {"cost", "delay", "setup_cost", "capacity"}
_RELAY_POLICIES = ("always", "never", "auto")


class Row(NamedTuple):
    place: str
    cells: Sequence[Any]


@dataclass(frozen=True)
class Table:
    kind: Kind
    names: Sequence[str]
    roles: Roles
    rows: Sequence[Row]
    point_is_decimal: bool = True
    """False where `1.234` may well be a thousand, as between semicolons."""

    def values(self, reading: Reading) -> Iterator[tuple[str, Fields]]:
        """Each row's place and its checked values by role. Blank cells are left out."""
        mark = reading.choices.decimal or self._decimal_mark(reading)
        for place, cells in self.rows:
            values: Fields = {}
            for role, column in self.roles.items():
                cell = cells[column] if column < len(cells) else None
                if cell is None or cell == "":
                    continue
                try:
                    if role in _NUMBERS:
                        values[role] = _in_range(role, to_number(cell, mark, self.point_is_decimal))
                    else:
                        values[role] = _text(role, cell)
                except ValueError as error:
                    raise UnreadableError(f"{place}: {role} {cell!r:.60} {error}") from None
            yield place, values

    def describe(self, reading: Reading) -> None:
        """Note where each role came from, and what was left out."""
        used = ", ".join(f"{role} from {self.names[i]!r}" for role, i in self.roles.items())
        unused = [repr(n) for i, n in enumerate(self.names) if n and i not in self.roles.values()]
        left_out = f"; not used: {', '.join(unused[:12])}" if unused else ""
        reading.note(f"{self.kind}: {used}{left_out}{', ...' if unused[12:] else ''}")
        reading.found_fields.update(
            role
            for role, i in self.roles.items()
            if reading.choices.fields.get(role, "").lower() in (self.names[i].lower(), str(i + 1))
        )

    def _decimal_mark(self, reading: Reading) -> DecimalMark | None:
        columns = [column for role, column in self.roles.items() if role in _NUMBERS]
        evidence = evident_marks(
            cells[column]
            for _, cells in self.rows
            for column in columns
            if column < len(cells) and isinstance(cells[column], str)
        )
        if len(evidence) > 1:
            both = " and ".join(map(repr, evidence.values()))
            raise UnreadableError(f"{both} have different decimal marks: use one throughout")
        if DecimalMark.COMMA in evidence:
            reading.note(f"decimal commas, as in {evidence[DecimalMark.COMMA]!r}")
        return next(iter(evidence), None)


def _as_id(cell: object) -> str:
    """The integer 7 and the text `7` are one id; text such as `007` stays as it is."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    if isinstance(cell, bool) or not isinstance(cell, str | int):
        raise ValueError("is neither text nor an integer")
    if len(text := str(cell)) > ID_LENGTH:
        raise ValueError(f"is longer than {ID_LENGTH} characters")
    return text


def _in_range(role: str, number: float) -> float:
    if role == "activity" and not 0 < number <= 1:
        raise ValueError("must be above 0 and at most 1 (or 100%)")
    if role == "max_groups_per_user" and (number < 1 or not isinstance(number, int)):
        raise ValueError("must be a whole number, at least 1")
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"is larger than {LARGEST_NUMBER:g}")
    if number < 0 and role not in ("x", "y"):
        raise ValueError("is negative")
    return number


def _text(role: str, cell: object) -> str:
    if role == "relay":
        if str(cell).lower() not in _RELAY_POLICIES:
            raise ValueError("must be always, never or auto (--field relay=none leaves it out)")
        return str(cell).lower()
    text = _as_id(cell)
    if role == "group" and "/" in text:
        raise ValueError("contains '/', which a group's name may not")
    if role == "address":
        try:
            return str(parse_address(text))
        except ValueError as error:
            raise ValueError(f"{error} (--field address=none leaves it out)") from None
    return text
