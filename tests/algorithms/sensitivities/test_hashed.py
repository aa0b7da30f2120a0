"""The bounds of Theorems 3.1 and C.2, where the sensitivities have a closed form."""

import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.sensitivities.hashed import hashed_sensitivities


def on_axes(rng, n, d, p):
    """Rows along d directions. Each row's sensitivity is its share of its direction's mass."""
    lengths, axis = rng.standard_t(3, n), np.arange(n) % d
    mass = np.abs(lengths) ** p
    A = lengths[:, None] * rng.standard_normal((d, d))[axis]
    return StoredMatrix.of(A), mass / np.bincount(axis, mass)[axis]


@pytest.mark.parametrize("p", [1, 1.5, 4])
@pytest.mark.parametrize("alpha", [2, 10])
def test_estimates_keep_the_papers_bounds(p, alpha, rng):
    A, truth = on_axes(rng, 603, 3, p)
    values = hashed_sensitivities(A, p=p, alpha=alpha, rng=rng).values
    assert np.mean(values >= truth * (1 - 1e-9)) >= 0.9
    assert np.mean(values <= 3 * (alpha ** (p - 1) * truth + alpha**p * truth.mean())) >= 0.9
    assert values[truth.argmax()] >= truth.max() * (1 - 1e-9)


def test_blocks_of_one_row_give_the_leverage_scores(rng):
    A = rng.standard_normal((40, 4))
    leverage = (np.linalg.qr(A)[0] ** 2).sum(axis=1)
    result = hashed_sensitivities(StoredMatrix.of(A), p=2, alpha=1, rng=rng)
    np.testing.assert_allclose(result.values, leverage, rtol=0.06)


def test_a_block_of_every_row_warns_that_it_says_nothing(rng):
    A = StoredMatrix.of(rng.standard_normal((30, 10)))
    result = hashed_sensitivities(A, p=3, alpha=1000, rng=rng)
    assert (result.values == 1).all()
    assert "smaller alpha" in result.warnings[0]


@pytest.mark.parametrize("entry", [0.0, 1e200])
def test_zero_rows_have_no_sensitivity(entry, rng):
    A = sp.csr_array(([entry], ([7], [9])), shape=(65_536, 65_536))
    values = hashed_sensitivities(StoredMatrix.of(A), p=1, rng=rng).values
    assert values[7] == values.sum() == pytest.approx(float(entry != 0))


def test_alpha_must_be_positive(rng):
    with pytest.raises(InputError, match="alpha"):
        hashed_sensitivities(StoredMatrix.of(np.eye(2)), p=1, alpha=0, rng=rng)


def test_the_median_of_repeats_keeps_both_bounds_for_every_row(rng):
    column = np.append(1e4, rng.uniform(1, 2, 199))
    A, truth = StoredMatrix.of(column[:, None]), column / column.sum()
    once, often = (hashed_sensitivities(A, p=1, alpha=5, repeats=k, rng=rng) for k in (1, 21))
    assert (once.values[1:] > 10 * truth[1:]).sum() == 4  # Those in the large row's block.
    assert (often.values[1:] < 10 * truth[1:]).all()
    assert (often.values >= truth * (1 - 1e-9)).all()


def test_repeats_must_be_positive(rng):
    with pytest.raises(InputError, match="repeats"):
        hashed_sensitivities(StoredMatrix.of(np.eye(2)), p=1, repeats=0, rng=rng)
