"""One unit for all the numbers that the planner compares with each other.

Numbers in one unit throughout stay as they are. Mixed ones are kept in the first unit that was
met, and at the end converted to a usual one, so that the order of the rows does not matter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from castplan.errors import UsageError
from castplan.formats.importers.choices import NONE
from castplan.formats.importers.snapshot import Snapshot
from castplan.formats.importers.unit_names import Quantity, Unit, parse_unit

_SCALE_OF = {"rate": "rates", "capacity": "rates", "max_rate": "rates", "cost": "costs"}
_SCALE_OF |= {"delay": "delays", "max_delay": "delays"}
_OF_SCALE = {
    "rates": (Quantity.BIT_RATE, Quantity.FREQUENCY),
    "delays": (Quantity.TIME, Quantity.LENGTH),
    "costs": (Quantity.LENGTH, Quantity.TIME, Quantity.BIT_RATE),
}
QUANTITIES = {role: _OF_SCALE[scale] for role, scale in _SCALE_OF.items()}
"""What each role that can have a unit may measure, the likeliest first."""

_USUAL = {u.quantity: u for u in map(parse_unit, ("Mbit/s", "Hz", "ms", "metre")) if u}
# Fewer than a float holds, so that two conversions in a row leave no trace.
_DIGITS = 14


@dataclass
class _Scale:
    met: dict[Unit, str] = field(default_factory=dict)
    """Each unit, and where it was first met."""
    first_bare: str | None = None


class Units:
    def __init__(self, chosen: Sequence[str] = ()) -> None:
        self.are_off = NONE in chosen
        self._chosen: dict[Quantity, Unit] = {}
        self._scales = {name: _Scale() for name in _OF_SCALE}
        for text in chosen if not self.are_off else ():
            if not (unit := parse_unit(text, tuple(reversed(Quantity)))):
                raise UsageError(f"--unit: {text!r} is not a unit such as Mbit/s, Hz, ms or km")
            if self._chosen.setdefault(unit.quantity, unit) != unit:
                raise UsageError(f"--unit: give one unit of {unit.quantity}")

    def is_chosen(self, unit: Unit) -> bool:
        """Whether the user has said what numbers without a unit mean beside this one."""
        return self.are_off or unit.quantity in self._chosen

    def convert(self, role: str, number: float, unit: Unit | None, place: str) -> float:
        scale = self._scales[_SCALE_OF[role]]
        if self.are_off or not number:
            return number
        if unit is None:
            scale.first_bare = scale.first_bare or place
            return number
        scale.met.setdefault(unit, place)
        first = next(iter(scale.met))
        if first.quantity != unit.quantity:
            raise ValueError(
                f"is a {unit.quantity}, but {scale.met[first]} has a {first.quantity}: "
                "--unit none keeps all numbers as they are written"
            )
        return _converted(number, unit, self._chosen.get(unit.quantity, first))

    def settle(self, snapshot: Snapshot) -> Iterator[str]:
        """Finish the conversion, and yield a note on each kind of number that had a unit."""
        for name, scale in self._scales.items():
            if not scale.met:
                continue
            first, met = next(iter(scale.met)), " and ".join(unit.name for unit in scale.met)
            unit = self._chosen.get(first.quantity, first)
            if len(scale.met) > 1 and first.quantity not in self._chosen:
                unit = _USUAL[first.quantity]
                if scale.first_bare:
                    raise UsageError(
                        f"the {name} are in {met}, but {scale.first_bare} has no unit: "
                        f"name it, as in --unit {unit.name}, and the others are converted to it"
                    )
                _rescale(snapshot, name, first, unit)
            note = f"{name} are in {unit.name}"
            if list(scale.met) != [unit]:
                note = f"{name} in {met} were converted to {unit.name} (--unit chooses the unit)"
            if scale.first_bare:
                note += f"; numbers without a unit are taken as such (first: {scale.first_bare})"
            yield note


def _rescale(snapshot: Snapshot, scale: str, old: Unit, new: Unit) -> None:
    roles = [role for role, name in _SCALE_OF.items() if name == scale]
    for fields in (*snapshot.links.values(), *snapshot.flows.values(), *snapshot.users.values()):
        for role in roles:
            if fields.get(role):
                fields[role] = _converted(fields[role], old, new)


def _converted(number: float, old: Unit, new: Unit) -> float:
    if old.size == new.size:
        return number
    value = float(f"{float(Fraction(number) * old.size / new.size):.{_DIGITS}g}")
    return int(value) if value.is_integer() and value < 2**53 else value
