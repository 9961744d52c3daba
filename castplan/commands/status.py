"""`castplan status`: a network's brakes, rollout, proposals, saved plans and log."""

import json
import time
from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

import typer

from castplan.client.settings import ClientSettings
from castplan.commands.options import with_settings
from castplan.commands.progress import progress
from castplan.commands.questions import Daemon, NetworkOption, open_daemon
from castplan.commands.reports import ReportFormat, ReportFormatOption
from castplan.commands.tables import Format, print_rows, table_cell
from castplan.errors import FatalError

POLL_SECONDS = 0.5

_TABLES = {
    "proposals": "proposal layer since gain live_cost new_cost moves fewer_broken_limits",
    "plans": "name time revision channel_cost tree_cost backbone_size before_adopting",
    "log": "time revision action layer proposal plan live_cost new_cost moves reason",
}

State = Mapping[str, Any]


class Awaited(StrEnum):
    PROPOSAL = "proposal"
    ROLLOUT = "rollout"


@with_settings
def command(
    settings: ClientSettings,
    network: NetworkOption = None,
    wait_for: Annotated[
        Awaited | None,
        typer.Option(help="First wait until there is a proposal, or until the rollout has ended."),
    ] = None,
    limit: Annotated[int, typer.Option(min=0, help="How many entries of the log to show.")] = 10,
    output: ReportFormatOption = ReportFormat.TABLE,
) -> None:
    """Show a daemon's brakes, its rollout, waiting proposals, saved plans and log."""
    daemon = open_daemon(settings, network, None)
    state = _fetch(daemon)
    if wait_for:
        with progress(f"Waiting for the {wait_for}"):
            while _is_pending(wait_for, state):
                time.sleep(POLL_SECONDS)
                state = _fetch(daemon)
    state = {**state, "log": state["log"][max(0, len(state["log"]) - limit) :]}
    if output is ReportFormat.JSON:
        print(json.dumps(state, indent=2))
    else:
        _print(state)


def _fetch(daemon: Daemon) -> State:
    state: State = json.loads(daemon.client.get(daemon.route("control")))
    return state


def _is_pending(awaited: Awaited, state: State) -> bool:
    if awaited is Awaited.PROPOSAL:
        if not state["brakes"]["approval"]:
            raise FatalError("no proposal will come: run `castplan configure approval=true`")
        return not state["proposals"]
    if state["rollouts"] and state["brakes"]["frozen"]:
        raise FatalError("the rollout waits until you run `castplan configure frozen=false`")
    return bool(state["rollouts"])


def _print(state: State) -> None:
    brakes = " ".join(f"{name}={json.dumps(value)}" for name, value in state["brakes"].items())
    print(f"network {state['network']}, revision {state['revision']}")
    print(f"  brakes   {brakes}")
    print(f"  rollout  {_rollout(state)}")
    for name, columns in _TABLES.items():
        if rows := [{c: _readable(c, v) for c, v in row.items()} for row in state[name]]:
            print(f"\n{name}")
            used = [c for c in columns.split() if any(row.get(c) is not None for row in rows)]
            print_rows(used, rows, Format.TABLE)
        else:
            print(f"\n{name}: none")


def _rollout(state: State) -> str:
    if not (rollouts := state["rollouts"]):
        return "none"
    plans = [each["plan"] for each in rollouts if each["plan"]]
    layers = " and ".join(each["layer"] for each in rollouts)
    what = f"return to {table_cell(plans[0])}" if plans else f"new {layers}"
    return f"{what}, {'waiting while frozen' if state['brakes']['frozen'] else 'under way'}"


def _readable(name: str, value: Any) -> object:
    if value is None or value is False:
        return None
    if name in ("time", "since"):
        return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(value))
    if name == "gain":
        return f"{value:.1%}"
    return "yes" if value is True else value
