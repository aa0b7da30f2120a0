import numpy as np
import pytest

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.sketches import KINDS, make_sketch
from sketchd_algorithms.sketches.product import approximate_product
from tests import chance


@pytest.mark.parametrize("kind", KINDS)
def test_the_product_is_unbiased_and_its_errors_are_as_reported(rng, kind):
    A, B = gaussian(rng, (300, 1), complex), rng.standard_normal((300, 1)) * np.ones(20)
    truth, runs = A.conj().T @ B, []
    for seed in chance.seeds(60):
        R = make_sketch(kind, size=100, dimension=300, seed=seed)
        stored = StoredMatrix.of(A * 1e200), StoredMatrix.of(B * 1e-200)
        runs.append(approximate_product(*stored, R, delta=0.01, rng=rng))
    errors = np.array([np.linalg.norm(run.product - truth) for run in runs])
    assert np.count_nonzero(errors > [run.error_bound for run in runs]) <= 1
    assert np.mean([run.error_estimate for run in runs] / errors) == pytest.approx(1, abs=0.1)
    bias = np.linalg.norm(np.mean([run.product for run in runs], axis=0) - truth)
    assert bias < 4 * errors.mean() / np.sqrt(len(runs))


def test_a_product_that_would_underflow_is_refused(rng):
    A, R = (
        StoredMatrix.of(np.full((4, 2), 1e-25, "f4")),
        make_sketch("gaussian", size=9, dimension=4, seed=0),
    )
    with pytest.raises(InputError, match="too small for float32"):
        approximate_product(A, A, R, delta=0.01, rng=rng)
