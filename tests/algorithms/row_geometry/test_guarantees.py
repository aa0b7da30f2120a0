"""What `epsilon` promises of row norms, and what rounding does to norms and distances."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.row_geometry import distances, row_norms
from sketchd_algorithms.runtime import least_products
from sketchd_algorithms.runtime.errors import InputError
from tests.oracles import oracle_of


@pytest.mark.parametrize("rows", [1, 1000, 10**8])
@pytest.mark.parametrize("epsilon", [0.01, 0.2, 0.9])
@pytest.mark.parametrize("delta", [1e-9, 0.1])
def test_the_probes_are_enough_by_the_chi_squared_law_and_not_many_more(rows, epsilon, delta):
    def chance(count):
        law = stats.chi2(count, scale=1 / count)
        return rows * (law.sf(1 + epsilon) + law.cdf(1 - epsilon))

    probes = least_products.for_row_norms("jl", rows=rows, epsilon=epsilon, delta=delta)
    assert chance(probes) <= delta < chance(probes * (0.4 if rows == 1 else 0.8))


@pytest.mark.parametrize("method", ["jl", "adaptive", "krylov"])
def test_epsilon_is_missed_no_more_often_than_delta(rng, method):
    A = rng.standard_normal((100, 150))
    truth, runs = (A**2).sum(axis=1), 100 if method == "jl" else 20

    def misses(**options):
        found = (row_norms(StoredMatrix.of(A), **options, rng=rng) for _ in range(runs))
        return sum(abs(run.squared_norms / truth - 1).max() > 0.7 for run in found)

    allowed = stats.binom.isf(1e-5, runs, 0.1)
    assert misses(method=method, epsilon=0.7, delta=0.1) <= allowed
    assert misses(method="jl", max_products=12) > allowed


def test_auto_meets_epsilon_in_the_cheapest_way(rng):
    for columns, method in ((30, "exact"), (300, "jl")):
        oracle = oracle_of(rng.standard_normal((300, columns)))
        assert row_norms(oracle, epsilon=0.5, rng=rng).method == method
        assert oracle.products.total <= columns


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"epsilon": 1.0}, "below 1"),
        ({"epsilon": 0.1, "method": "jl", "max_products": 100}, "above max_products"),
        ({"epsilon": 1e-300, "method": "adaptive"}, "too many"),
    ],
)
def test_an_epsilon_out_of_reach_is_refused(rng, options, named):
    with pytest.raises(InputError, match=named):
        row_norms(oracle_of(np.eye(9)), **options, rng=rng)


@pytest.mark.parametrize("method", ["exact", "krylov", "adaptive", "jl"])
@pytest.mark.parametrize(("dtype", "offset"), [(np.float32, 101325), (np.float64, 1e14)])
def test_distances_say_when_an_offset_brings_rounding_into_them(rng, method, dtype, offset):
    B = rng.standard_normal((120, 240)) / np.arange(1, 241)
    found = distances(oracle_of((B + offset).astype(dtype)), method=method, rng=rng)
    assert "rounding" in found.warnings[0]
    assert np.mean(abs(found.distances - pdist(B)) <= 2 * found.standard_errors) > 0.95
    B[1] = B[0]
    assert distances(oracle_of((B + 1).astype(dtype)), method=method, rng=rng).warnings == []


def test_the_errors_of_norms_include_rounding(rng):
    A = (rng.standard_normal((120, 40)) + 101325).astype(np.float32)
    found = row_norms(oracle_of(A), method="krylov", rng=rng)
    errors = abs(found.squared_norms - (A.astype(float) ** 2).sum(axis=1))
    assert np.mean(errors <= 2 * found.standard_errors) > 0.95
    assert (found.standard_errors < 1e-5 * found.squared_norms).all()
