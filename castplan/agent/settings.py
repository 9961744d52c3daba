"""Settings of the agent. Each is a flag and an environment variable."""

from pydantic import Field, field_validator

from castplan.client.settings import PaceSettings, split_address


class AgentSettings(PaceSettings):
    node: str | None = Field(None, description="This router's id in the plan. Required.")
    network: str = Field("default", description="The network that it belongs to.")
    local: str | None = Field(None, description="The interface to its own senders and receivers.")
    table: str = Field("castplan", description="Its nftables table, in the family netdev.")
    metrics_listen: str = Field("127.0.0.1:8461", description="HOST:PORT for its metrics.")

    @field_validator("metrics_listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        split_address(listen)
        return listen
