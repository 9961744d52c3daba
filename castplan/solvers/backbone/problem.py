"""The backbone problem and its solutions."""

from dataclasses import dataclass

from castplan.solvers.arrays import Bools
from castplan.solvers.graph import Graph


@dataclass(frozen=True)
class BackboneProblem:
    """A connected dominating set in each component; a lone node is its own relay.

    Precedence: validity, every `always` node, as few `never` nodes as possible, then size.
    """

    graph: Graph
    always: Bools | None = None
    never: Bools | None = None
    start: Bools | None = None
    """The live relays."""


@dataclass(frozen=True)
class BackboneSolution:
    relays: Bools
    bound: int = 0
    """No backbone is smaller than this."""
