"""The operator's routes: what waits, what is saved and what happened, and acting on it."""

import asyncio
import shlex
from functools import partial
from typing import Any

import orjson
from aiohttp import web

from castplan.client.waiting import in_thread
from castplan.daemon.embedded.mode import EmbeddedMode
from castplan.daemon.http.bodies import read_body
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.service import Mode, Service
from castplan.errors import FatalError
from castplan.handlers.control import COMMANDS
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import Entry
from castplan.handlers.parser import parse_event
from castplan.live.network import Network
from castplan.state.settings import BRAKES

PRODUCE_SECONDS = 20

Row = dict[str, Any]


def install(app: web.Application, service: Service, mode: Mode) -> None:
    async def show(request: web.Request) -> web.Response:
        name, part = request.match_info["network"], request.match_info["part"]
        async with service.read(name) as engine:
            state = await in_thread(partial(control_of, engine.networks[name]))
        shown = state if part == "control" else ("network", "revision", part)
        return json_reply({field: state[field] for field in shown})

    async def act(request: web.Request) -> web.Response:
        name = request.match_info["network"]
        service.shard_of(name)
        entry = await in_thread(partial(_operators_event, await read_body(request), name))
        if not isinstance(mode, EmbeddedMode):
            return await _produce(mode, entry)
        for rejection in await mode.submit([entry]):
            raise RefusedError(409, rejection.cause)
        return json_reply({"status": "applied"})

    app.router.add_get("/v1/networks/{network}/{part:control|proposals|plans|log}", show)
    app.router.add_post("/v1/networks/{network}/control", act)


def control_of(network: Network) -> Row:
    """Everything but the plans themselves, which are large. Lists begin with the oldest."""
    control = network.control
    return {
        "network": network.name,
        "revision": network.revision,
        "brakes": {brake: getattr(network.settings, brake) for brake in BRAKES},
        "rollouts": [
            {"layer": layer, "plan": target.get("name"), "proposal": target.get("proposal")}
            for layer, target in control.targets.items()
        ],
        "proposals": [
            {
                **each,
                "gain": 1 - each["new_cost"] / each["live_cost"] if each["live_cost"] else 0.0,
                "fewer_broken_limits": control.proposals[each["layer"]]["fewer_broken_limits"],
            }
            for each in network.proposals.waiting()
        ],
        "plans": [
            {
                "name": name,
                "revision": plan["revision"],
                "time": plan["time"],
                "before_adopting": plan["before_adopting"],
                **plan["costs"],
            }
            for name, plan in sorted(control.saved.items(), key=lambda item: item[1]["revision"])
        ],
        "log": list(control.log.values()),
    }


def _operators_event(body: bytes, network: str) -> Entry:
    """Inputs are refused: with Kafka, they must stay in order with their producers' events."""
    try:
        event = parse_event(body)
    except RejectedError as error:
        raise RefusedError(400, str(error)) from None
    if event.setdefault("network", network) != network:
        raise RefusedError(400, f"network: this route is for {network!r}")
    sets_brakes = event["type"] == "network_configured" and {*event} <= {"type", "network", *BRAKES}
    if event["type"] not in COMMANDS and not sets_brakes:
        raise RefusedError(
            400,
            f"this route takes {', '.join(COMMANDS)}, "
            f"and network_configured with only {', '.join(BRAKES)}",
        )
    return Entry(1, orjson.dumps(event), event, None)


async def _produce(mode: Mode, entry: Entry) -> web.Response:
    """The event takes its turn in the events topic, and so is applied exactly once."""
    from castplan.client.kafka.send import EventSender
    from castplan.daemon.kafka.mode import KafkaMode

    assert isinstance(mode, KafkaMode)
    settings = mode.settings
    try:
        async with asyncio.timeout(PRODUCE_SECONDS), EventSender(settings) as sender:
            await sender.send([entry])
    except (FatalError, TimeoutError) as error:
        cause = str(error.__cause__ or error) or f"no answer in {PRODUCE_SECONDS} s"
        target = ["--kafka", str(settings.kafka), "--events-topic", settings.events_topic[0]]
        write = shlex.join(["printf", "%s", entry.raw.decode()])
        refusal = {
            "error": f"the daemon could not write to {settings.events_topic[0]}: {cause}",
            "command": f"{write} | castplan send - {shlex.join(target)}",
        }
        return json_reply(refusal, 502)
    return json_reply({"status": "sent"}, 202)
