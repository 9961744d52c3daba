"""What only the daemon needs to know about Kafka."""

from pydantic import Field

from castplan.client.kafka.settings import KafkaClientSettings


class KafkaSettings(KafkaClientSettings):
    kafka_group: str = Field(
        "castplan", min_length=1, description="Consumer group of the daemons that share the work."
    )
    kafka_session_timeout: float = Field(
        6, ge=1, le=1800, description="Seconds of silence before another daemon takes over."
    )
    kafka_commit_timeout: float = Field(
        30, ge=1, le=600, description="Seconds to wait for a transaction before restoring."
    )
    kafka_skip_expired: bool = Field(
        False, description="Go on, and report the gap, when Kafka has deleted unread events."
    )
