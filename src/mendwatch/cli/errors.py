"""The error for a user's mistake."""

import click


class UserError(click.ClickException):
    """Printed without a traceback; the command exits with 2."""

    exit_code = 2
