"""Settings that the daemon and its clients share.

A field `some_name` is the flag `--some-name` and the variable `CASTPLAN_SOME_NAME`; the flag wins.
Secrets are `SecretStr`, so that neither logs nor errors show them.
"""

import json
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, SecretStr, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

ENV_PREFIX = "CASTPLAN_"
DEFAULT_LISTEN = "127.0.0.1:8460"
DEFAULT_PACE = 0.2
LONGEST_PACE = 60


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


class PaceSettings(Settings):
    pace: float = Field(
        DEFAULT_PACE,
        ge=0,
        le=LONGEST_PACE,
        description="Seconds between steps. Give all routers, senders and receivers the same.",
    )
