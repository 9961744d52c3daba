"""A slow, obvious model of the contract. It shares no code with castplan.

`check_stream(events, records)` holds every revision of a record stream against the accepted
events; `check_table(events, records)` holds a final table against all of them. Records are
`{"key": ..., "value": ...}` dicts. Both raise AssertionError, and both take several networks.
"""

from collections import defaultdict

from tests.model.addresses import check_addresses
from tests.model.backbone import check_backbone
from tests.model.channels import check_channels
from tests.model.inputs import Inputs, Plan, close_to
from tests.model.routes import check_routes, check_steps, split_steps
from tests.model.trees import check_trees

__all__ = ["Inputs", "Plan", "check_plan", "check_stream", "check_table", "close_to"]


def check_plan(inputs, plan):
    """Everything that must hold at the end of a revision."""
    graph = inputs.graph()
    expected = (
        check_channels(inputs, plan)
        | check_backbone(inputs, plan, graph)
        | check_trees(inputs, plan, graph)
    )
    check_addresses(inputs, plan)
    check_routes(inputs, plan)
    summary = plan["summary"]["plan"]
    reported = summary | summary["broken_limits"]
    assert {name: reported[name] for name in expected} == close_to(expected)
    assert summary["channel_floor"] <= summary["channel_bound"] * (1 + 1e-9)
    assert summary["channel_bound"] <= summary["channel_cost"]
    assert summary["tree_bound"] <= summary["tree_objective"]
    assert summary["backbone_bound"] <= summary["backbone_size"]


def _by_network(events):
    queues = defaultdict(list)
    for event in events:
        queues[event.get("network", "default")].append(event)
    return queues


class _Follower:
    """Reads one network's records and keeps its inputs level with them."""

    def __init__(self, events):
        self.waiting = events[::-1]
        self.inputs, self.plan, self.pending, self.summaries = Inputs(), Plan(), [], []

    def read(self, kind, name, value, thorough):
        self.pending.append((kind, name, value))
        if kind != "summary":
            return
        records, self.pending = self.pending, []
        if value is None:
            while self.waiting.pop()["type"] != "network_removed":
                pass
            for record in records:
                self.plan.put(*record)
            assert not any(self.plan.by_kind.values())
            self.inputs = Inputs()
            return
        before = self.plan["summary"].get("plan", {"revision": 0, "events": 0})
        assert value["revision"] > before["revision"]
        assert before["events"] <= value["events"] <= self.inputs.count + len(self.waiting)
        kept = self.inputs.wanted() if thorough else set()
        addresses = {group: record["address"] for group, record in self.plan["group"].items()}
        may_readdress = False
        while self.inputs.count < value["events"]:
            event = self.waiting.pop()
            may_readdress |= "address" in event or "address_pool" in event
            self.inputs.apply(event)
        if thorough and self.inputs.settings.get("routes"):
            check_steps(self.inputs, self.plan, split_steps(records))
        self._apply(records, kept & self.inputs.wanted() if thorough else kept)
        for group, record in self.plan["group"].items():
            if not may_readdress and addresses.get(group) not in self.inputs.addresses.values():
                assert addresses.get(group) in (None, record["address"])
        if thorough:
            check_plan(self.inputs, self.plan)
        self.summaries.append(value)

    def _apply(self, records, kept):
        """Make before break: no record may interrupt a flow that its user goes on wanting."""
        by_user, by_flow = defaultdict(list), defaultdict(list)
        for pair in kept:
            by_user[pair[0]].append(pair)
            by_flow[pair[1]].append(pair)
        for kind, name, value in records:
            before = self.plan[kind].get(name)
            assert value != before, "only changes are published"
            self.plan.put(kind, name, value)
            at_risk = by_user[name] if kind == "user" else []
            if kind == "group" and before:
                lost = set(before["flows"]) - set(value["flows"] if value else [])
                at_risk = [pair for flow in lost for pair in by_flow[flow]]
            assert [pair for pair in at_risk if not self.plan.delivers(*pair)] == []


def check_stream(events, records, every=1):
    """Check every `every`th revision and the last. Returns each network's summaries."""
    followers = {name: _Follower(queue) for name, queue in _by_network(events).items()}
    for record in records:
        network, kind, name = record["key"].split("/", 2)
        follower = followers[network]
        follower.read(kind, name, record["value"], len(follower.summaries) % every == 0)
    for follower in followers.values():
        assert follower.pending == [], "records after the last summary"
        assert follower.waiting == [], "events that no revision answers"
        if follower.plan["summary"]:
            check_plan(follower.inputs, follower.plan)
    return {name: follower.summaries for name, follower in followers.items()}


def check_table(events, records):
    """Check a final table of records. Returns each network's summary."""
    plans = defaultdict(Plan)
    for record in records:
        network, kind, name = record["key"].split("/", 2)
        plans[network].put(kind, name, record["value"])
    queues = _by_network(events)
    assert set(plans) == set(queues)
    for network, plan in plans.items():
        assert plan["summary"]["plan"]["events"] == len(queues[network])
        check_plan(Inputs(queues[network]), plan)
    return {network: plan["summary"]["plan"] for network, plan in plans.items()}
