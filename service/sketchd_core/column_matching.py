"""Finding a model's columns among those of new rows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from sketchd_core.cell_values import hole_numbers, level_key
from sketchd_core.errors import Problem
from sketchd_core.records import MatrixRecord, ModelRecord, Preparation, indicator_names

_LISTED = 10


@dataclass(frozen=True)
class Indicator:
    """One that the model takes and the new rows lack, since they were given levels of their own.

    It is 1 less the sum of their indicators, the `siblings`, if it is their first level. If it is
    none of their levels, it is 0.
    """

    source: str
    siblings: list[int]
    is_first: bool


@dataclass(frozen=True)
class Match:
    """For each column of the model: its number in the new rows, or how to make it."""

    by_name: bool
    columns: list[int | Indicator] = field(default_factory=list)


def match_columns(model: ModelRecord, matrix: MatrixRecord) -> Match:
    """Raises a Problem that names the columns or levels which do not suit the model."""
    if model.names_lost and matrix.columns:
        raise _unsuited(
            "The job is from a version that did not record its columns, and its input has been "
            "deleted, so they cannot be matched by name. Upload that input again, or send the new "
            "rows with no names and in the same order."
        )
    prepared = matrix.preparation or Preparation()
    _check_indicators_are_whole(model, prepared)
    if model.columns and matrix.columns:
        return Match(True, _by_name(model, model.columns, matrix.columns, prepared.levels))
    places, width = input_places(model), matrix.shape[1]
    if width == len(places):
        return Match(False, [*range(width)])
    if width == (whole := len(places) + len(model.other_columns)):
        return Match(False, [*places])
    also = f", or {whole} laid out as its input was" if model.other_columns else ""
    raise _unsuited(f"The new rows have {width} columns, and the model takes {len(places)}{also}.")


def input_places(model: ModelRecord) -> list[int]:
    """Where the model's columns were in its own input."""
    others = set(model.other_columns)
    return [j for j in range(model.shape[1] + len(others)) if j not in others]


def _check_indicators_are_whole(model: ModelRecord, prepared: Preparation) -> None:
    """Indicators that came as numbers have lost any value that is among `missing_values`."""
    if not {0, 1} & set(hole_numbers(prepared.missing_values).tolist()):
        return
    for source, levels in model.preparation.levels.items():
        taken = set(indicator_names(source, levels)) & set(model.columns or ())
        if taken and source not in prepared.levels:
            raise _unsuited(
                f"missing_values has 0 or 1, so the indicators of {source!r} cannot be read as "
                "numbers. Give that column as text, or upload the rows with neither like nor "
                "missing_values."
            )


def _by_name(
    model: ModelRecord, wanted: list[str], given: list[str], levels: dict[str, list[str]]
) -> list[int | Indicator]:
    places = {name: j for j, name in enumerate(given)}
    found: dict[str, int | Indicator] = dict(places)
    for source, known in model.preparation.levels.items():
        if source in levels and (
            len(known) == 1 or set(indicator_names(source, known)) & {*wanted}
        ):
            found |= _indicators(source, known, levels[source], places)
    if wanted == given:
        return [*range(len(given))]
    ours, theirs = Counter(wanted), Counter(given)
    if repeated := [name for name in ours if max(ours[name], theirs[name]) > 1]:
        raise _unsuited(
            f"Several columns are named {_listed(repeated)}, so they cannot be matched by name."
        )
    if missing := [name for name in wanted if name not in found]:
        is_text = any(
            name.startswith(f"{s}=") for name in missing for s in model.preparation.levels
        )
        raise _unsuited(
            f"The new rows lack the model's columns {_listed(missing)}. They have {_listed(given)}."
            + " To get its indicators, upload them with like set to the job's id." * is_text
        )
    return [found[name] for name in wanted]


def _indicators(
    source: str, known: list[str], levels: list[str], places: dict[str, int]
) -> dict[str, int | Indicator]:
    """The model's indicators of its `known` levels, from those of the new rows' `levels`."""
    by_key = {level_key(level): level for level in known}
    as_known = [level if level in known else by_key.get(level_key(level)) for level in levels]
    if unseen := [level for level, same in zip(levels, as_known, strict=True) if same is None]:
        raise _unsuited(
            f"Column {source!r} has {_listed(unseen)}, which the model has not seen. "
            f"Its levels are {_listed(known)}."
        )
    if len(set(as_known)) < len(as_known):
        raise _unsuited(
            f"Column {source!r} spells one of the model's levels in several ways: "
            f"{_listed(levels)}. Upload it with like set to the job's id."
        )
    names = indicator_names(source, levels)
    if not all(name in places for name in names):
        return {}
    siblings = [places[name] for name in names]
    own = dict(zip(as_known[1:], siblings, strict=True))
    return {
        name: own.get(level, Indicator(source, siblings, level == as_known[0]))
        for name, level in zip(indicator_names(source, known), known[1:], strict=True)
    }


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(repr(name[:60]) for name in names[:_LISTED]) + more


def _unsuited(detail: str) -> Problem:
    return Problem("invalid_input", detail)
