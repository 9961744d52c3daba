"""What only the daemon needs to know about Kafka."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.settings import CommaList
from castplan.daemon.kafka.offset_ranges import OffsetRange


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
    kafka_skip_offsets: CommaList = Field(
        [], description="Reject these events unread: TOPIC:PARTITION:OFFSET[-LAST], with commas."
    )

    @field_validator("kafka_skip_offsets")
    @classmethod
    def _check_offsets(cls, texts: list[str]) -> list[str]:
        return [str(OffsetRange.parse(text)) for text in texts]

    @model_validator(mode="after")
    def _check_skipped_topics(self) -> Self:
        for skipped in self.skipped:
            if skipped.topic not in (*self.events_topic, self.forwarded_topic):
                raise ValueError(f"--kafka-skip-offsets: {skipped.topic} is not an events topic")
        return self

    @property
    def skipped(self) -> list[OffsetRange]:
        return [OffsetRange.parse(text) for text in self.kafka_skip_offsets]
