"""The charts. Each draws on the axes, and returns its title."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sketchd_api.plots.subject import Subject, spread
from sketchd_core.array_encoding import Array
from sketchd_core.operations import OPERATIONS

INK, ACCENT, FAINT = "#2457a7", "#d1541c", "#b9c2cf"
_DOTS, _NAMED, _BARS = 2000, 5, 30


def spectrum(axes: Axes, subject: Subject) -> str:
    s, error = subject["s"], subject["relative_error"]
    axes.plot(np.arange(1, len(s) + 1), s, "o-" if len(s) <= 60 else "-", color=INK, markersize=4)
    if s[-1] > 0 and s[0] > 20 * s[-1]:
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    _label(axes, "index", "singular value")
    return f"Spectrum to rank {len(s)}" + ("" if error is None else f", relative error {error:.3g}")


def variance_explained(axes: Axes, subject: Subject) -> str:
    shares = 100 * subject["explained_variance_ratio"]
    numbers, few = np.arange(1, len(shares) + 1), len(shares) <= 60
    if few:
        axes.bar(numbers, shares, color=INK, label="each")
    else:
        axes.fill_between(numbers, shares, step="mid", color=INK, label="each")
    style = "o-" if few else "-"
    axes.plot(numbers, shares.cumsum(), style, color=ACCENT, markersize=4, label="running total")
    axes.set_ylim(0, 105)
    axes.legend(frameon=False)
    _label(axes, "component", "% of the variance")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return f"Variance explained at rank {len(shares):,}: {shares.sum():.4g}%"


def scores(axes: Axes, subject: Subject, *, array: str, name: str) -> str:
    values, numbers, labels = subject[array], subject["row_numbers"], subject["row_labels"]
    numbers = np.arange(len(values)) if numbers is None else numbers
    highest = np.argsort(-values, kind="stable")[:300]
    shown, top = np.union1d(spread(len(values), _DOTS), highest), highest[:_NAMED]
    axes.scatter(numbers[shown], values[shown], s=9, color=INK, alpha=0.55, linewidths=0)
    axes.scatter(numbers[top], values[top], s=26, color=ACCENT, zorder=3)
    axes.set_ylim(0, 1.08 * float(values.max()) or 1)
    names = [f"row {numbers[row]}" if labels is None else _text(labels[row]) for row in top]
    _name_points(axes, numbers[top], values[top], names)
    _label(axes, "row", name)
    sampled = ", the highest and a sample of the rest" if len(shown) < len(values) else ""
    return f"{name.capitalize()} by row{sampled}"


def coreset(axes: Axes, subject: Subject) -> str:
    weights = subject["weights"]
    chosen = spread(len(weights), _DOTS)
    if subject.matrix:
        cloud = subject.points(spread(subject.matrix.shape[0], _DOTS))
        points = subject.points(subject.stored_rows(subject["indices"][chosen]))
    elif subject["points"] is not None:
        cloud = points = subject["points"][chosen]
    else:
        return ""
    flatten = _plane(axes, cloud)
    axes.scatter(*flatten(cloud), s=7, color=FAINT, linewidths=0, label="all rows")
    areas = 6 + 60 * weights[chosen] / weights.max()
    axes.scatter(
        *flatten(points), s=areas, color=INK, alpha=0.7, linewidths=0, label="coreset, by weight"
    )
    axes.legend(frameon=False)
    return f"A coreset of {len(weights):,} rows, distortion {subject['distortion']:.3g}"


def clusters(axes: Axes, subject: Subject) -> str:
    centers, labels = subject["centers"], subject["labels"]
    rows = spread(len(labels), _DOTS)
    cloud = subject.points(rows) if subject.matrix else centers
    flatten = _plane(axes, cloud)
    if subject.matrix:
        colours = [f"C{label % 10}" for label in labels[rows]]
        axes.scatter(*flatten(cloud), s=8, c=colours, alpha=0.5, linewidths=0)
    axes.scatter(*flatten(centers[:, : cloud.shape[1]]), s=70, marker="X", color="black")
    return f"{len(centers)} centres, cost {subject['cost']:.6g}"


def reduced(axes: Axes, subject: Subject) -> str:
    cloud = subject["coordinates"][spread(len(subject["residuals"]), _DOTS)]
    axes.scatter(*_plane(axes, cloud)(cloud), s=8, color=INK, alpha=0.55, linewidths=0)
    return f"Reduced to {subject['dimension']} dimensions, distortion {subject['distortion']:.3g}"


def applied(axes: Axes, subject: Subject) -> str:
    values, meaning = subject["values"], subject["meaning"]
    title = f"{meaning.capitalize()} of {len(values):,} new row{'s' * (len(values) > 1)}"
    if meaning == "distances":
        return scores(axes, subject, array="values", name="distance")
    if meaning == "labels":
        axes.bar(*np.unique(values, return_counts=True), color=INK)
        _label(axes, "nearest centre", "rows")
        return title
    shown = spread(len(values), _DOTS)
    cloud = _drawable(values[shown]).reshape(len(shown), -1)
    if meaning == "predictions" or cloud.shape[1] == 1:
        numbers = subject["row_numbers"]
        axes.plot(shown if numbers is None else numbers[shown], cloud[:, 0], ".", color=INK)
        _label(axes, "row", _quantity(values, meaning[:-1]))
        return title + (", for the first target" if cloud.shape[1] > 1 else "")
    axes.scatter(cloud[:, 0], cloud[:, 1], s=8, color=INK, alpha=0.55, linewidths=0)
    axes.set(xlabel=_quantity(values, "first component"))
    axes.set(ylabel=_quantity(values, "second component"))
    return title


def convergence(axes: Axes, subject: Subject) -> str:
    gaps = np.maximum(subject["history"], 1e-16)
    steps = np.linspace(0, subject["iterations"], len(gaps) + 1)[1:]
    axes.semilogy(steps, gaps, "o-", color=INK, markersize=4)
    axes.axhline(subject["params"]["tolerance"], color=ACCENT, linestyle="--", label="tolerance")
    axes.legend(frameon=False)
    _label(axes, "iteration", "relative duality gap")
    objective = subject["objective"]
    return str(subject["outcome"]).capitalize() + (
        "" if objective is None else f": {objective:.10g}"
    )


def coefficients(axes: Axes, subject: Subject) -> str:
    values, errors = subject["coefficients"], subject["standard_errors"]
    first = values.reshape(len(values), -1)[:, 0]
    reach = None if errors is None else 2 * errors.reshape(len(values), -1)[:, 0]
    quantity = "coefficient" if errors is None else "coefficient ± 2 standard errors"
    _bars(axes, first, subject["terms"], quantity, reach)
    which = "" if values.ndim == 1 else " of the first target"
    return f"Coefficients{which}, residual norm {subject['residual_norm']:.6g}"


def column_costs(axes: Axes, subject: Subject) -> str:
    _bars(axes, subject["costs"], subject.matrix.columns if subject.matrix else None, "cost")
    return "The cost of fitting each column from the others"


def histogram(axes: Axes, subject: Subject) -> str:
    if (distances := subject["distances"]) is None or len(distances) == 0:
        return ""
    sample = distances[spread(len(distances), 200_000)]
    axes.hist(sample, bins=50, range=(0, float(sample.max()) or 1), color=INK)
    axes.set(
        xlabel="distance", ylabel="pairs" if len(sample) == len(distances) else "sampled pairs"
    )
    return f"Distances between {len(distances):,} pairs"


def heat_map(
    axes: Axes, subject: Subject, *, array: str, down: str = "row", across: str = "column"
) -> str:
    whole = subject[array]
    corner = _drawable(whole[:200, :200])
    reach = float(np.abs(corner).max()) or 1
    image = axes.imshow(
        corner, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="none"
    )
    axes.figure.colorbar(image, ax=axes, label=_quantity(whole, "entry"))
    axes.grid(False)
    _label(axes, across, down)
    part = ", top left" if corner.shape != whole.shape else ""
    return f"The {array}, {whole.shape[0]:,} × {whole.shape[1]:,}{part}"


def first_array(axes: Axes, subject: Subject) -> str:
    """For an operation that is not in CHARTS: its first array of numbers, as suits its axes."""
    for name, declared in OPERATIONS[subject.operation].arrays.items():
        values = subject[name]
        if values is None or not values.size or values.dtype.kind not in "iufc":
            continue
        match declared.axes_in(subject.result.values, values.ndim):
            case (down, across):
                return heat_map(axes, subject, array=name, down=down, across=across)
            case (axis,):
                return _vector(axes, subject, name, axis)
    return ""


def _vector(axes: Axes, subject: Subject, array: str, axis: str) -> str:
    values, name = subject[array], array.replace("_", " ")
    if axis == "rows" and values.dtype.kind == "f" and values.min() >= 0:
        return scores(axes, subject, array=array, name=name)
    if axis == "columns":
        _bars(axes, values, subject.matrix.columns if subject.matrix else None, name)
        return f"{name.capitalize()} by column"
    shown = spread(len(values), _DOTS)
    numbers = subject["row_numbers"] if axis == "rows" else None
    places = shown if numbers is None else numbers[shown]
    # Neighbouring rows are unrelated, so no line joins them.
    axes.plot(places, _drawable(values[shown]), "." if axis == "rows" else ".-", color=INK)
    _label(axes, axis, _quantity(values, name))
    return name.capitalize() + (", a sample" if len(shown) < len(values) else "")


CHARTS: dict[str, Callable[[Axes, Subject], str]] = {
    "sketch": partial(heat_map, array="sketch"),
    "low_rank": spectrum,
    "pca": variance_explained,
    "row_norms": partial(scores, array="squared_norms", name="squared norm"),
    "distances": histogram,
    "leverage": partial(scores, array="scores", name="leverage"),
    "product": partial(heat_map, array="product"),
    "regression": coefficients,
    "lewis_weights": partial(scores, array="weights", name="Lewis weight"),
    "sensitivities": partial(scores, array="sensitivities", name="sensitivity"),
    "column_regression": column_costs,
    "reduce": reduced,
    "coreset": coreset,
    "k_median": clusters,
    "robust_subspace": partial(scores, array="distances", name="distance from the subspace"),
    "linear_program": convergence,
    "apply": applied,
}


def _plane(axes: Axes, cloud: Array) -> Callable[[Array], tuple[Array, Array]]:
    """The projection onto the cloud's two principal directions."""
    center = np.median(cloud, axis=0).astype(float)
    offsets = cloud - center
    Vh = np.linalg.svd(offsets / (np.abs(offsets).max() or 1), full_matrices=False)[2]
    directions = np.vstack([Vh[:2], np.zeros_like(Vh[:1])])[:2]
    axes.set(xlabel="first principal direction", ylabel="second principal direction")
    return lambda points: ((points - center) @ directions[0], (points - center) @ directions[1])


