"""The selectable incremental tree rules, by name."""

from dataclasses import dataclass

from castplan.solvers.method import DEFAULT_METHOD


@dataclass(frozen=True)
class TreeRule:
    summary: str
    rearranges: bool
    needs_overlap: bool = False


TREE_RULES = {
    DEFAULT_METHOD: TreeRule("join the nearest branch, then exchange paths nearby", True),
    "greedy": TreeRule("join the nearest branch and never rearrange", False),
}
