"""`run`: the daemon as a process."""

import asyncio
import gc
import signal
import sys
from collections.abc import Coroutine
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import structlog

from mendwatch.cli.errors import UserError
from mendwatch.config import Config, ConfigError
from mendwatch.config.loading import load_with_warnings
from mendwatch.service.daemon import Daemon
from mendwatch.service.errors import ServiceError
from mendwatch.service.logs import configure_logs
from mendwatch.service.node import Node


def run_daemon(path: Path) -> None:
    def load() -> Config:
        config, warnings = load_with_warnings(path)
        for warning in warnings:
            structlog.get_logger().warning(warning)
        return config

    async def run() -> None:
        daemon = _node(load())
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, daemon.reload, load)
        await daemon.run(stop)

    configure_logs()
    # The loop gives up the interpreter at each system call, and must not wait long to get it back.
    sys.setswitchinterval(0.0002)
    gc.freeze()  # so that no collection walks through the modules
    gc.set_threshold(20_000)
    stop = asyncio.Event()
    serve(run(), stop)


def _node(config: Config) -> Node:
    if config.cluster is None:
        return Daemon(config)
    if not find_spec("nats"):
        raise ServiceError("a cluster needs the NATS client; install mendwatch[cluster]")
    from mendwatch.cluster.member import Member

    return Member(config, config.cluster)


def serve(work: Coroutine[Any, Any, None], stop: asyncio.Event) -> None:
    """Run `work`, setting `stop` on SIGTERM or Ctrl-C."""

    async def with_signals() -> None:
        for number in signal.SIGTERM, signal.SIGINT:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await work

    try:
        asyncio.run(with_signals())
    except (ServiceError, ConfigError) as error:
        raise UserError(str(error)) from None
    except ExceptionGroup as group:
        if isinstance(cause := group.exceptions[0], ServiceError | ConfigError):
            raise UserError(str(cause)) from None
        raise
