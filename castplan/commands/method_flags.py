"""The flags that steer searches. A method's is the default for the network setting of its name."""

import math
from typing import Annotated, Any

import typer

from castplan.live.choices import CHOICES


def _flag(setting: str, purpose: str) -> Any:
    return typer.Option(
        metavar="NAME", help=f"{purpose}: {', '.join(CHOICES[setting])}.", rich_help_panel="Methods"
    )


ChannelMethod = Annotated[str | None, _flag("channel_method", "Computes channels")]
TreeMethod = Annotated[str | None, _flag("tree_method", "Computes trees")]
BackboneMethod = Annotated[str | None, _flag("backbone_method", "Computes the backbone")]
FlowRule = Annotated[str | None, _flag("flow_rule", "Places a new flow")]
UserRule = Annotated[str | None, _flag("user_rule", "Places a new user")]
PreferenceRule = Annotated[str | None, _flag("preference_rule", "Places a new preference")]
TreeRule = Annotated[str | None, _flag("tree_rule", "Keeps trees between recomputations")]
Seed = Annotated[int, typer.Option(min=0, help="Seeds the searches.")]


def seconds_flag(purpose: str, *names: str) -> Any:
    return typer.Option(
        *names, min=0, max=1e6, metavar="SECONDS", callback=_refuse_nan, help=purpose
    )


def _refuse_nan(seconds: float) -> float:
    if math.isnan(seconds):
        raise typer.BadParameter("must be a number")
    return seconds
