"""The caller's ids, which are any hashable values, and the text that stands for each in events."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from castplan.handlers import limits
from castplan.handlers.errors import RejectedError


class Ids:
    """Two ids are the same exactly if they are the same key of a dict."""

    def __init__(self) -> None:
        self._texts: dict[Hashable, str] = {}
        self._given: dict[str, tuple[int, Hashable]] = {}

    def text(self, given: Hashable) -> str:
        """An id keeps its own text where it can, so that the plan is that of the same events."""
        try:
            text = self._texts.get(given)
        except TypeError:
            raise RejectedError(f"{given!r} cannot be an id, because it is not hashable") from None
        if text is None:
            text = str(given) if isinstance(given, str | Integral) else ""
            if not _is_usable(text) or text in self._given:
                text = f"#{len(self._given)}"
            self._texts[given], self._given[text] = text, (len(self._given), given)
        return text

    def texts(self, given: Iterable[Hashable]) -> list[str]:
        """In the order in which they were first seen, so that a set gives one order every time."""
        return sorted(map(self.text, given), key=self._given.__getitem__)

    def given(self, text: str) -> Any:
        """Text that stands for no id of the caller's, such as a group's name, is its own id."""
        return self._given[text][1] if text in self._given else text

    def in_order(self, texts: Iterable[str]) -> list[Any]:
        """The ids for these texts, in the order in which they were first seen."""
        ordered = sorted(texts, key=lambda text: self._given.get(text, (len(self._given),))[0])
        return [self.given(text) for text in ordered]


def _is_usable(text: str) -> bool:
    """As an id of any kind, a group's included, that no numbered text can collide with."""
    fits = 0 < len(text) <= limits.ID_LENGTH and text.isprintable()
    return fits and "/" not in text and not text.startswith("#")


@dataclass(frozen=True)
class AllIds:
    flows: Ids = field(default_factory=Ids)
    users: Ids = field(default_factory=Ids)
    nodes: Ids = field(default_factory=Ids)
    groups: Ids = field(default_factory=Ids)
    planes: Ids = field(default_factory=Ids)
