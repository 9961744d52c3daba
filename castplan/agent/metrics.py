"""The agent's Prometheus metrics. The packet counts are the kernel's, and outlast the agent."""

from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from castplan.agent.agent import Agent
from castplan.agent.nftables import NftablesError
from castplan.agent.ruleset import address_of
from castplan.client.settings import split_address
from castplan.errors import FatalError


def serve_metrics(agent: Agent, listen: str) -> int:
    """In a thread. Returns the port."""
    registry = CollectorRegistry()
    registry.register(_Collector(agent))
    host, port = split_address(listen)
    try:
        server, _ = start_http_server(port, host, registry)
    except OSError as error:
        raise FatalError(
            f"cannot listen on {listen}: {error.strerror}; choose another --metrics-listen"
        ) from None
    return server.server_port


class _Collector(Collector):
    def __init__(self, agent: Agent) -> None:
        self._agent = agent

    def collect(self) -> Iterator[Metric]:
        agent, ruleset = self._agent, self._agent.ruleset
        problems = len(ruleset.problems) if ruleset else 0
        for name, text, value in [
            ("revision", "The last revision that is wholly installed.", agent.revision),
            ("connected", "1 while the agent follows the plan.", agent.follower.connected),
            ("problems", "Interfaces and prefixes that the routes need and lack.", problems),
            ("slowest_step_seconds", "The longest that a step took here.", agent.slowest_step),
        ]:
            yield GaugeMetricFamily(f"castplan_agent_{name}", text, value)
        yield CounterMetricFamily(
            "castplan_agent_failures", "Changes that nftables refused.", agent.failures
        )
        packets, octets = (
            CounterMetricFamily(
                f"castplan_agent_{unit}", f"A group's accepted {unit}.", labels=["group", "address"]
            )
            for unit in ("packets", "bytes")
        )
        with suppress(NftablesError):
            for name, counts in agent.nftables.counters().items():
                if ruleset and name in ruleset.groups:
                    labels = [ruleset.groups[name], str(address_of(name))]
                    packets.add_metric(labels, counts[0])
                    octets.add_metric(labels, counts[1])
        yield from (packets, octets)
