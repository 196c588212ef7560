"""The `mendwatch` command."""

from mendwatch.cli.commands import main

__all__ = ["main"]
