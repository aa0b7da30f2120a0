"""Fill values and offsets, against the same data with 1e7 in their place and exact references."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from sketchd_algorithms.coresets.subspace_coreset import subspace_coreset
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction import reduce
from sketchd_algorithms.shape_fitting.robust_subspace import robust_subspace
from sketchd_client import costs
from tests import chance

# Where the value goes, the directions that it takes, and what a warning must name.
PLACES = {
    "cell": (np.s_[3, 2], 1, None),
    "cells": (np.s_[[3, 9, 20], [2, 5, 2]], 2, None),
    "row": (np.s_[3], 1, "row 3 "),
    "repeated rows": (np.s_[3:5], 1, "rows 3, 4 "),
    "column": (np.s_[:, 2], 1, None),
    "half a column": (np.s_[::2, 2], 1, None),
}
FORMS = [
    (1e20, lambda A: [sp.csr_array(A)]),
    (9.96921e36, lambda A: [A.astype(np.float32)]),
    (-1e300, lambda A: [A[:100], sp.csr_array(A[100:])]),
]


@pytest.fixture
def points(rng):
    centers = 10 * rng.standard_normal((3, 24))
    A = centers[rng.integers(3, size=240)] + rng.standard_normal((240, 24))
    return A.astype(np.float32).astype(float)


def filled(A, place, value):
    A = A.copy()
    A[place] = value
    return A


def run(operation, parts, **options):
    return operation(StoredMatrix.of(*parts), rng=chance.generator(), **options)


def cost(result, centers=None, subspace=None):
    inside = costs.distances(result.coordinates, centers, subspace, result.basis)
    return np.hypot(inside, result.residuals).sum()


def assert_names(result, name):
    assert [name in warning for warning in result.warnings] == ([True] if name else [])


@pytest.mark.parametrize("kind", PLACES)
def test_the_size_of_a_fill_value_changes_nothing(points, kind):
    place, taken, name = PLACES[kind]
    modest, k = filled(points, place, 1e7), 3 + taken
    flat = run(robust_subspace, [modest], k=k)
    reduced = run(reduce, [modest], k=3, dimension=8, measure=False)
    for value, form in FORMS:
        parts = form(filled(points, place, value))
        found = run(robust_subspace, parts, k=k)
        np.testing.assert_allclose(found.distances, flat.distances, atol=0.05)
        np.testing.assert_allclose(found.basis.T @ found.basis, np.eye(k), atol=1e-12)
        assert_names(found, name)
        found = run(reduce, parts, k=3, dimension=8, measure=False)
        assert found.residuals.sum() == pytest.approx(reduced.residuals.sum(), rel=0.01)
        assert_names(found, name)


@pytest.mark.parametrize("columns", [[2], [2, 7]])
@pytest.mark.parametrize("value", [1e20, -1e300])
def test_costs_beside_constant_columns_are_those_without_them(points, columns, value):
    A, plain = filled(points, np.s_[:, columns], value), np.delete(points, columns, axis=1)
    found = run(reduce, [A], k=3, dimension=8)
    true = cdist(plain, plain[:3]).min(axis=1).sum()
    assert cost(found, centers=A[:3]) == pytest.approx(true, rel=0.03)
    assert 1e-4 < found.distortion < 0.05
    assert not found.warnings


def test_the_span_of_rows_beside_a_constant_column_is_their_affine_hull(points):
    A, plain = filled(points, np.s_[:, 2], 1e20), np.delete(points, 2, axis=1)
    V = np.linalg.qr((plain[1:3] - plain[0]).T)[0]
    true = np.linalg.norm((plain - plain[0]) @ (np.eye(23) - V @ V.T), axis=1)
    np.testing.assert_allclose(costs.distances(A, None, A[[0, 1, 2, 1]].T), true, atol=1e-9)
    found = run(reduce, [A], k=3, dimension=8, measure=False)
    assert cost(found, subspace=A[:3].T) == pytest.approx(true.sum(), rel=0.05)


def test_an_offset_keeps_the_costs_and_the_evidence_or_is_named(points):
    A = points + 1.7e12
    found = run(reduce, [A], k=3, dimension=8)
    assert cost(found, centers=A[:3]) == pytest.approx(cdist(A, A[:3]).min(axis=1).sum(), rel=0.03)
    assert found.distortion > 1e-3
    assert not found.warnings
    for operation, options in (
        (reduce, {"dimension": 8, "measure": False}),
        (robust_subspace, {}),
        (subspace_coreset, {"size": 100}),
    ):
        assert_names(run(operation, [points + 1e16], k=4, **options), "columns 0, 1, 2")


@pytest.mark.parametrize("value", [1e7, 1e36, 1e300])
def test_a_coreset_keeps_the_outlier_and_the_cost_of_the_rest(points, value):
    A, plain = filled(points, np.s_[3, 2], value), np.delete(points, 2, axis=1)
    found = run(subspace_coreset, [A], k=4, size=100)
    assert found.weights[found.indices == 3] == 1
    V = np.linalg.svd(plain, full_matrices=False)[2][:3].T
    distances = filled(np.linalg.norm(plain - plain @ V @ V.T, axis=1), 3, 0)
    error = abs(found.weights @ distances[found.indices] / distances.sum() - 1)
    assert max(error, 1e-3) < found.distortion < 0.3
