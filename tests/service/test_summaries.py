"""A second question about the same rows starts from what the first one kept."""

import numpy as np
import pytest

from sketchd_client import Client
from tests.stack import Stack


def test_a_summary_serves_other_operations_and_stacks(client, rng):
    A, more = np.split(rng.standard_normal((30_000, 40)) / np.arange(1, 41) + 2, [20_000])
    matrix = client.upload(A)
    assert client.low_rank(matrix, 3, center=True).parts_reused == 0
    again = client.low_rank(matrix, 5)
    assert (again.method, again.parts_reused) == ("gram", 1)
    np.testing.assert_allclose(again.s, np.linalg.svd(A, compute_uv=False)[:5], rtol=1e-9)
    assert client.low_rank(matrix, 5, cache=False).parts_reused == 0

    stack, whole = client.stack([matrix, client.upload(more)]), np.vstack([A, more])
    fit = client.regression(stack, 0, intercept=True)
    design = np.column_stack([np.ones(len(whole)), whole[:, 1:]])
    np.testing.assert_allclose(fit.coefficients, np.linalg.lstsq(design, whole[:, 0])[0], atol=1e-9)
    assert fit.parts_reused == 1
    found = client.leverage(stack)
    np.testing.assert_allclose(found.scores, (np.linalg.qr(whole)[0] ** 2).sum(axis=1), rtol=1e-9)
    assert found.parts_reused == 2


@pytest.mark.stress
def test_summaries_are_each_keys_own_and_within_the_budget(tmp_path, rng):
    A, keys = rng.standard_normal((3000, 40)), ("a" * 24, "b" * 24)
    settings = {"api_keys": f"one:{keys[0]},two:{keys[1]}", "cache_bytes": 20_000}
    with Stack(tmp_path / "data", **settings) as stack:
        one, two = (Client(stack.url, key=key) for key in keys)
        first = one.regression(A, 0)
        assert one.regression(A, 1).parts_reused == 1
        assert two.regression(A, 1).parts_reused == 0
        evicted = one.regression(A, 0, seed=1)
        assert evicted.parts_reused == 0
        np.testing.assert_array_equal(evicted.coefficients, first.coefficients)
