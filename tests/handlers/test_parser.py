import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from castplan.handlers import limits
from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import EVENT_TYPES
from castplan.handlers.parser import parse_event

CLEAN = {"type": "flow_added", "flow": "7", "rate": 1500.0, "users": ["007", "8"]}


@pytest.mark.parametrize(
    "raw",
    [
        b'{"type":"flow_added","flow":7,"rate":1500,"users":["007",8]}',
        b'{"type":"FlowAdded","flow":"7","rate":"1500","users":["007","8"]}',
        b'{"type":"flow-added","flow":"7","rate":" 1.5e3 ","users":["007","8"]}',
        b'{"type":"FLOW_ADDED","flow":"7","rate":1500,"users":["007","8"]}\r\n',
        json.dumps(CLEAN | {"timestamp": "12:00", "trace_id": {"a": 1}, "date": 1}).encode(),
        json.dumps(CLEAN | {"source_ip": "x", "id": 3, "ts": 4}).encode(),
        json.dumps(CLEAN, indent=2).encode(),
        *(json.dumps(CLEAN).encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
    ],
)
def test_other_spellings_give_the_same_event(raw):
    assert parse_event(raw) == CLEAN


def test_a_long_integer_id_keeps_every_digit():
    assert parse_event(b'{"type":"user_removed","user":%d}' % 10**30)["user"] == str(10**30)


def flow(fields):
    return b'{"type":"flow_added","flow":"f",%b}' % fields


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (flow(b'"rate":NaN'), "rate: must be finite"),
        (flow(b'"rate":-Infinity'), "rate: must be finite"),
        (flow(b'"rate":1e999'), "rate: must be finite"),
        (flow(b'"rate":"inf"'), "rate: must be a number"),
        (flow(b'"rate":"1,5"'), "rate: must be a number"),
        (flow(b'"rate":1' + b"0" * 400), "rate: must be at most 1e+18"),
        (flow(b'"rate":-1'), "rate: must be at least 0, got -1"),
        (flow(b'"rate":true'), "rate: must be a number, got true"),
        (flow(b'"rate":null'), "rate: must be a number, got null"),
        (flow(b'"rate":1,"rate":2'), 'duplicate key "rate"'),
        (flow(b'"rate":1,"r\\u0061te" :2'), 'duplicate key "rate"'),
        (flow(b'"rate":1,"source":"\\ud800"'), "lone surrogate"),
        (flow(b'"rate":1,"source":"\\udc00x"'), "lone surrogate"),
        (flow(b'"rate":1,"source":"caf\xe9"'), "not valid UTF-8"),
        (flow(b'"rate":1,"sorce":"n"'), "sorce: unknown field; did you mean 'source'?"),
        (flow(b'"Rate":1'), "Rate: unknown field; did you mean 'rate'?"),
        (flow(b'"rate":1,"user":"u"'), "did you mean 'users'?"),
        (flow(b'"rate":1,"users":"u"'), "users: must be a list"),
        (flow(b'"rate":1,"users":["u",1.5]'), "users[1]: must be text, got 1.5"),
        (flow(b'"rate":1,"source":""'), "source: must not be empty"),
        (flow(b'"rate":1,"source":"%b"' % (b"n" * 257)), "source: must be at most 256"),
        (flow(b'"rate":1,"group":"a/b"'), "group: must not contain '/'"),
        (flow(b'"rate":1,"network":"a b"'), "network: must be 1 to 64"),
        (flow(b'"rate":1,"network":"a\\n"'), "network: must be 1 to 64"),
        (flow(b'"rate":1,"x":' + b"[" * 500 + b"]" * 500), "nested more than 200 deep"),
        (flow(b'"users":[%b1]' % (b"1," * limits.LIST_LENGTH)), "users: must have at most"),
        (flow(b'"x":"%b"' % (b"x" * limits.EVENT_BYTES)), "larger than 8,388,608 bytes"),
        (b'{"type":"flow_aded"}', "did you mean 'flow_added'?"),
        (b'{"Type":"flow_added"}', "did you mean 'type'?"),
        (b'{"type":["flow_added"]}', "type: must be text"),
        (b'{"type":"flow_added"}', "flow: is required"),
        (b'{"type":"user_added","user":"u","activity":0}', "activity: must be above 0"),
        (b'{"type":"user_added","user":true}', "user: must be text"),
        (b'{"type":"node_joined","node":"n","links":[{"to":"m","cots":1}]}', "links[0].cots"),
        (b'{"type":"node_joined","node":"n","relay":"no"}', "relay: must be one of auto,"),
        (b'{"type":"network_configured","max_groups":2.5}', "max_groups: must be a whole"),
        (b'{"type":"network_configured","maxGroups":2}', "did you mean 'max_groups'?"),
        (b'{"type":"network_configured","overlap":1}', "overlap: must be true or false"),
        (b'{"type":"network_configured","address_pool":"10.0.0.0/8"}', "must be a multicast"),
        (b'{"type":"network_configured","address_pool":"224.0.0.0/24"}', "224.0.0.x"),
        (b'{"type":"network_configured","tree_method":"best"}', "tree_method: must be one of"),
        (b"[]", "must be a JSON object, not a list"),
        (b'{"type":', "ends before it is complete"),
        (b"\x00\x01\x80\xff", "not valid JSON"),
        (b"", "the event is empty"),
        (None, "the value is null"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_event_names_its_field_and_cause(raw, message):
    with pytest.raises(RejectedError) as rejection:
        parse_event(raw)
    assert message in str(rejection.value)
    assert len(str(rejection.value)) < 300


def test_a_message_stays_on_one_line_whatever_the_event_holds():
    with pytest.raises(RejectedError) as rejection:
        parse_event(flow(b'"rate":1,"source\\n\\u001b":"n"'))
    assert str(rejection.value).isprintable()


SCALARS = (
    st.none()
    | st.booleans()
    | st.integers(-2, 4)
    | st.floats()
    | st.sampled_from(["a", "b", "1", "true", "never", "239.192.0.9", "ff15::/126", 1e18, 5e-324])
)
FIELDS = sorted({name for model in EVENT_TYPES.values() for name in model.__annotations__})
VALUES = SCALARS | st.lists(SCALARS | st.dictionaries(st.sampled_from(["to", "cost"]), SCALARS))


@st.composite
def wild_events(draw):
    kind = draw(st.sampled_from(sorted(EVENT_TYPES)))
    names = st.sampled_from(
        sorted(set(EVENT_TYPES[kind].__annotations__) - {"type", "network"}) or FIELDS
    )
    ids = dict.fromkeys(EVENT_TYPES[kind].__required_keys__, draw(st.sampled_from("12")))
    return ids | draw(st.dictionaries(names, VALUES, max_size=3)) | {"type": kind}


@pytest.mark.slow
@settings(max_examples=150)
@given(st.lists(wild_events(), max_size=20))
def test_wild_events_are_rejected_or_leave_a_plan_that_restores(events):
    engine = Engine()
    for event in events:
        with contextlib.suppress(RejectedError):
            engine.apply(parse_event(json.dumps(event).encode()))
        engine.close_revisions()
    for name in engine.networks:
        copy = Engine()
        copy.restore(name, [engine.checkpoint(name)])
        assert copy.records(name) == engine.records(name)
        assert None not in engine.summary(name).values(), "orjson writes NaN and infinity as null"
