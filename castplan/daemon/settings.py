"""Settings of the daemon. Each is a flag and an environment variable."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from castplan.client.settings import (
    DEFAULT_LISTEN,
    ClientSettings,
    CommaList,
    Settings,
    TokenSettings,
    split_address,
)

DEFAULT_DATA_DIR = Path("castplan-data")


class LogSettings(Settings):
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="debug, info, warning or error."
    )
    log_format: Literal["auto", "json", "console"] = Field(
        "auto", description="json, console, or auto: console on a terminal only."
    )

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _ignore_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value


class DumpSettings(ClientSettings):
    data_dir: Path | None = Field(None, description="Read an embedded daemon's data directory.")


class DaemonSettings(LogSettings, TokenSettings):
    listen: str = Field(DEFAULT_LISTEN, description="HOST:PORT for HTTP; port 0 takes a free one.")
    allowed_hosts: CommaList = Field(
        [], description="Host names, besides loopback's, that may be used without a token."
    )
    data_dir: Path = Field(DEFAULT_DATA_DIR, description="Where embedded mode keeps its state.")
    max_body_bytes: int = Field(
        16 << 20, ge=1 << 20, description="Largest request body, before and after decompression."
    )
    recompute_interval: float = Field(
        60, ge=0, description="Recompute a network this many seconds after it changed; 0: never."
    )
    recompute_every: int = Field(
        100_000, ge=0, description="Recompute a network after this many events; 0: never."
    )
    recompute_time_limit: float = Field(5, ge=0, description="Seconds of search for each layer.")
    recompute_timeout: float = Field(
        120, gt=0, description="Kill a worker that overruns the time limit by this many seconds."
    )
    workers: int = Field(2, ge=1, le=256, description="Most recomputations at one time.")
    worker_nice: int = Field(10, ge=0, le=19, description="How far workers lower their priority.")
    min_gain: float | None = Field(
        None, ge=0, description="`min_gain` of networks that do not set their own."
    )
    max_moves: int | None = Field(
        None, ge=1, description="`max_moves` of networks that do not set their own."
    )
    rollout_interval: float = Field(
        0.25, ge=0, description="Seconds between the steps of an adoption while no events arrive."
    )
    seed: int = Field(0, ge=0, description="Seed of the searches.")
    stuck_after: float = Field(
        300, gt=0, description="/healthz fails once one step has taken this many seconds."
    )
    stop_timeout: float = Field(
        20, gt=0, description="Seconds that a stop waits for the commit in flight."
    )

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        split_address(listen)
        return listen

    def network_defaults(self) -> dict[str, object]:
        return self.model_dump(include={"min_gain", "max_moves"}, exclude_none=True)
