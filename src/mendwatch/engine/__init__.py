"""The one engine behind the daemon, `replay`, the simulator and recovery after a crash."""

from mendwatch.engine.core import Engine
from mendwatch.engine.events import Output

__all__ = ["Engine", "Output"]
