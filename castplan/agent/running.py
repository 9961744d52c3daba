"""Running the agent until a signal stops it, or only showing what it would do."""

import asyncio
import signal
from contextlib import aclosing

import structlog

from castplan.agent.agent import Agent
from castplan.agent.metrics import serve_metrics
from castplan.agent.nftables import Nftables
from castplan.agent.router import Router
from castplan.agent.ruleset import Ruleset, transaction
from castplan.client.follow import Follower
from castplan.client.waiting import first_of

log = structlog.get_logger()


async def run(router: Router, follower: Follower, table: str, metrics_listen: str) -> None:
    stopping = asyncio.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    agent = Agent(router, follower, Nftables(table))
    log.info("started", node=router.node, metrics_port=serve_metrics(agent, metrics_listen))
    await first_of(agent.run(), stopping.wait())
    log.info("stopped; the routes stay", table=f"netdev {table}")


async def dry_run(router: Router, follower: Follower, table: str) -> str:
    """The script for a router that has all its interfaces, and no table yet."""
    async with aclosing(follower.updates()) as updates:
        plan = (await anext(updates)).plan
    present = {name: index for index, name in enumerate(router.interfaces, 1)}
    ruleset = Ruleset(router, plan, present)
    for problem in sorted(ruleset.problems):
        log.warning("some packets cannot be forwarded", cause=problem)
    if not plan["route"]:
        log.warning("this node has no routes; is the setting routes on?", node=router.node)
    return transaction(table, {}, ruleset.chains)
