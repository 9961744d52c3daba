"""The demo's story: drift builds up, an approved proposal takes it back, a relay fails and returns.

It acts only by sending events, so any daemon can follow it, and whatever is seen is real.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress

from castplan.demo.scenario import Event, Scenario
from castplan.errors import FatalError
from castplan.state.summary import WaitingProposal

TICK_SECONDS = 0.25
MEASUREMENTS_OF_DRIFT, SECONDS_BETWEEN_MEASUREMENTS = 5, 4
NEVER_ADOPT = 1.0
SECONDS_TO_DECIDE, SECONDS_OF_ROLLOUT = 10, 8
MOVES_PER_REVISION = 40
CALM = 8
"""Around a proposal the networks change this many times as slowly, or that would hide its gain."""


class RefusedError(FatalError):
    """The daemon rejected an event of the demo."""


class Target(ABC):
    """Where the events go."""

    @abstractmethod
    async def send(self, events: Sequence[Event]) -> None: ...

    async def prepare(self) -> None:
        """Return once recomputations can run."""
        return

    async def busiest_relays(self, network: str) -> list[str]:
        """Those that forward for the most groups come first. Empty if the plan cannot be read."""
        return []

    async def proposals(self, network: str) -> list[WaitingProposal]:
        """Likewise empty if the plan cannot be read."""
        return []

    def is_recomputing(self) -> bool:
        """Whether a requested recomputation is known to be unanswered."""
        return False


class Story:
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        target: Target,
        say: Callable[[str], None],
        speed: float,
    ) -> None:
        self._scenarios = scenarios
        self._target = target
        self._say = say
        self._tick = TICK_SECONDS / speed

    async def tell(self) -> None:
        """Start the networks afresh, then repeat the story until cancelled."""
        await self._send_to_all("network_removed")
        self._say("Loading the networks and planning them.")
        for scenario in self._scenarios:
            await self._target.send(scenario.start())
        preparing = asyncio.ensure_future(self._target.prepare())
        try:
            await self._churn_while(lambda: not preparing.done())
            await preparing
        finally:
            preparing.cancel()
        await self._recompute(seconds=1)
        while True:
            await self._let_drift_build()
            await self._propose()
            await self._approve()
            await self._fail_relays()
            await self._restore_relays()

    async def _let_drift_build(self) -> None:
        self._say("Drift builds up. For now, recomputations only measure it (min_gain is 1).")
        await self._send_to_all("network_configured", min_gain=NEVER_ADOPT)
        await self._churn(SECONDS_BETWEEN_MEASUREMENTS)
        for _ in range(MEASUREMENTS_OF_DRIFT):
            await self._recompute(SECONDS_BETWEEN_MEASUREMENTS)

    async def _propose(self) -> None:
        self._say("Approval is on, so the next recomputation waits as a proposal.")
        await self._send_to_all(
            "network_configured", min_gain=0, approval=True, max_moves=MOVES_PER_REVISION
        )
        await self._recompute(seconds=0)
        await self._churn(SECONDS_TO_DECIDE, CALM)

    async def _approve(self) -> None:
        for scenario in self._scenarios:
            for proposal in await self._target.proposals(scenario.name):
                number, layer = proposal["proposal"], proposal["layer"]
                self._say(f"Proposal {number}, for the {layer} of {scenario.name}, is approved.")
                approval = scenario.event("proposal_approved", proposal=number, reason="the demo")
                # Somebody at the dashboard may have answered it a moment ago.
                with suppress(RefusedError):
                    await self._target.send([approval])
        await self._churn(SECONDS_OF_ROLLOUT, CALM)
        await self._send_to_all("network_configured", min_gain=None, approval=False, max_moves=None)

    async def _fail_relays(self) -> None:
        for scenario in self._scenarios:
            relays = await self._target.busiest_relays(scenario.name)
            if events := scenario.fail(relays):
                role = "Relay" if scenario.failed in relays else "Node"
                self._say(f"{role} {scenario.failed} of {scenario.name} fails.")
                await self._target.send(events)
        await self._churn(seconds=8)

    async def _restore_relays(self) -> None:
        self._say("The failed nodes return.")
        await self._target.send([event for each in self._scenarios for event in each.recover()])
        await self._recompute(seconds=4)

    async def _recompute(self, seconds: float) -> None:
        await self._send_to_all("recompute_requested")
        await self._churn(seconds)
        # On a slow machine, the story waits for the answer.
        await self._churn_while(self._target.is_recomputing)

    async def _churn_while(self, is_waiting: Callable[[], bool]) -> None:
        """At the usual speed at most, so that a fast story is not changed by a long wait."""
        await asyncio.sleep(0)
        while is_waiting():
            await asyncio.gather(self._churn(TICK_SECONDS), asyncio.sleep(TICK_SECONDS))

    async def _churn(self, seconds: float, ticks_per_step: int = 1) -> None:
        for tick in range(round(seconds / TICK_SECONDS)):
            changing = () if tick % ticks_per_step else self._scenarios
            events = [event for scenario in changing for event in scenario.step()]
            await asyncio.gather(self._target.send(events), asyncio.sleep(self._tick))

    async def _send_to_all(self, kind: str, **fields: object) -> None:
        await self._target.send([scenario.event(kind, **fields) for scenario in self._scenarios])
