import pytest
from jsonschema import Draft202012Validator

from castplan.handlers.schema import json_schema
from tests.driving import Driver, event, random_events


def validator(*parts):
    schema = json_schema(parts)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_real_events_and_records_fit_the_schema():
    events, records, driver = validator("events"), validator("records"), Driver(routes=True)
    for item in [*random_events(3, 200, limits=True), event("user_removed", user="7")]:
        events.validate(item)
        driver.send(item)
    for record in driver.records:
        records.validate(record)
    assert len({record["key"].split("/")[1] for record in driver.records}) == 8
    events.validate(event("user_removed", user=7, trace_id="x"))


@pytest.mark.parametrize(
    "line",
    [
        event("flow_added", flow="f", rate=-1),
        event("flow_added", flow="", rate=1),
        event("user_added", user="u", activity=2),
        event("user_removed"),
        event("user_removed", user="u", network="a b"),
        event("node_joined", node="n", relay="sometimes"),
        event("network_configured", max_groups=0),
        event("network_configured", tree_method="best"),
        {"key": "default/user/u", "value": {"groups": [1]}},
        {"key": "default/other/u", "value": None},
    ],
)
def test_wrong_lines_do_not(line):
    assert not validator("events", "records").is_valid(line)
