"""Moves trees off overloaded links, with search work that is paid for by changes.

Some overloads cannot be relieved, and searching for a way round them must not slow every event.
"""

from itertools import islice

from castplan.live.trees.backlog import Backlog
from castplan.live.trees.context import RepairContext
from castplan.live.trees.exchange import replace_key_path
from castplan.state.topology import Ends

_STEPS_PER_CHANGE = 6
"""The search steps that a changed hop or link earns, a part of what the change itself costs."""
_SAVED_STEPS = 50_000
"""The most that can be saved up for later revisions, which is about a tenth of a second."""
_STEPS_PER_ATTEMPT = 40
"""What trying one tree costs beside its search."""
_RETRIES = 4
"""How many old overloads a revision tries again, because room may have appeared anywhere."""


class Relief:
    def __init__(self, context: RepairContext) -> None:
        self._context = context
        self.backlog: Backlog[Ends] = Backlog(context)
        self._steps = _SAVED_STEPS

    def note(self, changes: int) -> None:
        """Take in the links that have become overloaded. New ones go before old ones."""
        loads, backlog = self._context.loads, self.backlog
        self._steps = min(self._steps, _SAVED_STEPS) + _STEPS_PER_CHANGE * changes
        if not loads.overloaded:
            backlog.waiting = {}
        elif loads.newly_overloaded:
            links = {**loads.newly_overloaded, **backlog.waiting}
            backlog.waiting = {link: None for link in links if link in loads.overloaded}
        loads.newly_overloaded = {}
        # Old overloads leave half of the savings to new ones.
        if changes and loads.overloaded and 2 * self._steps > _SAVED_STEPS:
            backlog.add(islice(loads.overloaded, _RETRIES))

    def run(self) -> None:
        if self.backlog.waiting:
            self.backlog.work(self._relieve, lambda: self._steps > 0)

    def _relieve(self, link: Ends) -> None:
        context, loads = self._context, self._context.loads
        for tree, lower in sorted(context.index.on_link(*link), key=lambda use: -use[0].rate):
            if link in loads.overloaded and loads.adds_to_overload(tree, link):
                steps_before = context.search_steps
                replace_key_path(context, tree, lower, relief=True)
                self._steps -= _STEPS_PER_ATTEMPT + context.search_steps - steps_before
                if tree.changed:
                    context.dirty[tree] = None
        if link in loads.overloaded:
            loads.overloaded[link] = loads.overloaded.pop(link)  # The others' turn comes first.
