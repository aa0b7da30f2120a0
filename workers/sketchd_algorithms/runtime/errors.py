"""The failures and doubts that the mathematics reports. Their messages are shown to the user."""


class InputError(ValueError):
    """The input or a parameter does not suit the method. The message names cause and remedy."""


class ConvergenceError(ArithmeticError):
    """The method could not reach an answer it can vouch for. The message says how far it got."""


class ResultWarning(UserWarning):
    """A doubt that a shared step has about whatever answer it leads to."""
