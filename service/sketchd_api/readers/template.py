"""What the option `like` refers to: the columns and preparation of a matrix or a model."""

from dataclasses import dataclass, field

from sketchd_core.records import Preparation, column_keys, indicator_names


@dataclass(frozen=True)
class Template:
    """The default stands for no `like` at all."""

    columns: list[str] | None = None
    preparation: Preparation = field(default_factory=Preparation)
    # For a model: where its input had a target or weights, which are not among `columns`.
    other_columns: list[int] = field(default_factory=list)
    # A model takes only its features, so it is no news that other columns are left out.
    is_model: bool = False

    @property
    def names(self) -> list[str]:
        """The columns, if they can be told apart by name."""
        return self.columns if self.columns and len(set(self.columns)) == len(self.columns) else []

    def sources(self, available: list[str]) -> list[str]:
        """The names that a file with the `available` columns needs, to give these columns."""
        levels, present = self.preparation.levels, set(available)
        made_from = {
            name: source for source in levels for name in indicator_names(source, levels[source])
        }
        needed = [
            name
            if name in present and made_from.get(name) not in present
            else made_from.get(name, name)
            for name in self.names
        ]
        # A column of one level gave no indicator, but another level in it is still unseen.
        constant = [source for source in levels if len(levels[source]) == 1 and source in present]
        return list(dict.fromkeys([*needed, *constant]))

    def means(self, columns: list[str] | None, width: int) -> list[float | None]:
        """The mean for each of a file's columns: by name if both have names, else by position."""
        fill, others = self.preparation.fill, self.other_columns
        if self.names and (columns or width == len(self.names)):
            return [fill.get(name) for name in columns or self.names]
        places = [j for j in range(width + len(others)) if j not in others]
        if width == len(fill):  # Laid out as the model's input was.
            places = list(range(width))
        elif width + len(others) != len(fill):
            return [None] * width
        if fill.keys() == set(column_keys(None, len(fill))):
            return [fill[str(j)] for j in places]
        features, rest = iter(self.names), (key for key in fill if key not in self.names)
        keys = [next(rest if j in others else features, "") for j in range(len(fill))]
        return [fill.get(keys[j]) for j in places]
