"""The backbone layer, as recomputation and adoption see it."""

from castplan.live.backbone.planner import BackbonePlanner
from castplan.live.backbone.trial import BackboneTrial
from castplan.live.layer import Candidate, Outline, Recomputation, Trial


class BackboneLayer:
    def __init__(self, planner: BackbonePlanner) -> None:
        self._planner = planner

    @property
    def method(self) -> str:
        return self._planner.settings.backbone_method

    @property
    def has_work(self) -> bool:
        return bool(self._planner.topology.link_count)

    @property
    def is_rolling_out(self) -> bool:
        return self._planner.is_adopting

    def snapshot(self) -> Recomputation:
        # It needs numpy, which a run that never recomputes can start without.
        from castplan.live.backbone.recomputation import BackboneRecomputation

        return BackboneRecomputation(self._planner)

    def outline(self) -> Outline:
        return {"relays": [node.name for node in self._planner.relays.nodes]}

    def try_outline(self, outline: Outline) -> tuple[Candidate, Trial]:
        nodes = self._planner.topology.nodes
        chosen = {nodes[name] for name in outline["relays"] if name in nodes}
        trial = BackboneTrial(self._planner, chosen, improve=False)
        return trial.candidate, trial

    def stop_rollout(self) -> None:
        self._planner.steps.clear()
        self._planner.is_adopting = False
