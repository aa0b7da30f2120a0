"""The failures and doubts that the mathematics reports. Their messages are shown to the user."""

from collections.abc import Callable, Sequence

_NAMED = 8


class InputError(ValueError):
    """The input or a parameter does not suit the method. The message names cause and remedy."""


class ConvergenceError(ArithmeticError):
    """The method could not reach an answer it can vouch for. The message says how far it got."""


class ResultWarning(UserWarning):
    """A doubt that a shared step has about whatever answer it leads to.

    `rows` and `columns` are those of its matrix that the user should look at.
    """

    def __init__(
        self, message: str, *, rows: Sequence[int] = (), columns: Sequence[int] = ()
    ) -> None:
        super().__init__(message)
        self.rows, self.columns = rows, columns

    def __str__(self) -> str:
        return self.text(str, str)

    def text(self, row_name: Callable[[int], str], column_name: Callable[[int], str]) -> str:
        """The message, with the first few rows and columns by these names."""
        places = [
            f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(name, numbers[:_NAMED]))}"
            + f" and {len(numbers) - _NAMED:,} more" * (len(numbers) > _NAMED)
            for noun, numbers, name in (
                ("row", self.rows, row_name),
                ("column", self.columns, column_name),
            )
            if len(numbers)
        ]
        return f"{self.args[0]} Look at {', and '.join(places)}." if places else str(self.args[0])


class InexactRankWarning(ResultWarning):
    """This many directions were `dropped` although they are not exactly dependent."""

    def __init__(self, message: str, dropped: int, **places: Sequence[int]) -> None:
        super().__init__(message, **places)
        self.dropped = dropped
