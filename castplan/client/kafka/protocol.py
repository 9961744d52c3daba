"""Requests of Kafka's protocol that aiokafka 0.14 lacks."""

from io import BytesIO
from typing import Any

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    Array,
    Boolean,
    CompactArray,
    CompactString,
    Int8,
    Int16,
    Int32,
    Schema,
    String,
    TaggedFields,
)

_TEXT, _COMPACT_TEXT = String("utf-8"), CompactString("utf-8")
_TAGS = ("tags", TaggedFields)
_SET = 0


class _Uuid:
    """As hexadecimal text. All zeros stand for none."""

    @staticmethod
    def encode(text: str | None) -> bytes:
        return bytes.fromhex(text) if text else bytes(16)

    @staticmethod
    def decode(data: BytesIO) -> str | None:
        raw = data.read(16)
        return raw.hex() if any(raw) else None


class _MetadataResponseV10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    _BROKER = ("node", Int32), ("host", _COMPACT_TEXT), ("port", Int32), ("rack", _COMPACT_TEXT)
    _PARTITION = (
        ("error_code", Int16),
        ("partition", Int32),
        ("leader", Int32),
        ("leader_epoch", Int32),
        ("replicas", CompactArray(Int32)),
        ("isr", CompactArray(Int32)),
        ("offline_replicas", CompactArray(Int32)),
    )
    _TOPIC = (
        ("error_code", Int16),
        ("topic", _COMPACT_TEXT),
        ("topic_id", _Uuid),
        ("is_internal", Boolean),
        ("partitions", CompactArray(*_PARTITION, _TAGS)),
        ("authorized_operations", Int32),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(*_BROKER, _TAGS)),
        ("cluster_id", _COMPACT_TEXT),
        ("controller_id", Int32),
        ("topics", CompactArray(*_TOPIC, _TAGS)),
        ("authorized_operations", Int32),
        _TAGS,
    )


class _MetadataRequestV10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION = 3, 10, True
    RESPONSE_TYPE = _MetadataResponseV10
    SCHEMA = Schema(
        ("topics", CompactArray(("topic_id", _Uuid), ("topic", _COMPACT_TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class TopicIdsRequest(Request[MetadataRequest_v4 | _MetadataRequestV10]):  # type: ignore[misc]
    """Metadata, with the ids of topics where the broker has them. It creates no topic."""

    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is MetadataRequest_v4:
            return version(self._topics, False)
        return version([(None, topic, {}) for topic in self._topics], False, False, False, {})


class _IncrementalAlterConfigsResponseV0(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 44, 0
    _RESULT = ("error_code", Int16), ("error_message", _TEXT), ("type", Int8), ("name", _TEXT)
    SCHEMA = Schema(("throttle_time_ms", Int32), ("resources", Array(*_RESULT)))


class _IncrementalAlterConfigsRequestV0(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION = 44, 0
    RESPONSE_TYPE = _IncrementalAlterConfigsResponseV0
    _CHANGES = Array(("name", _TEXT), ("operation", Int8), ("value", _TEXT))
    SCHEMA = Schema(
        ("resources", Array(("type", Int8), ("name", _TEXT), ("configs", _CHANGES))),
        ("validate_only", Boolean),
    )


class SetConfigRequest(Request[_IncrementalAlterConfigsRequestV0]):  # type: ignore[misc]
    """Changes one setting. aiokafka's `alter_configs` would reset all the others."""

    API_KEY = 44

    def __init__(self, resource_type: int, resource: str, name: str, value: str) -> None:
        self._resource = (resource_type, resource, [(name, _SET, value)])

    def build(self, version: Any) -> Any:
        return version([self._resource], False)
