"""Every method and rule on one network's events, each priced by the engine itself.

Full methods solve the final state, layer by layer, on the default's plan for the layers before.
A layer's cost is what it minimises, so under a `link_weight` it counts link traffic.
Incremental rules start from the default's plan at the first `recompute_requested` (or from
nothing) and then answer the remaining events with no recomputation.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from castplan.analysis.hashing import HashedPlan, link_warning
from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import Event
from castplan.handlers.offline import recompute
from castplan.handlers.tasks import run_task
from castplan.live.choices import CHOICES, METHOD_SETTING
from castplan.live.layer import LAYERS
from castplan.solvers.budget import Clock
from castplan.solvers.method import DEFAULT_METHOD, MethodRefusedError

RULE_SETTINGS = {
    "backbone": (),
    "channels": ("flow_rule", "user_rule", "preference_rule"),
    "trees": ("tree_rule",),
}
MOST_REVISIONS = 2_000
BREAKS_LIMITS = "breaks limits: "
OWN_GROUPS = "for the live groups, not those of the full methods"
_LIMITS = {
    "backbone": ("relay_never",),
    "channels": ("max_groups_per_user", "max_group_rate", "max_rate", "pins"),
    "trees": ("late", "overloaded_links"),
}


@dataclass(frozen=True)
class Entry:
    """One contender's result. If it was refused, only `note` is given."""

    network: str
    layer: str
    kind: str
    setting: str | None
    method: str
    cost: float | None = None
    bound: float | None = None
    seconds: float | None = None
    moves: int | None = None
    note: str | None = None
    link_traffic: float | None = None
    hashing_link_traffic: float | None = None
    channel_cost: float | None = None
    """Given where `cost` also counts link traffic."""

    @property
    def gap_percent(self) -> float | None:
        if self.cost is None or self.bound is None:
            return None
        if self.bound == 0:
            return None if self.cost else 0.0
        return round(100 * (self.cost / self.bound - 1), 2) + 0.0


@dataclass(frozen=True)
class Terms:
    seconds: float
    """For each full method."""
    clock: Clock
    seed: int
    batch: int | None
    overrides: Mapping[str, object]
    """Settings that hold whatever the events say."""
    announce: Callable[[str], None]


