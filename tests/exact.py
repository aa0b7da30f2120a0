"""Linear algebra in rational numbers, as a reference that no scale can upset."""

from fractions import Fraction

import numpy as np

from sketchd_algorithms.linalg.arrays import densify


def rational(A):
    return np.vectorize(Fraction, otypes=[object])(densify(A).astype(float))


def orthogonal_columns(A):
    """Gram–Schmidt with no normalisation. Dependent columns are left out."""
    basis = []
    for column in rational(A).T:
        rest = outside(basis, column)
        if rest.any():
            basis.append(rest)
    return basis


def outside(basis, vector):
    for q in basis:
        vector = vector - q * ((q @ vector) / (q @ q))
    return vector


def leverage_scores(A):
    return sum(q * q / (q @ q) for q in orthogonal_columns(A)).astype(float)


def column_costs(A):
    """Each column's least squared residual from the others."""
    rests = (
        outside(orthogonal_columns(np.delete(A, j, axis=1)), column)
        for j, column in enumerate(rational(A).T)
    )
    return np.array([float(rest @ rest) for rest in rests])


def least_squares_solution(A, b):
    """For independent columns."""
    M = rational(np.column_stack([A, b]))
    system = M[:, :-1].T @ M
    for i, row in enumerate(system):
        row /= row[i]
        others = np.arange(len(system)) != i
        system[others] -= np.outer(system[others, i], row)
    return system[:, -1].astype(float)
