"""The one form that every reader reduces its file to, and the reading of its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from castplan.formats.importers import values
from castplan.formats.importers.choices import NONE, DecimalMark
from castplan.formats.importers.numbers import evident_marks, to_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import KEYS, Kind, Roles, flag_for, is_plural, plain
from castplan.formats.importers.snapshot import Fields
from castplan.formats.importers.unit_names import Unit, parse_unit, split_cell, split_heading
from castplan.formats.importers.units import QUANTITIES

# igraph writes NaN for a link that lacks an attribute.
_UNLIMITED = {"nan", "inf", "+inf", "infinity", "unlimited"}
_MOST_UNUSED_NAMED = 12


class Row(NamedTuple):
    place: str
    cells: Sequence[Any]

    def cell(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    kind: Kind
    names: Sequence[str]
    roles: Roles
    rows: Sequence[Row]
    point_is_decimal: bool = True
    """False where `1.234` may well be a thousand, as between semicolons."""
    is_graph: bool = False
    """A graph's file may hold positions that nobody meant to be used."""

    def values(self, reading: Reading) -> Iterator[tuple[str, Fields]]:
        """Each row's place and its checked values by role. Blank cells are left out."""
        mark = reading.choices.decimal or self._decimal_mark(reading)
        numbers = {r: _Numbers(self, r, mark, reading) for r in self.roles if r in values.NUMBERS}
        lists_sources = "source" in self.roles and is_plural(self._name("source"), "source")
        for row in self.rows:
            found: Fields = {}
            for role, column in self.roles.items():
                if (cell := row.cell(column)) is None or cell == "":
                    continue
                try:
                    if isinstance(cell, values.Failed):
                        raise ValueError("is a formula without a result: recalculate and save")
                    if role in numbers:
                        if role != "capacity" or str(cell).lower() not in _UNLIMITED:
                            found[role] = numbers[role].read(row, cell)
                    elif role == "source":
                        ids = values.id_list(cell) if lists_sources else [cell]
                        found[role] = tuple(map(values.as_id, ids))
                    else:
                        found[role] = values.text_value(role, cell)
                except ValueError as error:
                    self._refuse(role, f"{row.place}: {role} {cell!r:.60} {error}", reading)
            yield row.place, found

    def describe(self, reading: Reading) -> None:
        """Note where each role came from, and what was left out."""
        sources = self.roles | {
            f"{role} unit": i for role in self.roles if (i := self.unit_column(role)) is not None
        }
        used = ", ".join(f"{role} from {self.names[i]!r}" for role, i in sources.items())
        unused = [repr(n) for i, n in enumerate(self.names) if n and i not in sources.values()]
        left_out = f"; not used: {', '.join(unused[:_MOST_UNUSED_NAMED])}" if unused else ""
        reading.note(f"{self.kind}: {used}{left_out}{', ...' * (len(unused) > _MOST_UNUSED_NAMED)}")
        reading.draft.found_fields.update(
            role
            for role, i in self.roles.items()
            if reading.choices.fields.get(role, "").lower() in (self.names[i].lower(), str(i + 1))
        )

    def unit_column(self, role: str) -> int | None:
        """`length_unit` beside `length`, or a plain `Unit` that holds units for this role."""
        if role not in QUANTITIES:
            return None
        stems = plain(split_heading(self._name(role))[0]), plain(role)
        spelled = [plain(name).removesuffix("s") for name in self.names]
        for i, name in enumerate(spelled):
            if name in (stem + "unit" for stem in stems):
                return i
        # On an exchange's sheet, `Unit` numbers a matching engine.
        fitting = [i for i, name in enumerate(spelled) if name == "unit" and self._fits(i, role)]
        after = [i for i in fitting if i > self.roles[role]]
        for i in after[:1] or fitting[:1]:
            between = [r for r, at in self.roles.items() if self.roles[role] < at < i]
            if not any(r in QUANTITIES and self._fits(i, r) for r in between):
                return i
        return None

    def _fits(self, column: int, role: str) -> bool:
        likely = QUANTITIES[role] if role == "rate" else QUANTITIES[role][:1]
        return any(parse_unit(str(row.cell(column) or ""), likely) for row in self.rows)

    def _name(self, role: str) -> str:
        return self.names[self.roles[role]]

    def _refuse(self, role: str, problem: str, reading: Reading) -> None:
        is_used = not self.is_graph or reading.snapshot.settings.get("radio_range") is not None
        if role in values.POSITIONS and not is_used:
            reading.tally("coordinates that cannot be read left out", problem)
            return
        if "--" not in problem and role not in KEYS[self.kind]:
            problem += f" ({flag_for(role, NONE)} leaves it out)"
        raise UnreadableError(problem) from None

    def _decimal_mark(self, reading: Reading) -> DecimalMark | None:
        columns = [column for role, column in self.roles.items() if role in values.NUMBERS]
        cells = (row.cell(column) for row in self.rows for column in columns)
        evidence = evident_marks(split_cell(cell)[0] for cell in cells if type(cell) is str)
        if len(evidence) > 1:
            both = " and ".join(map(repr, evidence.values()))
            raise UnreadableError(f"{both} have different decimal marks: use one throughout")
        if DecimalMark.COMMA in evidence:
            reading.note(f"decimal commas, as in {evidence[DecimalMark.COMMA]!r}")
        return next(iter(evidence), None)


class _Numbers:
    """One column of numbers. A unit in the cell beats one in a column, and that the heading's."""

    def __init__(self, table: Table, role: str, mark: DecimalMark | None, reading: Reading) -> None:
        self._role = role
        self._mark = mark
        self._point_is_decimal = table.point_is_decimal
        self._units = reading.draft.units
        self._file = reading.name
        self._unit_column = table.unit_column(role)
        self._quantities = QUANTITIES.get(role, ())
        self._usual = parse_unit(split_heading(table.names[table.roles[role]])[1], self._quantities)
        self._first: tuple[str, Unit | None] | None = None

    def read(self, row: Row, cell: object) -> float:
        suffix = ""
        if isinstance(cell, values.Displayed):
            suffix, cell = split_cell(cell)[1], cell.value
            suffix = suffix if parse_unit(suffix, self._quantities) else ""
        elif isinstance(cell, str) and self._quantities:
            cell, suffix = split_cell(cell)
        elif isinstance(cell, str) and self._role in ("lon", "lat"):
            cell = values.signed_degrees(cell)
        number = values.in_range(self._role, to_number(cell, self._mark, self._point_is_decimal))
        if not self._quantities:
            return number
        if not suffix and self._unit_column is not None:
            suffix = str(row.cell(self._unit_column) or "")
        unit = parse_unit(suffix, self._quantities) if suffix else self._usual
        if suffix and not unit and not self._units.are_off:
            raise ValueError(f"has the unknown unit {suffix!r:.30} (--unit none ignores units)")
        if number:
            self._check_like_first(row.place, unit)
        return self._units.convert(self._role, number, unit, f"{self._file}, {row.place}")

    def _check_like_first(self, place: str, unit: Unit | None) -> None:
        self._first = self._first or (place, unit)
        first_place, first = self._first
        if (named := unit or first) and not (unit and first) and not self._units.is_chosen(named):
            raise ValueError(
                f"has {'a' if unit else 'no'} unit, unlike {first_place}: "
                f"say what plain numbers are in, as in --unit {named.name}"
            )
