import itertools
import random

import pytest

from castplan.live.channels.catalog import FLOW_RULES, PREFERENCE_RULES, USER_RULES
from castplan.live.channels.paper_rules_domains import merging_gain
from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, User
from castplan.state.settings import Settings
from tests.driving import Driver, event, random_events
from tests.solvers.channels.cases import MA_RATES, MA_USERS


class World:
    """A plan laid out by hand: each group is (flows, users), and its users want all its flows."""

    def __init__(self, groups, rates=(), **settings):
        self.plan = ChannelPlan(Settings(**{"max_groups": len(groups)} | settings))
        self.flows, self.users, self.rates = {}, {}, dict(rates)
        for number, (flows, users) in enumerate(groups):
            group = self.plan.group_named(f"g{number}")
            for user, flow in itertools.product(users, flows):
                if self.flow(flow) not in self.user(user).wants:
                    self.plan.serve(*self.want(user, flow), group)

    def flow(self, name):
        if name not in self.flows:
            self.flows[name] = Flow(str(name), exists=True)
            self.plan.set_rate(self.flows[name], self.rates.get(name, 1.0))
        return self.flows[name]

    def user(self, name):
        return self.users.setdefault(name, User(str(name)))

    def want(self, user, flow):
        user, flow = self.user(user), self.flow(flow)
        user.wants[flow] = flow.wanted_by[user] = None
        return user, flow

    def add_flow(self, rule, wanting):
        for user in wanting:
            self.want(user, "new")
        FLOW_RULES[rule].apply(self.plan, self.flow("new"))
        return self.flow("new").groups

    def add_user(self, rule, flows, name="new"):
        USER_RULES[rule].apply(self.plan, self.user(name), [self.want(name, f)[1] for f in flows])
        return self.user(name).groups


@pytest.mark.parametrize(("k", "s"), [(3, 2), (50, 4)])
def test_che_and_lloyds_bad_case_for_sga(k, s):
    halves = [(range(k), range(s)), (range(k, 2 * k), range(s, 2 * s))]
    for rule, added in (
        ("sga", k * s + 2 * s),
        ("icnf", 2 * s),
        ("wicnf", 2 * s),
        ("castplan", 2 * s),
    ):
        world = World(halves, send_weight=0)
        before = world.plan.cost
        world.add_flow(rule, range(2 * s))
        assert world.plan.cost - before == added


