import base64
import json

import pytest

from castplan.formats.event_files import entries_of
from castplan.handlers.errors import RejectedError
from castplan.handlers.parser import check_event, parse_event, parse_message

DATA = {"network": "east", "flow": "f", "rate": 2.0}
FLOW = DATA | {"type": "flow_added"}
ATTRIBUTES = {"specversion": "1.0", "id": "1", "source": "/inventory", "type": "flow_added"}


def text(value):
    return json.dumps(value).encode()


def envelope(**changes):
    return text(ATTRIBUTES | changes)


def headers(prefix="ce_", **changes):
    return [(prefix + name, value.encode()) for name, value in (ATTRIBUTES | changes).items()]


def framed(raw, schema=7):
    return b"\0" + schema.to_bytes(4) + raw


def test_removing_a_network_removes_the_one_in_the_data():
    raw = envelope(type="network_removed", data={"network": "east"})
    removal = {"type": "network_removed", "network": "east"}
    assert parse_event(raw) == check_event(json.loads(raw)) == removal


@pytest.mark.parametrize(
    "raw",
    [
        envelope(data=DATA),
        envelope(data=FLOW, subject="west", time="2026-01-01T00:00:00Z", traceparent="00"),
        envelope(data=DATA, type="com.example.flow_added"),
        envelope(data=DATA, type="com.example.flow.added.v1"),
        envelope(data=FLOW, type="com.example.change"),
        envelope(data={"flow": "f", "rate": 2}, network="east"),
        envelope(data=json.dumps(DATA)),
        envelope(data_base64=base64.b64encode(text(DATA)).decode()),
        envelope(data_base64=base64.b64encode(framed(text(DATA))).decode(), data=None),
        text(FLOW | {"specversion": "1.0"}),
        framed(envelope(data=DATA)),
        *(framed(text(FLOW), schema) for schema in (0, 1, 10, 123, 123 << 8, 100_001, 2**31 - 1)),
        *(f"  {json.dumps(FLOW)}".encode(name) for name in ("utf-16-be", "utf-32-be")),
    ],
)
def test_each_wrapping_gives_the_event_and_the_producer_is_not_the_flows_source(raw):
    assert parse_event(raw) == FLOW


@pytest.mark.parametrize(
    ("raw", "given"),
    [
        (text(DATA), headers()),
        (text(DATA), headers("Ce-")),
        (framed(text(DATA)), [*headers(), ("empty", None)]),
        (text({"flow": "f", "rate": 2}), headers(network="east")),
        (envelope(data=DATA), headers()),
        (text(FLOW), [("traceparent", b"\xff"), ("ce_network", b"no envelope")]),
    ],
)
def test_binary_mode(raw, given):
    assert parse_message(raw, given) == FLOW


def test_an_event_without_data():
    given = headers(type="recompute_requested", network="east")
    assert parse_message(None, given) == {"type": "recompute_requested", "network": "east"}


@pytest.mark.parametrize("subject", ["f", "flows/f", "default"])
def test_a_subject_that_is_an_id_of_the_event_leaves_the_default_network(subject):
    raw = envelope(type="flow_removed", subject=subject, data={"flow": "f"})
    assert parse_event(raw) == {"type": "flow_removed", "flow": "f"}


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (envelope(type="network_removed"), "data.network: is required"),
        (envelope(type="network_removed", subject="east", data={}), "data.network: is required"),
        (envelope(subject="east", data={"flow": "f"}), 'subject: "east" may name a network'),
        (envelope(data=DATA, network="west"), 'says "west" and its data "east"'),
        (envelope(data=FLOW, type="flow_removed"), 'says "flow_removed" and its data "flow_added"'),
        (envelope(data=DATA, users=["u"]), "users: stands beside"),
        (envelope(flow="f", rate=1), "source: may be the CloudEvent's producer"),
        (envelope(data=DATA, data_base64="e30="), "not both"),
        (envelope(data_base64="{}"), "data_base64: must be Base64"),
        (envelope(data_base64=7), "data_base64: must be Base64"),
        (envelope(data="<flow/>"), "data: not valid JSON"),
        (envelope(data=[DATA]), "data: must be a JSON object"),
        (envelope(data=ATTRIBUTES), "another CloudEvent"),
        (envelope(data=DATA, specversion="2.0"), "specversion: must be 1.0"),
        (envelope(data=DATA, type="com.example.invoice"), "unknown event type"),
        (envelope(data=DATA, type=["flow_added"]), "type: must be text"),
        (envelope(data=DATA | {"sorce": "n"}), "did you mean 'source'?"),
        (text({"type": "network_removed", "data": {"network": "east"}}), "data.network: would be"),
        (text({"type": "network_removed", "payload": {"network": "east"}}), "payload.network"),
        (framed(b"\x02f\x04"), "Avro or Protobuf"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_ambiguous_is_rejected(raw, message):
    with pytest.raises(RejectedError) as rejection:
        parse_event(raw)
    assert message in str(rejection.value)


def test_headers_that_disagree_are_rejected():
    with pytest.raises(RejectedError, match="comes twice"):
        parse_message(text(DATA), [*headers(), ("ce_type", b"flow_removed")])


@pytest.mark.parametrize("indent", [None, 2])
def test_a_file_may_be_a_batch_of_cloud_events(indent):
    batch = json.dumps([ATTRIBUTES | {"data": FLOW}] * 3, indent=indent).encode()
    assert [entry.event for entry in entries_of(batch)] == [FLOW] * 3
