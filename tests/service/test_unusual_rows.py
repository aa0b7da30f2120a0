import numpy as np
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from scipy.sparse.linalg import aslinearoperator

from sketchd_client import SketchdError
from tests.lp_references import TOTALS, highs_sensitivities, table


def hat_values(A):
    return sm.OLS(np.zeros(len(A)), sm.add_constant(A)).fit().get_influence().hat_matrix_diag


@pytest.fixture
def shifted(rng):
    """Row 17 is far from the others, and at the origin."""
    A = 50 + rng.standard_normal((60, 3))
    A[17] = 0
    return A


@pytest.mark.parametrize("name", TOTALS)
def test_leverage_with_an_intercept_is_the_hat_value(client, name):
    found = client.leverage(A := table(name), intercept=True)
    assert found.scores == pytest.approx(hat_values(A), rel=1e-8)
    assert found.rank == A.shape[1] + 1


@pytest.mark.parametrize("make", [np.asarray, sp.csr_array, np.float32])
def test_hat_values_start_from_the_kept_summary(client, rng, make):
    A = np.round(100 * rng.standard_normal((9000, 4))) * (rng.random((9000, 4)) < 0.6)
    matrix = client.upload(make(A + np.array([0, 0, 0, 1e5])))
    client.regression(matrix, 0)
    found = client.leverage(matrix, intercept=True)
    assert (found.parts_reused, found.rank) == (1, 5)
    assert found.scores == pytest.approx(hat_values(A), rel=1e-10)


def test_a_large_offset_or_a_constant_column_changes_no_hat_value(client, rng):
    A = np.round(100 * rng.standard_normal((9000, 2)))
    found = client.leverage(np.column_stack([A + 2.0**45, np.full(9000, 3)]), intercept=True)
    assert (found.rank, found.scores) == (3, pytest.approx(hat_values(A), rel=1e-8))


@pytest.mark.parametrize(
    ("operation", "array", "options"),
    [
        ("leverage", "scores", {}),
        ("leverage", "scores", {"method": "jl"}),
        ("lewis_weights", "weights", {"p": 1}),
        ("sensitivities", "sensitivities", {"p": 1}),
    ],
)
def test_an_outlier_at_the_origin_ranks_first(client, shifted, operation, array, options):
    found = client.run(operation, sp.csr_array(shifted), intercept=True, **options)
    assert (found.top_rows[0], found.rank) == (17, 4)
    assert found.top_scores == found.arrays[array][found.top_rows].tolist()
    assert 17 not in client.run(operation, shifted, **options).top_rows


def test_the_maximum_and_the_total_count_the_intercept(client, shifted):
    truth = highs_sensitivities(sm.add_constant(shifted), [17])[0]
    highest = client.max_sensitivity(shifted, p=1, intercept=True)
    assert (highest.row, highest.maximum) == (17, pytest.approx(truth, rel=0.01))
    assert client.total_sensitivity(shifted, p=2, intercept=True).total == pytest.approx(4)


def test_an_oracle_takes_an_intercept_only_when_it_is_read_exactly(client, shifted):
    found = client.leverage(aslinearoperator(shifted), intercept=True)
    assert found.scores == pytest.approx(hat_values(shifted))
    with pytest.raises(SketchdError, match="needs the method exact"):
        client.leverage(aslinearoperator(shifted), intercept=True, method="jl")


def test_a_warning_names_the_columns_beside_the_intercept(client, rng):
    A = rng.random((40, 3))
    A[:, 2] = 1 / 3 - A[:, 1] / 7
    with pytest.warns(UserWarning, match="columns the intercept, 1, 2"):
        client.leverage(A, intercept=True)
