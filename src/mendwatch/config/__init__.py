"""The configuration: its schema, its units, and loading with errors that name the mend."""

from mendwatch.config.document import ConfigError
from mendwatch.config.loading import load, parse
from mendwatch.config.schema import Config

__all__ = ["Config", "ConfigError", "load", "parse"]