def random_sets(rng, items):
    sets = [rng.sample(range(items), rng.randint(1, items // 2)) for _ in range(7)]
    covered = sorted({item for chosen in sets for item in chosen})
    return sets, rng.sample(covered, rng.randint(1, len(covered)))


def assert_near_best_cover(chosen, sets, needed, weight):
    """Greedy covering is within H(n) of the optimum (Chvátal 1979). Returns the ratio."""
    covers = (
        cover
        for size in range(1, len(sets) + 1)
        for cover in itertools.combinations(range(len(sets)), size)
        if set(needed) <= {item for index in cover for item in sets[index]}
    )
    best = min(sum(weight(sets[index]) for index in cover) for cover in covers)
    ratio = sum(weight(sets[int(group.name[1:])]) for group in chosen) / best
    assert 1 - 1e-9 <= ratio <= sum(1 / n for n in range(1, len(needed) + 1)) + 1e-9
    return ratio


@pytest.mark.parametrize(("rule", "weight"), [("icnf", lambda users: 1), ("wicnf", len)])
def test_copying_rules_keep_their_ratio_and_move_nobody(rule, weight):
    ratios = []
    for seed in range(60):
        sets, wanting = random_sets(random.Random(seed), 12)
        world = World([([number], users) for number, users in enumerate(sets)])
        memberships = world.plan.memberships
        ratios.append(assert_near_best_cover(world.add_flow(rule, wanting), sets, wanting, weight))
        assert world.plan.memberships == memberships
    assert ratios.count(1) > len(ratios) / 3


@pytest.mark.parametrize("rule", ["icnu", "mdf"])
def test_joining_rules_keep_their_ratio_and_copy_nothing(rule):
    ratios = []
    for seed in range(60):
        rng = random.Random(seed)
        (sets, wanted), rates = random_sets(rng, 12), [rng.choice([1, 10]) for _ in range(12)]
        world = World([(flows, [number]) for number, flows in enumerate(sets)], enumerate(rates))
        copies = world.plan.extra_copies

        def weight(flows, rates=rates):
            return 1 if rule == "icnu" else sum(rates[flow] for flow in flows)

        ratios.append(assert_near_best_cover(world.add_user(rule, wanted), sets, wanted, weight))
        assert world.plan.extra_copies == copies
    assert ratios.count(1) > len(ratios) / 3


@pytest.mark.parametrize("seed", range(20))
def test_sga_finds_the_cheapest_single_group(seed):
    rng = random.Random(seed)
    sets, wanting = random_sets(rng, 12)
    rates = {flow: rng.uniform(0, 9) for flow in [*range(7), "new"]}
    settings = {
        "max_groups": 7 + seed % 2,
        "send_weight": 2,
        "delivery_weight": 0.5,
        "group_cost": 4,
    }
    world = World([([n], users) for n, users in enumerate(sets)], rates, **settings)
    world.add_flow("sga", [*wanting, "in no group"])
    cost = world.plan.cost
    for number in range(settings["max_groups"]):
        world.plan.move_flow(world.flow("new"), world.plan.group_named(f"g{number}"))
        assert world.plan.cost >= cost - 1e-9


@pytest.mark.parametrize(
    ("other_rate", "overlap", "joined"), [(1.5, True, 2), (2.5, True, 1), (2.5, False, 2)]
)
def test_a_single_preference_joins_or_copies_whichever_is_cheaper(other_rate, overlap, joined):
    """Copying flow b for two subscribers costs 3; joining costs 1 and the other flow's rate."""
    world = World([("a", "uv"), ("bc", "w")], {"c": other_rate}, overlap=overlap)
    PREFERENCE_RULES["single-preference"].apply(world.plan, *world.want("u", "b"))
    assert len(world.user("u").groups) == joined


def test_mas_tables_1_and_2():
    def gain(*groups):
        layout = [({f for user in users for f in MA_USERS[user]}, users) for users in groups]
        world = World(layout, enumerate(MA_RATES))
        return merging_gain(world.plan, *world.plan.groups)

    assert gain([0], [1]) == gain([2], [3]) == 18
    assert gain([0, 1], [4]) == gain([2, 3], [4]) == 2
    assert gain([0, 1, 4], [2, 3]) == -38


@pytest.mark.parametrize(
    ("rule", "group_cost", "sizes"),
    [
        ("domains-rich", 0, [1, 1, 1]),
        ("domains-rich", 100, [1, 2]),
        ("domains-constrained", 0, [1, 2]),
        ("domains-constrained", 100, [3]),
    ],
)
def test_only_the_constrained_update_merges_domains(rule, group_cost, sizes):
    world = World([("abc", "u"), ("xyz", "v")], max_groups=9, send_weight=0, group_cost=group_cost)
    world.add_user(rule, "ab")
    assert sorted(len(group.users) for group in world.plan.groups) == sizes
    assert world.user("new").groups.keys().isdisjoint(world.user("v").groups) == (sizes != [3])


@pytest.mark.parametrize(("x", "neighbour"), [(1, "west"), (9, "east")])
def test_of_two_equally_similar_users_the_nearer_gives_the_domain(x, neighbour):
    driver = Driver(max_groups=2, user_rule="domains-constrained")
    for name, place in ("west", 0), ("east", 10), ("here", x):
        driver.send(event("node_joined", node=name, x=place, y=0))
    for name in "west", "east":
        driver.send(event("user_added", user=name, node=name))
        driver.send(event("flow_added", flow=name, rate=9, users=[name]))
    driver.send(event("flow_added", flow="both", rate=1, users=["west", "east"]))
    driver.send(event("user_added", user="new", node="here", flows=["both"]))
    assert driver.table("user")["new"] == driver.table("user")[neighbour]


RULES = {"flow_rule": FLOW_RULES, "user_rule": USER_RULES, "preference_rule": PREFERENCE_RULES}


@pytest.mark.parametrize("limits", [False, True])
@pytest.mark.parametrize(
    ("setting", "rule"), [(s, rule) for s in RULES for rule in RULES[s] if rule != "castplan"]
)
@pytest.mark.slow
def test_every_revision_is_valid_under_each_rule(setting, rule, limits):
    for seed in range(2):
        driver = Driver(**{setting: rule})
        for item in random_events(seed, 300, 8, limits):
            refused = item.get("overlap") is False and RULES[setting][rule].needs_overlap
            if not refused and not item["type"].startswith("link"):
                driver.send(item)
        driver.check()
