"""The backbone layer, as recomputation and adoption see it."""

from castplan.live.backbone.planner import BackbonePlanner
from castplan.live.layer import Recomputation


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
        return bool(self._planner.rollout)

    def snapshot(self) -> Recomputation:
        # It needs numpy, which a run that never recomputes can start without.
        from castplan.live.backbone.recomputation import BackboneRecomputation

        return BackboneRecomputation(self._planner)
