"""The kinds of mistake that are reported in words, without a traceback."""


class UserError(Exception):
    """Something the user can put right. A command that meets one exits with status 2."""


class RefusalError(UserError):
    """A message or an asset id that cannot be accepted. Whoever raises it has changed nothing."""


class ImpossibleError(UserError, ValueError):
    """A problem that has no answer, or data that no fit can be made to. It says why."""
