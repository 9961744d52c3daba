"""A network to experiment on. It pickles, so the experiment can run in another process."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from castplan.handlers.engine import Engine


@dataclass(frozen=True)
class Copy:
    name: str
    checkpoint: bytes
    settings: dict[str, Any]
    """A checkpoint leaves out the settings that came from the engine's defaults."""

    @classmethod
    def of(cls, engine: Engine, name: str) -> Self:
        return cls(name, engine.checkpoint(name), asdict(engine.networks[name].settings))

    def engine(self) -> Engine:
        engine = Engine(self.settings)
        engine.restore(self.name, [self.checkpoint])
        # A question is about the plan as it is, not as a rollout under way will leave it. One
        # that a freeze holds stays, since the question may be what lifting the freeze would do.
        if engine.is_rolling_out(self.name):
            engine.stop_moving(self.name, "this is a copy")
        return engine
