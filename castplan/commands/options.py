"""Command-line flags made from settings models, so that each setting is declared once."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_args

import typer
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from castplan.client.settings import ENV_PREFIX, Settings
from castplan.errors import UsageError

_METAVARS: dict[object, str] = {int: "INTEGER", float: "NUMBER", list[str]: "A,B"}


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter that is a `Settings` model by one flag for each of its fields.

    A `FatalError` from the command becomes a message and an exit status.
    """
    models: dict[str, type[Settings]] = {}
    parameters = []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        model = parameter.annotation
        if inspect.isclass(model) and issubclass(model, Settings):
            models[parameter.name] = model
            parameters += [_option(name, field) for name, field in model.model_fields.items()]
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @wraps(command)
    def wrapper(**values: Any) -> None:
        settings = {name: _build(model, values) for name, model in models.items()}
        command(**settings, **values)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def choose_one(context: typer.Context, **given: object) -> str | None:
    """The alternative given as a flag, or else the first that the environment sets."""
    names = [name for name in given if context.params[name] is not None]
    if len(names) > 1:
        raise UsageError(f"give only one of {' and '.join(map(_flag_of, names))}")
    names += [name for name, value in given.items() if value is not None]
    return names[0] if names else None


def _flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values stay text and default to None: the model converts them and reads the environment."""
    default = field.get_default(call_default_factory=True)
    shown = ",".join(default) if isinstance(default, list | tuple) else default
    is_switch = field.annotation is bool
    has_default = not is_switch and shown not in (None, "")
    option = typer.Option(
        f"{_flag_of(name)}/{_flag_of('no_' + name)}" if is_switch else _flag_of(name),
        help=f"{field.description} Default: {shown}." if has_default else field.description,
        metavar=None if is_switch else _metavar(name, field.annotation),
        show_default=False,
        rich_help_panel="Kafka" if _is_about_kafka(name) else None,
    )
    annotation = Annotated[bool | None, option] if is_switch else Annotated[str | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _is_about_kafka(name: str) -> bool:
    return name.startswith("kafka") or "topic" in name


def _metavar(name: str, annotation: object) -> str:
    if name.endswith(("_file", "_dir")):
        return "PATH"
    kinds = (annotation, *get_args(annotation))
    return next((_METAVARS[kind] for kind in kinds if kind in _METAVARS), "TEXT")


def _build(model: type[Settings], values: dict[str, Any]) -> Settings:
    flags = {name: value for name in model.model_fields if (value := values.pop(name)) is not None}
    try:
        return model(**flags)
    except ValidationError as error:
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ")
        if problem["loc"]:
            name = str(problem["loc"][0])
            message = f"{_flag_of(name) if name in flags else ENV_PREFIX + name.upper()}: {message}"
        raise UsageError(message) from None
