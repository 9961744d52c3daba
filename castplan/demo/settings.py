"""The flags of `castplan demo`.

Only a flag sends the demo to another daemon. `CASTPLAN_KAFKA` or `CASTPLAN_URL` may have been set
for a production system, which a bare `castplan demo` must leave alone.
"""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import DEFAULT_LISTEN, ClientSettings, split_address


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

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        split_address(listen)
        return listen

    @model_validator(mode="after")
    def _check_one_target(self) -> Self:
        if self.kafka and self.url:
            raise ValueError("give --kafka or --url, not both")
        return self
