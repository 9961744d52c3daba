"""The channel layer, as recomputation and adoption see it."""

from castplan.live.channels.outline import Outline, OutlineTrial, outline_of
from castplan.live.channels.planner import ChannelPlanner
from castplan.live.layer import Candidate, Recomputation, Trial


class ChannelLayer:
    def __init__(self, planner: ChannelPlanner) -> None:
        self._planner = planner

    @property
    def method(self) -> str:
        return self._planner.plan.settings.channel_method

    @property
    def has_work(self) -> bool:
        return bool(self._planner.plan.groups)

    @property
    def is_rolling_out(self) -> bool:
        return bool(self._planner.rollout)

    def snapshot(self) -> Recomputation:
        # It needs numpy, which a run that never recomputes can start without.
        from castplan.live.channels.recomputation import ChannelRecomputation

        return ChannelRecomputation(self._planner)

    def outline(self) -> Outline:
        """The plan by names, as plain JSON data."""
        return outline_of(self._planner)

    def try_outline(self, outline: Outline) -> tuple[Candidate, Trial]:
        """Put a plan from any time ago on trial, brought up to date."""
        trial = OutlineTrial(self._planner)
        return trial.try_outline(outline), trial

    def stop_rollout(self) -> None:
        self._planner.end_rollout()
