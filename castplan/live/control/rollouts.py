"""Takes the layers to their targets: adopted plans, approved proposals and saved plans.

The targets are stored, and a layer's own steps are only derived from them. After a restart, or a
change of settings that ends those steps, they are derived again. One layer moves at a time, in the
order of recomputation, and meanwhile the others make only forced changes.
"""

from collections.abc import Callable, Mapping

from castplan.live.control.gain import pays
from castplan.live.control.log import Log, figures
from castplan.live.control.proposals import NO_LONGER_PAYS
from castplan.live.control.saved_plans import PlanCopy, pack, unpack
from castplan.live.layer import Layer, Trial
from castplan.state.control import ControlState


class Rollouts:
    def __init__(
        self,
        state: ControlState,
        layers: Mapping[str, Layer],
        log: Log,
        copy_plan: Callable[[], PlanCopy],
        links_matter: Callable[[], bool],
    ) -> None:
        self._state, self._targets = state, state.targets
        self._layers, self._log, self._copy_plan = layers, log, copy_plan
        self._links_matter = links_matter

    @property
    def next_layer(self) -> str | None:
        """The layer that is moving, or else the first that waits to."""
        if not self._targets:
            return None
        waiting = [name for name in self._layers if name in self._targets]
        return next((name for name in waiting if self._layers[name].is_rolling_out), waiting[0])

    def adopt(self, name: str, trial: Trial) -> None:
        """Roll out the plan that is on trial in that layer."""
        layer = self._layers[name]
        outline = layer.outline()
        self._roll_out(name, trial)
        if layer.is_rolling_out:
            self._targets[name] = {"plan": pack(outline)}

    def return_to(self, saved: str) -> None:
        for name, layer in self._layers.items():
            layer.stop_rollout()
            self._targets[name] = {"plan": self._state.saved[saved]["layers"][name], "name": saved}

    def cancel(self, reason: str) -> None:
        for name in list(self._targets):
            self._layers[name].stop_rollout()
            del self._targets[name]
            self._log.add("dropped", layer=name, reason=reason)

    def start(self, name: str, in_steps: bool) -> None:
        """Derive a layer's steps or, without `in_steps`, put its whole target in place."""
        layer, target = self._layers[name], self._targets[name]
        before = self._copy_plan() if "proposal" in target else None
        candidate, trial = layer.try_outline(unpack(target["plan"]))
        if before:
            details = figures(name, candidate) | {"proposal": target["proposal"]}
            if not pays(candidate, layer.method):
                trial.undo()
                del self._targets[name]
                self._log.add("dropped", **details | {"reason": NO_LONGER_PAYS})
                return
            saved = before.save_before_adopting(self._state, name)
            self._log.add("adopted", **details | {"plan": saved})
            self._targets[name] = {"plan": target["plan"]}
        elif "follows" in target and not candidate.recomputed.beats(candidate.live):
            trial.undo()
            del self._targets[name]
            return
        if in_steps:
            self._roll_out(name, trial)
        if not layer.is_rolling_out:
            self.finish(name)

    def finish(self, name: str) -> None:
        saved = self._targets.pop(name).get("name")
        if saved is None:
            self._log.add("rolled_out", layer=name)
        elif all(target.get("name") != saved for target in self._targets.values()):
            self._log.add("returned", plan=saved)

    def _roll_out(self, name: str, trial: Trial) -> None:
        """A grouping that was judged on the trees pays only with the trees of its trial."""
        takes_trees = name == "channels" and self._links_matter() and "trees" not in self._targets
        trees = self._layers["trees"].outline() if takes_trees else None
        trial.roll_out()
        if trees and self._layers[name].is_rolling_out:
            self._targets["trees"] = {"plan": pack(trees), "follows": True}
