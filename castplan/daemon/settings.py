"""Settings of the daemon and its clients.

A field `some_name` is the flag `--some-name` and the variable `CASTPLAN_SOME_NAME`; the flag wins.
Secrets are `SecretStr`, so that neither logs nor errors show them.
"""

import json
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

ENV_PREFIX = "CASTPLAN_"
DEFAULT_LISTEN = "127.0.0.1:8460"
DEFAULT_DATA_DIR = Path("castplan-data")


def _split_commas(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


CommaList = Annotated[list[str], NoDecode, BeforeValidator(_split_commas)]


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"expected HOST:PORT, such as {DEFAULT_LISTEN} or [::1]:8460")
    return host.strip("[]"), int(port)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX,
        env_ignore_empty=True,
        hide_input_in_errors=True,
        allow_inf_nan=False,
    )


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


class TokenSettings(Settings):
    token: SecretStr | None = Field(
        None, description="Bearer token of the event and plan routes; needed beyond loopback."
    )
    token_file: Path | None = Field(None, description="Read the token from this file.")

    @model_validator(mode="after")
    def _read_token(self) -> Self:
        if self.token_file:
            if self.token:
                raise ValueError("give --token or --token-file, not both")
            try:
                content = self.token_file.read_bytes()
            except OSError as error:
                raise ValueError(f"--token-file {self.token_file}: {error.strerror}") from None
            self.token = SecretStr(content.decode(json.detect_encoding(content), "replace"))
        if self.token is not None:
            token = self.token.get_secret_value().strip()
            if not token or not (token.isascii() and token.isprintable()):
                raise ValueError("the token must be one non-empty line of printable ASCII")
            self.token = SecretStr(token)
        return self


class ClientSettings(TokenSettings):
    url: str | None = Field(None, description=f"The daemon. Usually http://{DEFAULT_LISTEN}.")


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
