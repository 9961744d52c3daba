"""The optional changes of the live rules, in order of precedence: delay, capacity, cost."""

from collections.abc import Iterable, Sequence

from castplan.live.trees.backlog import Backlog
from castplan.live.trees.catalog import TREE_RULES
from castplan.live.trees.context import RepairContext
from castplan.live.trees.delay_repair import DelayRepair, must_be_on_time
from castplan.live.trees.improvement import TreeImprovement
from castplan.live.trees.relief import Relief
from castplan.live.trees.repair import Repairs
from castplan.state.topology import Ends
from castplan.state.tree import Tree


class Upkeep:
    """Of each kind of change in a tree, it follows up `most_changes` at a time."""

    def __init__(self, context: RepairContext, most_changes: int) -> None:
        self._context, self._most_changes = context, most_changes
        self._relief = Relief(context)
        self._late: Backlog[Tree] = Backlog(context)
        self._delay_repairs: dict[Tree, DelayRepair] = {}
        self._improvements: dict[Tree, TreeImprovement] = {}
        self._improvable: dict[Tree, None] = {}

    def note(self, tree: Tree, repairs: Repairs, new_links: Sequence[Ends] = ()) -> None:
        """A tree has been made valid."""
        context, most = self._context, self._most_changes
        joined, weakened = repairs
        if joined and context.budget.is_limited:
            context.joined[tree] = set(joined)
        if tree.late and not must_be_on_time(context, tree):
            self._late.add([tree])
            if tree in context.joined:
                # Another way to make a forced join costs no moves, so it need not wait for any.
                DelayRepair(context, tree).speed_up(joined)
        if (joined or weakened or new_links) and TREE_RULES[context.settings.tree_rule].rearranges:
            if tree not in self._improvements:
                self._improvements[tree] = TreeImprovement(context, tree)
            self._improvements[tree].note(joined[:most], weakened[:most], new_links[:most])
            self._improvable[tree] = None

    def note_late(self, trees: Iterable[Tree]) -> None:
        """These trees have not changed, but their late nodes may have faster paths."""
        self._late.add(trees)

    def run(self, changes: int) -> None:
        """Spend the budget. `changes` counts the hops and links that have changed."""
        context = self._context
        self._late.work(self._repair_delays)
        self._relief.note(changes)
        self._relief.run()
        for tree in list(self._improvable):
            if context.budget.left <= 0:
                break
            del self._improvable[tree]
            if TREE_RULES[context.settings.tree_rule].rearranges:
                context.dirty[tree] = None
                self._improvements[tree].run()
                if context.limited_links:
                    context.update(tree)
                if self._improvements[tree].backlog.waiting:
                    self._improvable[tree] = None

    def retry_delays(self, tree: Tree) -> None:
        """A tree's bounds have changed, so what failed before says nothing."""
        self._delay_repairs.pop(tree, None)

    def resume(self) -> None:
        """Revisions have more moves than they had: take up what was too large."""
        self._late.resume()
        self._relief.backlog.resume()
        for tree, improvement in self._improvements.items():
            improvement.backlog.resume()
            if improvement.backlog.waiting:
                self._improvable[tree] = None

    def forget(self, tree: Tree) -> None:
        self._late.discard(tree)
        for table in self._delay_repairs, self._improvements, self._improvable:
            table.pop(tree, None)

    def _repair_delays(self, tree: Tree) -> None:
        if tree.late and not must_be_on_time(self._context, tree):
            if tree not in self._delay_repairs:
                self._delay_repairs[tree] = DelayRepair(self._context, tree)
            self._delay_repairs[tree].run()
            if tree.changed:
                self._context.dirty[tree] = None
