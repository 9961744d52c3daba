"""What the daemon, `send` and `dump` need to know about Kafka. Imports no Kafka client."""

import re
from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from castplan.client.settings import CommaList, Settings, split_address

Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]


class KafkaClientSettings(Settings):
    kafka: str | None = Field(None, description="Kafka brokers, as HOST:PORT[,HOST:PORT...].")
    events_topic: CommaList = Field(
        ["castplan.events"], min_length=1, description="Topic of events; several with commas."
    )
    assignments_topic: str = Field(
        "castplan.assignments", description="Compacted topic of plan records."
    )
    rejected_topic: str = Field("castplan.rejected", description="Topic of rejected events.")
    state_topic: str = Field("castplan.state", description="Compacted topic of stored state.")
    forwarded_topic: str = Field(
        "castplan.forwarded", description="Topic of events on their way to their network's owner."
    )
    kafka_partitions: int | None = Field(
        None,
        ge=1,
        description="Partitions of new topics. Default: as many as the events topic has, or 1.",
    )
    kafka_replicas: int | None = Field(
        None, ge=1, description="Copies of new topics. Default: the broker's."
    )
    kafka_create_topics: bool = Field(
        True, description="Create missing topics and add settings that they lack. On by default."
    )
    kafka_client_id: str = Field(
        "castplan", pattern=r"^[A-Za-z0-9._-]{1,200}$", description="Name in the brokers' logs."
    )
    kafka_compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = Field(
        "none", description="Codec of what is written: none, gzip, snappy, lz4 or zstd."
    )
    kafka_tls: bool = Field(False, description="Use TLS. Implied by a CA or certificate file.")
    kafka_ca_file: FilePath | None = Field(
        None, description="PEM file of the authorities to trust. Default: the system's."
    )
    kafka_cert_file: FilePath | None = Field(None, description="PEM file of a client certificate.")
    kafka_key_file: FilePath | None = Field(
        None, description="PEM file of the certificate's key, if it is kept apart."
    )
    kafka_key_password: SecretStr | None = Field(None, description="Password of that key.")
    kafka_sasl_mechanism: Mechanism | None = Field(
        None, description="Log in with PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER."
    )
    kafka_username: str | None = Field(None, description="SASL user name.")
    kafka_password: SecretStr | None = Field(None, description="SASL password.")
    kafka_oauth_url: str | None = Field(None, description="Token endpoint for OAUTHBEARER.")
    kafka_oauth_client_id: str = Field("", description="Client id at that endpoint.")
    kafka_oauth_client_secret: SecretStr | None = Field(None, description="That client's secret.")
    kafka_oauth_scope: str | None = Field(None, description="Scope to ask for.")
    kafka_oauth_provider: str | None = Field(
        None, description="MODULE:FUNCTION that returns a token, in place of a token endpoint."
    )
    kafka_oauth_extensions: CommaList = Field(
        [], description="SASL extensions to send with the token, as NAME=VALUE."
    )

    @field_validator("kafka")
    @classmethod
    def _check_brokers(cls, brokers: str | None) -> str | None:
        if brokers is None:
            return None
        addresses = [address.strip() for address in brokers.split(",")]
        for address in addresses:
            if not re.fullmatch(r"[^/@\s]+:\d+", address) or not split_address(address)[1]:
                raise ValueError("give each broker as HOST:PORT, such as 127.0.0.1:9092")
        return ",".join(addresses)

    @field_validator("kafka_oauth_url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^/@\s]+(/[!-~]*)?", url):
            raise ValueError("expected https://HOST/PATH, with no user name or password in it")
        return url

    @field_validator("kafka_oauth_extensions")
    @classmethod
    def _check_extensions(cls, pairs: list[str]) -> list[str]:
        if not all(re.fullmatch(r"[A-Za-z]+=[ -~]+", pair) for pair in pairs):
            raise ValueError("expected NAME=VALUE, with only letters in NAME")
        return pairs

    @field_validator("kafka_sasl_mechanism", mode="before")
    @classmethod
    def _ignore_case(cls, mechanism: object) -> object:
        return mechanism.upper() if isinstance(mechanism, str) else mechanism

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for topic in self.topics:
            if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", topic):
                raise ValueError(f"topic {topic!r}: use up to 200 of A-Z a-z 0-9 . _ -")
        if len(set(self.topics)) < len(self.topics):
            raise ValueError(f"each topic needs a name of its own: {', '.join(self.topics)}")
        self._check_login()
        if (self.kafka_key_file or self.kafka_key_password) and not self.kafka_cert_file:
            raise ValueError("a client key needs --kafka-cert-file")
        return self

    def _check_login(self) -> None:
        login = (self.kafka_sasl_mechanism, self.kafka_username, self.kafka_password)
        client = (self.kafka_oauth_url, self.kafka_oauth_client_id, self.kafka_oauth_client_secret)
        if self.kafka_sasl_mechanism == "OAUTHBEARER":
            has_one_source = not any(client) if self.kafka_oauth_provider else all(client)
            if not has_one_source or self.kafka_username or self.kafka_password:
                raise ValueError(
                    "OAUTHBEARER needs either --kafka-oauth-url with a client id and secret, "
                    "or --kafka-oauth-provider, and takes no user name or password"
                )
        elif any(client) or self.kafka_oauth_provider:
            raise ValueError("--kafka-oauth settings need --kafka-sasl-mechanism OAUTHBEARER")
        elif any(login) and not all(login):
            raise ValueError("SASL needs --kafka-sasl-mechanism, a user name and a password")

    @property
    def topics(self) -> list[str]:
        own = [self.assignments_topic, self.rejected_topic, self.state_topic, self.forwarded_topic]
        return self.events_topic + own
