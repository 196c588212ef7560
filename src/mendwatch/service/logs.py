"""Logs go to standard error: for people on a terminal, otherwise as JSON lines."""

import logging
import sys
from contextlib import suppress

import structlog
from structlog.typing import Processor


class _Writer:
    """A log that cannot be written, as on a full disk, must not stop the daemon."""

    def msg(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = critical = msg


def configure_logs(level: int = logging.INFO) -> None:
    render: list[Processor] = [structlog.processors.format_exc_info]
    if sys.stderr.isatty():
        render.append(
            structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
        )
    else:
        render.append(structlog.processors.JSONRenderer())
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            *render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Writer(),
    )
