"""How a spec declares the arrays of its result.

An axis is named for what it runs over. Four names are the input's own, and must not be used for
anything else: `rows` and `columns` of a matrix, `variables` and `constraints` of a program. Where
a result has `row_numbers`, they say which rows `rows` are. Any other word, such as `components`,
is the operation's, and has one length throughout a result.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

Axes = tuple[str, ...]


@dataclass(frozen=True)
class Variant:
    """Another shape that an array can have.

    `when` tells the reader. If the number of axes does not tell it from the usual shape, `applies`
    must, from the result's scalars and its `params`.
    """

    axes: Axes
    when: str
    applies: Callable[[Mapping[str, Any]], bool] = lambda values: True


@dataclass(frozen=True)
class ArraySpec:
    """One array of a result. `when` completes "Present …", for one that can be absent."""

    name: str
    axes: Axes
    meaning: str
    _: KW_ONLY
    when: str | None = None
    variants: tuple[Variant, ...] = ()

    @property
    def shape(self) -> str:
        """In words, as "rows × components"."""
        others = (f"{' × '.join(variant.axes)} {variant.when}" for variant in self.variants)
        return ", or ".join([" × ".join(self.axes), *others])

    @property
    def description(self) -> str:
        presence = f" Present {self.when}." if self.when else ""
        return f"[{self.shape}] {self.meaning}{presence}"

    def axes_in(self, values: Mapping[str, Any], ndim: int) -> Axes:
        """The axes in one result, which has these scalars and `params`."""
        for variant in self.variants:
            if len(variant.axes) == ndim and variant.applies(values):
                return variant.axes
        return self.axes


# What a runner's `about_rows` adds.
ROW_NAMES = (
    ArraySpec(
        "row_numbers",
        ("rows",),
        "Which rows of the file the arrays describe, numbered from 0.",
        when="unless they are all of its rows, in order",
    ),
    ArraySpec("row_labels", ("rows",), "The label of each row.", when="if the file had labels"),
)
