"""What the daemon, `send` and `dump` need to know about Kafka. Imports no Kafka client."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import NoDecode

TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]


class KafkaSettings(BaseModel):
    """Each field is a flag and a `CASTPLAN_*` variable of the same name."""

    kafka: str | None = Field(None, description="Kafka brokers, as HOST:PORT[,HOST:PORT...].")
    events_topic: Annotated[tuple[TopicName, ...], NoDecode] = Field(
        ("castplan.events",), min_length=1, description="Topic of events; several with commas."
    )
    assignments_topic: TopicName = Field(
        "castplan.assignments", description="Compacted topic of plan records."
    )
    rejected_topic: TopicName = Field("castplan.rejected", description="Topic of rejected events.")
    state_topic: TopicName = Field("castplan.state", description="Compacted topic of stored state.")
    forwarded_topic: TopicName = Field(
        "castplan.forwarded", description="Topic of events on their way to their network's owner."
    )
    kafka_group: str = Field(
        "castplan", min_length=1, description="Consumer group of the daemons that share the work."
    )
    kafka_partitions: int | None = Field(
        None,
        ge=1,
        description="Partitions of new topics. Default: as many as the events topic has, or 1.",
    )
    kafka_replicas: int | None = Field(
        None, ge=1, description="Copies of new topics. Default: one for each broker, up to 3."
    )
    kafka_session_timeout: float = Field(
        6, ge=1, le=1800, description="Seconds of silence before another daemon takes over."
    )
    kafka_commit_timeout: float = Field(
        30, ge=1, le=600, description="Seconds to wait for a transaction before restoring."
    )
    skip_expired_events: bool = Field(
        False, description="Go on, and report the gap, when Kafka has deleted unread events."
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
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = Field(
        None, description="Log in with SASL."
    )
    kafka_username: str | None = Field(None, description="SASL user name.")
    kafka_password: SecretStr | None = Field(None, description="SASL password.")

    @field_validator("kafka")
    @classmethod
    def _check_brokers(cls, brokers: str | None) -> str | None:
        if brokers is None:
            return None
        addresses = [address.strip() for address in brokers.split(",")]
        for address in addresses:
            host, _, port = address.rpartition(":")
            if (
                not host
                or set(host) & set("/@ ")
                or not (port.isdecimal() and 0 < int(port) < 65536)
            ):
                raise ValueError("give each broker as HOST:PORT, such as 127.0.0.1:9092")
        return ",".join(addresses)

    @field_validator("events_topic", mode="before")
    @classmethod
    def _split_topics(cls, topics: object) -> object:
        given = [topics] if isinstance(topics, str) else topics
        if not isinstance(given, list | tuple):
            return given
        return tuple(name.strip() for names in given for name in str(names).split(","))

    @field_validator("kafka_sasl_mechanism", mode="before")
    @classmethod
    def _ignore_case(cls, mechanism: object) -> object:
        return mechanism.upper() if isinstance(mechanism, str) else mechanism

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if len(set(self.topics)) < len(self.topics):
            raise ValueError(f"each topic needs a name of its own: {', '.join(self.topics)}")
        login = (self.kafka_sasl_mechanism, self.kafka_username, self.kafka_password)
        if any(login) and not all(login):
            raise ValueError("SASL needs kafka_sasl_mechanism, kafka_username and kafka_password")
        if (self.kafka_key_file or self.kafka_key_password) and not self.kafka_cert_file:
            raise ValueError("a client key needs kafka_cert_file")
        return self

    @property
    def topics(self) -> tuple[str, ...]:
        own = (self.assignments_topic, self.rejected_topic, self.state_topic, self.forwarded_topic)
        return self.events_topic + own