def _name_points(axes: Axes, across: Array, up: Array, names: list[str]) -> None:
    """Each name beside its point, towards the middle, and moved down if it would cover another."""
    (left, right), (_, top) = axes.get_xlim(), axes.get_ylim()
    taken: list[tuple[float, float]] = []
    for x, y, name in zip((across - left) / (right - left), up / top, names, strict=True):
        place, side = y, 1 if x < 0.7 else -1
        for other_x, other_y in taken:
            if abs(x - other_x) < 0.3 and place > other_y - 0.05:
                place = other_y - 0.05
        taken.append((x, place))
        axes.annotate(
            name,
            (x, y),
            (x + 0.025 * side, place),
            xycoords="axes fraction",
            ha="left" if side > 0 else "right",
            va="center",
            color=ACCENT,
            arrowprops={"arrowstyle": "-", "color": FAINT, "relpos": ((1 - side) / 2, 0.5)},
        )


def _bars(
    axes: Axes, values: Array, names: list[str] | None, quantity: str, reach: Array | None = None
) -> None:
    shown = np.sort(np.argsort(-np.abs(values), kind="stable")[:_BARS])
    errors = None if reach is None else reach[shown]
    axes.barh(range(len(shown)), _drawable(values[shown]), color=INK, xerr=errors, ecolor=ACCENT)
    axes.set_yticks(range(len(shown)), [_text(names[i]) if names else str(i) for i in shown])
    axes.invert_yaxis()
    quantity = _quantity(values, quantity)
    axes.set_xlabel(quantity if len(shown) == len(values) else f"{quantity}: the {_BARS} largest")


def _label(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _drawable(values: Array) -> Array:
    return np.abs(values) if np.iscomplexobj(values) else values


def _quantity(values: Array, name: str) -> str:
    """What `_drawable` shows of these values."""
    return f"modulus of the {name}" if np.iscomplexobj(values) else name


def _text(name: str) -> str:
    """Short, printable, and with no dollar sign left to start a formula."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return (printable if len(printable) <= 24 else printable[:23] + "…").replace("$", r"\$")
