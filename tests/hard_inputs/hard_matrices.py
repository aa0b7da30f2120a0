"""Matrices with one of the troubles of real data, in one of the forms in which users send them."""

from dataclasses import dataclass, replace

import numpy as np

FILLS = (1e20, 9.96921e36, -9999.0, -1e30, 1e15, 999999999.0)
DOUBLE_FILLS = (*FILLS, 1e20, 9.96921e36, 1e300, -1e300)
# Each leaves at least two digits of a unit spread in its precision.
OFFSETS, DOUBLE_OFFSETS = (2021.0, 101325.0), (101325.0, 1.7e9, 1.7e12)
FILLED = ("cell", "two cells of a row", "cells", "row", "repeated rows", "constant column")
TROUBLES = ("plain", *FILLED, "offset", "timestamp column", "units")
# In units of the spread: far enough to act as an outlier, and near enough to spare the digits.
_MILD_FILL, _MILD_OFFSET = 1e6, 1e4


@dataclass(frozen=True)
class Form:
    """How a matrix reaches the service."""

    dtype: np.dtype
    sparse: bool = False
    stacked: bool = False
    oracle: bool = False

    def __str__(self):
        flags = [name for name in ("sparse", "stacked", "oracle") if getattr(self, name)]
        return " ".join([self.dtype.name, *flags])


DENSE = Form(np.dtype(float))


@dataclass(frozen=True)
class HardMatrix:
    """`entries` are in double precision, and are exactly those that the service gets.

    `mild` is the same matrix with its fill value or offset brought within easy reach. `hit` are the
    rows that a fill value sets apart. `offset` is in units of the ordinary entries' `spread`.
    """

    entries: np.ndarray
    form: Form
    mild: np.ndarray | None = None
    hit: tuple[int, ...] = ()
    offset: float = 0.0
    spread: float = 1.0
    story: str = ""

    @property
    def shape(self):
        return self.entries.shape

    @property
    def ordinary(self):
        return np.setdiff1d(np.arange(self.shape[0]), self.hit)

    @property
    def eps(self):
        return float(np.finfo(self.form.dtype).eps)

    @property
    def blur(self):
        """The relative error that double-precision arithmetic beside the offset may leave."""
        return 30 * np.finfo(float).eps * self.offset

    def holding(self, entries):
        """Other entries, rounded and sent as these are."""
        return replace(self, entries=rounded(entries, self.form.dtype))

    def repeated(self, copies):
        """All the rows, so many times over: a large matrix with a small one's references."""
        if copies == 1:
            return self
        story = f"{copies} copies of {self.story}"
        return replace(self, entries=np.tile(self.entries, (copies, 1)), mild=None, story=story)

    def __str__(self):
        return f"{self.shape[0]} × {self.shape[1]} {self.form}, {self.story}"


def rounded(entries, dtype):
    return entries.astype(dtype).astype(np.result_type(dtype, float))


def draw_form(rng, *, complex_too, oracle_too):
    single, is_complex = rng.random() < 0.3, complex_too and rng.random() < 0.25
    dtype = np.dtype([["f8", "f4"], ["c16", "c8"]][int(is_complex)][int(single)])
    if oracle_too and rng.random() < 0.35:
        return Form(dtype, oracle=True)
    return Form(dtype, sparse=rng.random() < 0.3, stacked=rng.random() < 0.25)


def gaussian(rng, shape, form):
    entries = rng.standard_normal(shape)
    return entries + 1j * rng.standard_normal(shape) if form.dtype.kind == "c" else entries


def afflict(rng, clean, trouble, form):
    """`clean`, whose entries are of order 1, with the trouble."""
    (n, d), double = clean.shape, np.finfo(form.dtype).bits == 64
    if form.sparse and rng.random() < 0.7:
        clean = clean * (rng.random((n, d)) < 0.6)
    if trouble == "plain":
        return HardMatrix(entries := rounded(clean, form.dtype), form, entries, story=trouble)
    if trouble == "units":
        units = 10.0 ** rng.integers(-9, 10, d)
        entries = rounded(clean * units, form.dtype)
        return HardMatrix(entries, form, entries, story=f"columns in units of {units[:8]}")
    if trouble in FILLED:
        return _filled(rng, clean, trouble, form, rng.choice(DOUBLE_FILLS if double else FILLS))
    offset = rng.choice(DOUBLE_OFFSETS if double else OFFSETS)
    shifted, story = np.ones(d), f"offset {offset:g}"
    if trouble == "timestamp column":
        shifted = np.arange(d) == (column := rng.choice([0, d - 1]))
        story += f" in column {column}"
    entries = rounded(clean + offset * shifted, form.dtype)
    mild = entries - offset * shifted + min(offset, _MILD_OFFSET) * shifted
    return HardMatrix(entries, form, mild, offset=offset, story=story)


def _filled(rng, clean, trouble, form, fill):
    n, d = clean.shape
    rows = rng.choice(n, 3, replace=False)
    # The last column is the target of a regression, so it is hit more often than by chance.
    first = d - 1 if rng.random() < 0.4 else rng.integers(d)
    second = (first + rng.integers(1, d)) % d
    where = {
        "cell": (rows[0], first),
        "two cells of a row": (rows[0], [first, second]),
        "cells": (rows, [first, first, second]),
        "row": rows[0],
        "repeated rows": rows,
        "constant column": (slice(None), first),
    }[trouble]
    mask = np.zeros((n, d), bool)
    mask[where] = True
    spread = rng.choice([1.0, 1.0, 1e-5])
    entries = rounded(np.where(mask, fill, spread * clean), form.dtype)
    mild = np.where(mask, np.clip(fill, -_MILD_FILL * spread, _MILD_FILL * spread), entries)
    hit = () if trouble == "constant column" else tuple(np.flatnonzero(mask.any(axis=1)).tolist())
    columns = "all" if mask.any(axis=0).all() else np.flatnonzero(mask.any(axis=0)).tolist()
    story = f"{trouble} of {fill:g} (rows {list(hit) or 'all'}, columns {columns}) among {spread:g}"
    return HardMatrix(entries, form, mild, hit, spread=spread, story=story)
