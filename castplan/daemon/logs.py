"""Logs go to standard error: readable on a terminal, one JSON object a line elsewhere.

Libraries' logs take the same path. Tracebacks never show local variables, which may hold secrets.
"""

import logging
import sys

import structlog
from structlog.typing import Processor

from castplan.daemon.settings import LogSettings


def configure_logs(settings: LogSettings) -> None:
    on_terminal = sys.stderr.isatty()
    render: list[Processor]
    if settings.log_format == "json" or (settings.log_format == "auto" and not on_terminal):
        render = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    else:
        console = structlog.dev.ConsoleRenderer(
            colors=on_terminal,
            exception_formatter=structlog.dev.plain_traceback,
            # Quoting escapes the control characters that users' text may hold.
            repr_native_str=True,
        )
        render = [console]
    stamp: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, *stamp],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render],
        )
    )
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    # Below WARNING, libraries print whole requests, credentials included.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    logger = logging.getLogger("castplan")
    logger.setLevel(level)
    structlog.configure(
        processors=[*stamp, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda: logger,
    )
