"""The flags of `castplan demo`.

Only a flag sends the demo to another daemon. `CASTPLAN_KAFKA` or `CASTPLAN_URL` may have been set
for a production system, which a bare `castplan demo` must leave alone.
"""

from typing import Any, Literal

from pydantic import Field

from castplan.daemon.kafka.settings import KafkaClientSettings
from castplan.daemon.settings import DEFAULT_LISTEN, ClientSettings


class DemoSettings(KafkaClientSettings, ClientSettings):
    url: str | None = Field(None, description="Feed the daemon at this address; start none.")
    listen: str = Field(DEFAULT_LISTEN, description="HOST:PORT for HTTP; port 0 takes a free one.")
    scenario: Literal["feed", "mesh", "both"] = Field(
        "both", description="feed: market data on a wired network. mesh: radios on the move."
    )
    duration: float | None = Field(
        None, gt=0, description="Stop after this many seconds. Default: go on until interrupted."
    )
    speed: float = Field(1, gt=0, description="Tell the story this many times as fast.")
    seed: int = Field(0, ge=0, description="Seed of the simulated networks and the searches.")

    def __init__(self, **flags: Any) -> None:
        super().__init__(**{"kafka": None, "url": None, **flags})
