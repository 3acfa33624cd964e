"""Errors that are reported to the user as a message, without a traceback."""


class UserError(Exception):
    """A mistake that the user can correct. A command that raises it exits with status 2."""


class RefusalError(UserError):
    """A message or an asset id cannot be accepted. It is raised before any state changes."""


class ImpossibleError(UserError, ValueError):
    """A problem has no solution, or the data cannot be fitted. The message says why."""
