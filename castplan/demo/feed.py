"""A market data feed over a wired network.

Two exchanges publish symbols, with Zipf-like rates. Each desk trades one theme: a basket of
symbols from two sectors. Desks close and open at other sites, and themes go out of fashion, so
yesterday's best groups and trees slowly stop being today's.
"""

import math

import networkx as nx

from castplan.demo.scenario import Event, Scenario

SECTORS = ("banks", "energy", "health", "media", "metals", "retail", "tech", "travel")
SYMBOLS_PER_SECTOR = 30
THEMES, DESKS, MAX_GROUPS = 14, 140, 16
BASKET_SIZE, SHARE_OF_BASKET_TRADED = 18, 0.85
COLUMNS, ROWS, SPACING = 15, 9, 100.0
SHARE_OF_ROUTERS_WITH_DESKS = 0.6
DESKS_REPLACED_PER_TICK, RATES_CHANGED_PER_TICK, NEW_THEME_CHANCE = 1, 3, 0.06


class WiredFeed(Scenario):
    name = "demo-feed"

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        points = self.scatter(COLUMNS, ROWS, SPACING, jitter=0.34 * SPACING)
        self.routers = {f"r{number}": point for number, point in enumerate(points, 1)}
        self.graph = nx.Graph()
        self.graph.add_nodes_from(self.routers)
        self._lay_links()
        names = list(self.routers)
        middle_row = COLUMNS * (ROWS // 2)
        self.exchanges = [names[middle_row + 3], names[middle_row + COLUMNS - 4]]
        self.sites = self.random.sample(names, int(SHARE_OF_ROUTERS_WITH_DESKS * len(names)))
        self.usual_rates = {
            f"{sector}.{rank:02}": 400 / rank**0.7
            for sector in SECTORS
            for rank in range(1, SYMBOLS_PER_SECTOR + 1)
        }
        self.themes = [self._new_theme() for _ in range(THEMES)]
        self.desks_opened = 0

    def start(self) -> list[Event]:
        return [
            self.event("network_configured", max_groups=MAX_GROUPS, link_weight="auto"),
            *(self.event("node_joined", node=n, x=x, y=y) for n, (x, y) in self.routers.items()),
            *(self.event("link_added", a=a, b=b, **link) for a, b, link in self.graph.edges.data()),
            *(self._publish(symbol) for symbol in self.usual_rates),
            *(self._open_desk() for _ in range(DESKS)),
        ]

    def step(self) -> list[Event]:
        if self.random.random() < NEW_THEME_CHANCE:
            self.themes = [*self.themes[1:], self._new_theme()]
        symbols = self.random.sample(list(self.usual_rates), RATES_CHANGED_PER_TICK)
        events = [self._publish(symbol) for symbol in symbols]
        for _ in range(DESKS_REPLACED_PER_TICK):
            oldest = self.event("user_removed", user=f"desk-{self.desks_opened - DESKS + 1}")
            events += [oldest, self._open_desk()]
        return events

    def topology(self) -> nx.Graph:
        return self.graph

    def hosts(self) -> set[str]:
        return {*self.exchanges, *self.sites}

    def join(self, node: str) -> Event:
        x, y = self.routers[node]
        links = [{"to": other, **link} for other, link in self.graph[node].items()]
        return self.event("node_joined", node=node, x=x, y=y, links=links)

    def _lay_links(self) -> None:
        """Link each router to its four nearest, at a cost and delay that follow the distance."""
        for router, point in self.routers.items():
            by_distance = sorted((math.dist(point, at), n) for n, at in self.routers.items())
            for distance, other in by_distance[1:5]:
                cost, delay = round(distance / 10), round(distance / 200, 2)
                self.graph.add_edge(router, other, cost=cost, delay=delay)

    def _new_theme(self) -> list[str]:
        sectors = tuple(self.random.sample(SECTORS, 2))
        symbols = [symbol for symbol in self.usual_rates if symbol.startswith(sectors)]
        return self.random.sample(symbols, BASKET_SIZE)

    def _publish(self, symbol: str) -> Event:
        exchange = self.exchanges[SECTORS.index(symbol.partition(".")[0]) % len(self.exchanges)]
        rate = round(self.usual_rates[symbol] * self.random.uniform(0.7, 1.3))
        return self.event("flow_added", flow=symbol, rate=rate, source=exchange)

    def _open_desk(self) -> Event:
        self.desks_opened += 1
        basket = self.random.choice(self.themes)
        flows = [symbol for symbol in basket if self.random.random() < SHARE_OF_BASKET_TRADED]
        site = self.random.choice(self.sites)
        return self.event("user_added", user=f"desk-{self.desks_opened}", node=site, flows=flows)
