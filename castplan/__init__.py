"""Live planning of multicast groups, their trees and a relay backbone.

`solve` plans a network once, and a `Planner` keeps plans current as events arrive. Each name is
imported when it is first used, so that importing castplan costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Engine",
    "FatalError",
    "MalformedError",
    "MethodRefusedError",
    "Plan",
    "Planner",
    "RejectedError",
    "Revision",
    "StoredStateError",
    "UsageError",
    "__version__",
    "check_event",
    "solve",
]

if TYPE_CHECKING:
    from castplan.errors import FatalError, UsageError
    from castplan.handlers.engine import Engine, Revision
    from castplan.handlers.errors import MalformedError, RejectedError, StoredStateError
    from castplan.handlers.parser import check_event
    from castplan.library.plan import Plan
    from castplan.library.planner import Planner
    from castplan.library.solving import solve
    from castplan.solvers.method import MethodRefusedError

    __version__: str
else:
    _MODULES = {
        "Engine": "handlers.engine",
        "FatalError": "errors",
        "MalformedError": "handlers.errors",
        "MethodRefusedError": "solvers.method",
        "Plan": "library.plan",
        "Planner": "library.planner",
        "RejectedError": "handlers.errors",
        "Revision": "handlers.engine",
        "StoredStateError": "handlers.errors",
        "UsageError": "errors",
        "check_event": "handlers.parser",
        "solve": "library.solving",
    }

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
