"""Plans kept under a name: by the operator, and before each adoption."""

import base64
import re
import zlib
from collections.abc import Mapping

import orjson

from castplan.live.layer import Layer, Outline
from castplan.state.control import ControlState, Packed

KEPT_BEFORE_ADOPTIONS = 3
"""For each layer, so that frequent adoptions of trees do not push out the last regrouping."""


def pack(outline: Outline) -> Packed:
    return base64.b64encode(zlib.compress(orjson.dumps(outline), 1)).decode()


def unpack(packed: Packed) -> Outline:
    outline: Outline = orjson.loads(zlib.decompress(base64.b64decode(packed)))
    return outline


def is_automatic(name: str) -> bool:
    return bool(re.fullmatch("before-[0-9]+", name))


class PlanCopy:
    """The live plan of every layer, as it is when this is made."""

    def __init__(self, layers: Mapping[str, Layer], costs: dict[str, float], revision: int) -> None:
        self._outlines = {name: layer.outline() for name, layer in layers.items()}
        self._costs, self._revision = costs, revision

    def save(self, state: ControlState, name: str, before_adopting: str | None = None) -> None:
        state.saved[name] = {
            "layers": {layer: pack(outline) for layer, outline in self._outlines.items()},
            "revision": self._revision,
            "time": state.now,
            "costs": self._costs,
            "before_adopting": before_adopting,
        }

    def save_before_adopting(self, state: ControlState, layer: str) -> str:
        """Returns its name, which says in which revision the adoption begins."""
        name = f"before-{self._revision + 1}"
        if name not in state.saved:
            self.save(state, name, layer)
        alike = [key for key, plan in state.saved.items() if plan["before_adopting"] == layer]
        for key in alike[:-KEPT_BEFORE_ADOPTIONS]:
            del state.saved[key]
        return name
