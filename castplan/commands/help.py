"""`--help` in the user's words: typer would show Python's types, such as `<list[Path]>`."""

import re
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

_WORDS = {"bool": "", "int": "INTEGER", "float": "NUMBER", "path": "PATH", "file": "PATH"}


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self, ctx)
        super().format_help(ctx, formatter)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self, ctx)
        super().format_help(ctx, formatter)


def _reword(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        # Older versions of typer have no such method, and show no Python types.
        shown = getattr(parameter, "display_type_rich", lambda ctx: None)(ctx=context) or ""
        if python_type := re.fullmatch(r"<(?:list\[)?(.*?)\]?>", shown):
            name = python_type[1]
            shown = _WORDS.get(name.lower().removesuffix(" range"), "TEXT")
            if "|" in name:
                shown = "NAME"
                parameter.help = f"{parameter.help or ''} One of {name.replace('|', ', ')}.".strip()
            if isinstance(parameter, TyperArgument):
                shown = ""
        parameter.display_type_rich = lambda ctx, shown=shown: shown
        # A value out of range gets a message that gives the range.
        parameter._get_number_range_help_str = lambda: None