class Comparison:
    """`events` are the accepted ones of one network, since it was last removed."""

    def __init__(self, name: str, events: Sequence[Event], terms: Terms) -> None:
        self._name, self._terms = name, terms
        ignored = CHOICES.keys() | terms.overrides.keys()
        self._events = [_without(event, ignored) for event in events]
        requests = [i for i, event in enumerate(events) if event["type"] == "recompute_requested"]
        self._loaded = requests[0] + 1 if requests and requests[0] + 1 < len(events) else 0
        self._link_weight: float | None = None
        """All rows are priced at the default's, since `"auto"` differs from plan to plan."""
        self._hashed_traffic = 0.0
        self.warning: str | None = None
        """Set by `run`, if the default's plan loads the links more than hashing would."""

    def run(self, layers: Sequence[str]) -> Iterator[Entry]:
        """Raises `RejectedError` if an event does not go with the overrides."""
        final = self._engine(None)
        self._play(final, self._events, len(self._events))
        busy = [layer for layer in LAYERS if final.networks[self._name].layers[layer].has_work]
        wanted = [layer for layer in busy if layer in layers]
        if not wanted:
            return
        if wanted != ["backbone"]:
            self._hashed_traffic = HashedPlan(final.networks[self._name]).figures.link_traffic
        start = self._start_for_rules()
        live, seconds, moves = self._replay(start, {})
        for layer in busy if "trees" in wanted else wanted:
            state = final.checkpoint(self._name)
            final, own = self._solve(state, layer, DEFAULT_METHOD)
            if layer not in wanted:
                continue
            if own.link_traffic is not None:
                setting = final.networks[self._name].settings.link_weight
                subject = "The default method's plan"
                self.warning = link_warning(
                    own.link_traffic, self._hashed_traffic, setting, subject
                )
            others = (name for name in CHOICES[METHOD_SETTING[layer]] if name != DEFAULT_METHOD)
            full = [own, *(self._solve(state, layer, name)[1] for name in others)]
            bound = max(entry.bound or 0.0 for entry in full)
            yield from (_held_against(entry, bound) for entry in full)

            own = Entry(self._name, layer, "incremental", None, DEFAULT_METHOD, seconds=seconds)
            rules = [self._priced(replace(own, moves=moves[layer]), live)]
            rules += self._other_rules(start, layer)
            if layer == "trees":
                _, best = self._solve(live.checkpoint(self._name), layer, DEFAULT_METHOD)
                bound = best.bound or 0.0
                rules = [replace(entry, note=entry.note or OWN_GROUPS) for entry in rules]
            yield from (_held_against(entry, bound) for entry in rules)

    def _engine(self, state: bytes | None) -> Engine:
        engine = Engine(self._terms.overrides, self._terms.seed)
        if state:
            engine.restore(self._name, [state])
        return engine

    def _play(self, engine: Engine, events: Sequence[Event], batch: int) -> Counter[str]:
        moves: Counter[str] = Counter()
        for first in range(0, len(events), batch):
            for event in events[first : first + batch]:
                engine.apply(event)
            for revision in engine.close_revisions():
                moves.update(revision.moves)
        return moves

    def _solve(self, state: bytes, layer: str, method: str) -> tuple[Engine, Entry]:
        self._terms.announce(f"{self._name}: {layer}: {method}")
        entry = Entry(self._name, layer, "full", METHOD_SETTING[layer], method)
        engine, clock = self._engine(state), self._terms.clock
        try:
            _choose(engine, self._name, {METHOD_SETTING[layer]: method})
            job = engine.begin_recomputation(self._name, layer, self._terms.seconds)
            if job is None:
                return engine, self._priced(entry, engine)
            began = clock()
            result = run_task(job.task, clock)
            entry = replace(entry, seconds=round(clock() - began, 4))
        except (MethodRefusedError, RejectedError) as refusal:
            return engine, replace(entry, note=f"refused: {refusal}")
        measurement = engine.finish_recomputation(job, result, regardless=True)
        if measurement.outcome == "invalid":
            return engine, replace(entry, note="its result was not a valid plan")
        engine.close_revisions()
        return engine, self._priced(entry, engine)

    def _start_for_rules(self) -> bytes | None:
        if not self._loaded:
            return None
        self._terms.announce(f"{self._name}: the plan that the rules start from")
        engine, terms = self._engine(None), self._terms
        self._play(engine, self._events[: self._loaded], self._loaded)
        for _ in recompute(engine, self._name, 2 * terms.seconds, terms.clock, regardless=True):
            pass
        return engine.checkpoint(self._name)

    def _replay(
        self, start: bytes | None, choice: Mapping[str, str]
    ) -> tuple[Engine, float, Counter[str]]:
        engine, events = self._engine(start), self._events[self._loaded :]
        _choose(engine, self._name, choice)
        began = self._terms.clock()
        moves = self._play(engine, events, self._terms.batch or 1 + len(events) // MOST_REVISIONS)
        return engine, round(self._terms.clock() - began, 4), moves

    def _other_rules(self, start: bytes | None, layer: str) -> Iterator[Entry]:
        for setting in RULE_SETTINGS[layer]:
            for rule in (name for name in CHOICES[setting] if name != DEFAULT_METHOD):
                self._terms.announce(f"{self._name}: {setting}: {rule}")
                entry = Entry(self._name, layer, "incremental", setting, rule)
                try:
                    engine, seconds, moves = self._replay(start, {setting: rule})
                except RejectedError as refusal:
                    yield replace(entry, note=f"refused: {refusal}")
                else:
                    yield self._priced(replace(entry, seconds=seconds, moves=moves[layer]), engine)

    def _priced(self, entry: Entry, engine: Engine) -> Entry:
        summary: dict[str, Any] = dict(engine.summary(self._name))
        summary |= summary["broken_limits"]
        broken = [f"{limit} {summary[limit]}" for limit in _LIMITS[entry.layer] if summary[limit]]
        entry = replace(entry, note=BREAKS_LIMITS + ", ".join(broken) if broken else None)
        if entry.layer == "backbone":
            return replace(entry, cost=summary["backbone_size"], bound=summary["backbone_bound"])
        if (traffic := summary["link_traffic"]) or self._hashed_traffic:
            entry = replace(entry, link_traffic=traffic, hashing_link_traffic=self._hashed_traffic)
        if entry.layer == "trees":
            return replace(entry, cost=summary["tree_objective"], bound=summary["tree_bound"])
        if self._link_weight is None:
            self._link_weight = summary["link_weight"]
        weight, cost = self._link_weight, summary["channel_cost"]
        bound = "channel_objective_bound" if summary["link_weight"] == weight else "channel_bound"
        return replace(
            entry,
            cost=cost + weight * traffic,
            bound=summary[bound],
            channel_cost=cost if weight else None,
        )


def _choose(engine: Engine, name: str, choice: Mapping[str, str]) -> None:
    engine.apply(cast(Event, {"type": "network_configured", "network": name, **choice}))
    engine.close_revisions()


def _held_against(entry: Entry, bound: float) -> Entry:
    return entry if entry.cost is None else replace(entry, bound=bound)


def _without(event: Event, settings: set[str]) -> Event:
    if event["type"] != "network_configured":
        return event
    return cast(Event, {field: value for field, value in event.items() if field not in settings})
