"""The error for what an operator must mend."""


class ServiceError(Exception):
    """The daemon cannot start or go on. The text names the cause."""
