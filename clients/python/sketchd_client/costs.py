"""Sums of distances from weighted points to the caller's own centres or subspace."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def distances(
    points: NDArray[Any], centers: Any, subspace: Any, basis: NDArray[Any] | None = None
) -> Any:
    """To whichever shape is given. With `basis`, the points are coordinates in it."""
    if (centers is None) == (subspace is None):
        raise ValueError("Pass either centers or subspace.")
    if subspace is None:
        return _to_centers(points, centers, basis)
    return _to_subspace(points, subspace, basis)


def _to_centers(points: NDArray[Any], centers: Any, basis: NDArray[Any] | None) -> Any:
    centers = np.atleast_2d(np.asarray(centers, float))
    _check(centers, "centers", "columns", centers.shape[1], points, basis)
    inside, outside = centers, np.zeros(len(centers))
    if basis is not None:
        inside = centers @ basis
        outside = lengths(centers - inside @ basis.T)
    nearest = np.full(len(points), np.inf)
    for center, height in zip(inside, outside, strict=True):
        nearest = np.minimum(nearest, np.hypot(lengths(points - center), height))
    return nearest


def _to_subspace(points: NDArray[Any], subspace: Any, basis: NDArray[Any] | None) -> Any:
    """From each point to the span of the columns of `subspace`, which need not be orthonormal."""
    subspace = np.asarray(subspace, float)
    subspace = subspace[:, None] if subspace.ndim == 1 else subspace
    _check(subspace, "subspace", "rows", len(subspace), points, basis)
    V = _orthonormal(subspace)
    if basis is None:
        return lengths(points - points @ V @ V.T)
    R = np.asarray(np.linalg.qr(basis - V @ (V.T @ basis), mode="r"))
    return lengths(points @ R.T)


def _orthonormal(columns: NDArray[Any]) -> NDArray[Any]:
    """A basis of their span by Gram–Schmidt, which unlike an SVD keeps the digits of tiny entries.

    Those matter when they multiply a column of fill values.
    """
    columns = columns / np.maximum(lengths(columns.T), 1e-300)
    rounding, V = 1e-12 * np.abs(columns).max(axis=1, initial=0), columns[:, :0]
    for column in columns.T:
        rest = column
        for _ in range(3):
            rest = rest - V @ (V.T @ rest)
        if (np.abs(rest) > rounding).any() and V.shape[1] < len(V):
            V = np.column_stack([V, rest / lengths(rest[None])])
    return np.asarray(V)


def _check(shape: Any, name: str, axis: str, length: int, points: Any, basis: Any) -> None:
    d = points.shape[1] if basis is None else len(basis)
    if shape.ndim != 2 or length != d:
        raise ValueError(
            f"{name} must have {d} {axis}, one for each dimension, and is {shape.shape}."
        )


def lengths(rows: NDArray[Any]) -> Any:
    """Of each row, even where the squares would overflow or underflow."""
    units = np.maximum(np.abs(rows).max(axis=1, initial=0).astype(float), 1e-300)
    return units * np.linalg.norm(rows / units[:, None], axis=1)
