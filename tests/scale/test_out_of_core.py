"""A matrix that is far larger than a job's memory."""

import numpy as np
import pytest

from tests.stack import Stack

pytestmark = [pytest.mark.stress, pytest.mark.xdist_group("out of core")]

LIMIT, COPIES = 64 << 20, 16


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """512 MB: one part, repeated, so that the right answers follow from the part's."""
    part = np.random.default_rng(0).standard_normal((62_500, 64)) * 0.8 ** np.arange(64)
    with Stack(tmp_path_factory.mktemp("large") / "data", max_job_memory_bytes=LIMIT) as stack:
        parts = [stack.api.upload(part)] * COPIES
        yield (
            stack.api,
            stack.api.post("/v1/matrices/stack", json={"parts": parts}).json()["id"],
            part,
        )


def test_sketch(large):
    api, matrix, part = large
    sketch = api.array(api.run("sketch", matrix, {"kind": "count_sketch", "size": 2000}), "sketch")
    lengths = np.linalg.norm(part, axis=0) * COPIES**0.5
    np.testing.assert_allclose(np.linalg.norm(sketch, axis=0), lengths, rtol=0.1)


def test_low_rank(large):
    api, matrix, part = large
    expected = np.sqrt(COPIES * np.linalg.eigvalsh(part.T @ part)[::-1][:2])
    found = api.array(api.run("low_rank", matrix, {"rank": 2}), "s")
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.stress
@pytest.mark.parametrize("weighted", [False, True])
def test_pca(large, weighted):
    api, matrix, part = large
    counts = 1 + weighted * (np.arange(len(part)) % 3)
    params = {"rank": 2, "scale": True}
    if weighted:
        params["weights"] = api.upload(np.tile(counts, COPIES)[:, None])
    found = api.array(api.run("pca", matrix, params), "explained_variance")
    expected = np.linalg.eigvalsh(np.corrcoef(part.repeat(counts, axis=0).T))[::-1][:2]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_leverage(large):
    api, matrix, part = large
    expected = np.tile((np.linalg.qr(part)[0] ** 2).sum(axis=1), COPIES) / COPIES
    np.testing.assert_allclose(api.array(api.run("leverage", matrix), "scores"), expected, 1e-8)


def test_regression(large):
    api, matrix, part = large
    expected = np.linalg.lstsq(part[:, 1:], part[:, 0])[0]
    found = api.array(api.run("regression", matrix, {"target": 0}), "coefficients")
    np.testing.assert_allclose(found.ravel(), expected, rtol=1e-7)


@pytest.mark.stress
@pytest.mark.parametrize("options", [{"errors": "robust", "residuals": True}, {"ridge": 50}])
def test_weighted_regression(large, options):
    api, _, part = large
    half = api.post("/v1/matrices/stack", json={"parts": [api.upload(part)] * 8}).json()["id"]
    roots, penalty = abs(part[:, 1:2]), (options.get("ridge", 0) / 8) ** 0.5 * np.eye(64)[1:]
    rows = np.vstack([roots * part, penalty])
    expected = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    params = {"target": 0, "weights": api.upload(np.tile(roots**2, (8, 1))), **options}
    found = api.array(api.run("regression", half, params), "coefficients")
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_a_basis_that_would_not_fit_is_computed_in_each_pass(large):
    api, _, part = large
    half = api.post("/v1/matrices/stack", json={"parts": [api.upload(part)] * 8}).json()["id"]
    expected = np.tile((np.linalg.qr(part)[0] ** 2).sum(axis=1), 8) / 8
    weights = api.array(api.run("lewis_weights", half, {"p": 2}), "weights")
    np.testing.assert_allclose(weights, expected, 1e-8)
    upper = api.array(api.run("sensitivities", half, {"p": 2, "rows": [5]}), "upper")
    np.testing.assert_allclose(upper, expected[5], 1e-8)
