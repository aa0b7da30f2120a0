"""The two operations through the whole stack, against LAPACK and closed forms."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from tests.data import public_file, public_names

KINDS = ["sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"]


@pytest.mark.parametrize("name", public_names("matrices", "*.mtx"))
def test_low_rank_agrees_with_lapack_on_public_matrices(client, name):
    path = public_file(f"matrices/{name}")
    A = sp.coo_array(scipy.io.mmread(path)).toarray()
    rank, hermitian = min(20, *A.shape), np.array_equal(A, A.conj().T)
    s = np.linalg.svd(A, compute_uv=False, hermitian=hermitian)
    found = client.low_rank(path, rank=rank)
    error = np.linalg.norm(A - (found.u * found.s) @ found.vh) / np.linalg.norm(A)
    assert error <= (1 + 1e-4) * np.linalg.norm(s[rank:]) / np.linalg.norm(s) + 1e-14
    assert found.relative_error == pytest.approx(error, rel=1e-6, abs=1e-14)
    np.testing.assert_allclose(found.s, s[:rank], rtol=1e-3)


@pytest.mark.parametrize(
    ("A", "s"),
    [
        (np.array([[1], [1j]]), [2**0.5]),
        (np.zeros((2, 2)), [0]),
        (sp.csr_array((2, 2)), [0]),
        (np.ones((4, 3)), [12**0.5, 0]),
        (np.diag(np.float32([1e6, 1, 1e-3])), [1e6, 1, 1e-3]),
        (np.diag([2e200, 1e200]), [2e200]),
        (np.diag([2e-200, 1e-200]), [2e-200]),
        (np.ones((1, 4)), [2]),
        (sp.eye_array(3, dtype=int), [1, 1]),
        (sp.coo_array(([5.0], ([7], [9])), shape=(65_536, 65_536)), [5, 0]),
    ],
)
def test_low_rank_of_awkward_matrices(client, A, s):
    found = client.low_rank(A, rank=len(s))
    np.testing.assert_allclose(found.s, s, rtol=1e-6, atol=1e-14 * s[0])
    np.testing.assert_allclose(found.u.conj().T @ found.u, np.eye(len(s)), atol=1e-6)
    np.testing.assert_allclose(found.vh @ found.vh.conj().T, np.eye(len(s)), atol=1e-6)


def test_centring_sparse_data_gives_its_principal_components(client, rng):
    A = sp.random_array((300, 40), density=0.2, rng=rng)
    found = client.low_rank(A, tolerance=0.8, center=True)
    centred = A.toarray() - A.mean(axis=0)
    np.testing.assert_allclose(found.mean, A.mean(axis=0))
    assert np.linalg.norm(centred - (found.u * found.s) @ found.vh) <= 0.8 * np.linalg.norm(centred)


@pytest.mark.parametrize("kind", KINDS)
def test_sketches_of_row_blocks_add_up_to_the_sketch_of_the_whole(client, rng, kind):
    A, options = rng.standard_normal((100, 3)), {"kind": kind, "size": 24, "seed": 5}
    top = client.sketch(A[:37], total_rows=100, **options).sketch
    bottom = client.sketch(sp.csr_array(A[37:]), row_offset=37, total_rows=100, **options).sketch
    np.testing.assert_allclose(top + bottom, client.sketch(A, **options).sketch, atol=1e-12)
    np.testing.assert_allclose(
        client.sketch(A.T, side="columns", **options).sketch, (top + bottom).T, atol=1e-12
    )


def test_a_sketch_sized_by_its_guarantee_reports_its_true_distortion(client, rng):
    A = rng.standard_normal((5000, 6))
    found = client.sketch(A, epsilon=0.3, check=True)
    stretch = np.linalg.svd(found.sketch @ np.linalg.inv(np.linalg.qr(A, "r")), compute_uv=False)
    assert found.size == found.params["size"] == len(found.sketch) < 5000
    assert found.distortion == pytest.approx(abs(stretch**2 - 1).max())
    assert found.distortion <= 0.3
