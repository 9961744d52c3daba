"""A radio mesh on the move.

Each radio wanders between random waypoints around its post, and links follow from `radio_range`.
A gateway sends each team its voice, map and video flows over the backbone. Crews change teams.
"""

import math

import networkx as nx

from castplan.demo.scenario import Event, Point, Scenario

TEAMS = ("alpha", "bravo", "charlie", "delta", "echo", "foxtrot", "golf", "hotel")
RATES = {"voice": 24, "map": 60, "video": 400}
CREWS, MAX_GROUPS = 72, 10
COLUMNS, ROWS, SPACING, RADIO_RANGE = 14, 9, 100.0, 185.0
WANDER, STRIDE = 55.0, 14.0
RADIOS_MOVED_PER_TICK, TEAM_CHANGE_CHANCE = 12, 0.5
VIDEO_CHANCE, SECOND_TEAM_CHANCE = 0.5, 0.4


class RadioMesh(Scenario):
    name = "demo-mesh"

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        posts = self.scatter(COLUMNS, ROWS, SPACING, jitter=0.15 * SPACING)
        self.posts = {f"radio-{number}": post for number, post in enumerate(posts, 1)}
        self.positions = {radio: self.near(post, WANDER) for radio, post in self.posts.items()}
        self.waypoints = {radio: self.near(post, WANDER) for radio, post in self.posts.items()}
        self.gateway = list(self.posts)[len(posts) // 2]
        self.crewed = self.random.sample(list(self.posts), CREWS)

    def start(self) -> list[Event]:
        settings = {"max_groups": MAX_GROUPS, "radio_range": RADIO_RANGE, "trees_on_backbone": True}
        return [
            self.event("network_configured", **settings, link_weight="auto"),
            *(self.join(radio) for radio in self.posts),
            *(
                self.event("flow_added", flow=f"{team}.{kind}", rate=rate, source=self.gateway)
                for team in TEAMS
                for kind, rate in RATES.items()
            ),
            *(self._assign_crew(radio) for radio in self.crewed),
        ]

    def step(self) -> list[Event]:
        mobile = [radio for radio in self.posts if radio not in (self.gateway, self.failed)]
        events = [self._move(radio) for radio in self.random.sample(mobile, RADIOS_MOVED_PER_TICK)]
        if self.random.random() < TEAM_CHANGE_CHANCE:
            events.append(self._assign_crew(self.random.choice(self.crewed)))
        return events

    def topology(self) -> nx.Graph:
        return nx.random_geometric_graph(list(self.positions), RADIO_RANGE, pos=self.positions)

    def hosts(self) -> set[str]:
        return {self.gateway, *self.crewed}

    def join(self, node: str) -> Event:
        x, y = self.positions[node]
        return self.event("node_joined", node=node, x=x, y=y)

    def _move(self, radio: str) -> Event:
        x, y = self.positions[radio] = _stride(self.positions[radio], self.waypoints[radio])
        if (x, y) == self.waypoints[radio]:
            self.waypoints[radio] = self.near(self.posts[radio], WANDER)
        return self.event("node_moved", node=radio, x=x, y=y)

    def _assign_crew(self, radio: str) -> Event:
        team, second_team = self.random.sample(TEAMS, 2)
        flows = [f"{team}.voice", f"{team}.map"]
        if self.random.random() < VIDEO_CHANCE:
            flows.append(f"{team}.video")
        if self.random.random() < SECOND_TEAM_CHANCE:
            flows.append(f"{second_team}.voice")
        crew = radio.replace("radio", "crew")
        return self.event("user_added", user=crew, node=radio, flows=flows)


def _stride(start: Point, goal: Point) -> Point:
    distance = math.dist(start, goal)
    if distance <= STRIDE:
        return goal
    x, y = (round(a + (b - a) * STRIDE / distance, 1) for a, b in zip(start, goal, strict=True))
    return x, y
