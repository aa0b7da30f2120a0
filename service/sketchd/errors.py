"""The failure that the command reports in one line, with no traceback."""


class CommandError(Exception):
    """The command cannot go on. The message names the cause and the remedy."""
