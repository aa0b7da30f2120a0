"""Passes over row blocks on a real cluster of processes."""

import os
import signal

import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.linalg.arrays import densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.pca import pca
from sketchd_algorithms.regression import lp_regression
from sketchd_algorithms.regression.driver import RegressionProblem, regress
from sketchd_api.readers.storing import csr_arrays
from sketchd_core.errors import Problem
from sketchd_core.records import PartRef
from sketchd_core.settings import Settings
from sketchd_core.storage.blobs import BlobStore
from sketchd_worker.child.dask_executor import Cluster
from sketchd_worker.child.streamed_part import StreamedPart
from tests.scale.servers import DaskCluster
from tests.stack import environment, eventually, free_port

pytestmark = [pytest.mark.stress, pytest.mark.xdist_group("dask")]

JOBS = [
    ("sketch", {"size": 200, "check": True}),
    ("low_rank", {"rank": 4}),
    ("pca", {"rank": 4, "scale": True}),
    ("leverage", {}),
    ("regression", {"target": 0, "intercept": True}),
    ("regression", {"target": 0, "ridge": 5, "method": "sketch", "residuals": True}),
    ("regression", {"target": 0, "intercept": True, "errors": "robust"}),
    ("leverage", {"intercept": True}),
    ("lewis_weights", {"p": 1.5}),
    ("coreset", {"objective": "regression", "p": 1, "size": 300}),
    ("coreset", {"objective": "k_median", "k": 3, "size": 300}),
]


def streamed(folder, address, *arrays, **settings):
    """A stack in a data folder, whose passes go to the scheduler at `address`."""
    blobs, parts = BlobStore(folder), []
    executor = Cluster(Settings(dask_scheduler=address, **settings), lambda: None)
    for number, array in enumerate(arrays):
        named = csr_arrays(array, array.dtype) if sp.issparse(array) else {"values": array}
        part = PartRef(shape=array.shape, arrays=blobs.write(str(number), named))
        parts.append(StreamedPart(blobs, part, executor))
    return StoredMatrix(parts)


@pytest.fixture(scope="module")
def twins(apart, stack):
    """The ids of one 9.6 MB matrix, in the bucket and on a stack with no cluster."""
    A = np.random.default_rng(0).standard_normal((60_000, 20)) * 0.7 ** np.arange(20)
    return apart.api.upload(A), stack.api.upload(A)


@pytest.mark.parametrize(("operation", "params"), JOBS)
def test_a_large_job_runs_on_the_cluster_and_agrees(apart, api, cluster, twins, operation, params):
    before = cluster.tasks_done()
    there = apart.api.run(operation, twins[0], params, seed=1, cache=False)
    assert all(count > before[worker] for worker, count in cluster.tasks_done().items())
    here = api.run(operation, twins[1], params, seed=1, cache=False)
    assert here["result"]["arrays"]
    for name in here["result"]["arrays"]:
        expected = api.array(here, name)
        found = apart.api.array(there, name)
        assert np.abs(found - expected).max() <= 1e-9 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("operation", "params"),
    [("pca", {"rank": 3}), ("k_median", {"k": 3}), ("robust_subspace", {"k": 3})],
)
def test_a_model_is_applied_on_the_cluster(apart, api, cluster, twins, operation, params):
    few, values = np.random.default_rng(1).standard_normal((30, 20)), []
    before = cluster.tasks_done()
    for service, rows in zip((apart.api, api), twins, strict=True):
        model = service.run(operation, service.upload(few), params)
        values.append(service.array(service.run("apply", rows, {"job": model["id"]}), "values"))
    assert cluster.tasks_done() != before
    np.testing.assert_allclose(*values, atol=1e-9)


@pytest.mark.parametrize("ridge", [0, 9.0])
def test_a_weighted_least_squares_fit_on_the_cluster_agrees(tmp_path, cluster, rng, ridge):
    A, weights = rng.standard_normal((30_000, 5)), rng.integers(0, 3, 30_000)
    options = {"weights": weights, "ridge": ridge, "intercept": True}
    there, here = (
        regress(RegressionProblem(M, 0, **options), robust=True, rng=rng)
        for M in (streamed(tmp_path, cluster.address, A), StoredMatrix.of(A))
    )
    assert there.fit.coefficients == pytest.approx(here.fit.coefficients, rel=1e-9)
    assert ridge or there.standard_errors == pytest.approx(here.standard_errors, rel=1e-9)


def test_a_weighted_quantile_fit_on_the_cluster_agrees(tmp_path, cluster, rng):
    A, b = rng.standard_normal((30_000, 5)), rng.standard_normal((30_000, 1))
    options = {"quantile": 0.8, "weights": rng.integers(0, 3, len(A)), "rng": rng}
    before = cluster.tasks_done()
    there = lp_regression(streamed(tmp_path, cluster.address, A), b, 1, **options)
    assert cluster.tasks_done() != before
    here = lp_regression(StoredMatrix.of(A), b, 1, **options)
    np.testing.assert_allclose(there.coefficients, here.coefficients, atol=1e-6)


@pytest.mark.parametrize("shape", [(3000, 20), (40, 900)])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_weighted_pca_on_the_cluster_agrees(tmp_path, cluster, rng, shape, form):
    A = form(rng.standard_normal(shape) * (rng.random(shape) < 0.4))
    options = {"rank": 3, "scale": True, "weights": rng.integers(1, 4, shape[0]), "rng": rng}
    before = cluster.tasks_done()
    there = pca(streamed(tmp_path, cluster.address, A[:25], A[25:]), **options)
    assert cluster.tasks_done() != before
    np.testing.assert_allclose(there.scores, pca(StoredMatrix.of(A), **options).scores, atol=1e-6)


def test_a_small_job_stays_local(apart, cluster, rng):
    before = cluster.tasks_done()
    apart.api.run("leverage", apart.api.upload(rng.random((500, 4))))
    assert cluster.tasks_done() == before


def test_a_job_reports_progress_and_cancelling_frees_the_cluster(apart, cluster, twins):
    api = apart.api
    tall = api.post("/v1/matrices/stack", json={"parts": [twins[0]] * 150}).json()["id"]
    job = api.start("row_norms", tall)
    eventually(lambda: 0 < api.job(job)["progress"]["fraction"] < 1)
    api.delete(f"/v1/jobs/{job}")
    eventually(cluster.is_idle)
    api.run("sketch", twins[0], {"size": 10})


def test_workers_read_a_mixed_stack_from_the_folder(tmp_path, cluster, rng):
    arrays = rng.random((900, 6), np.float32), sp.random_array((700, 6), density=0.2, rng=rng)
    A, dense = streamed(tmp_path, cluster.address, *arrays), np.vstack([*map(densify, arrays)])
    y, rows = rng.random(1600), np.array([1599, 3, 900, 3, 899])
    np.testing.assert_array_equal(A.concat_blocks(densify, block_rows=70), dense)
    np.testing.assert_allclose(A.sum_blocks(lambda B, y: y @ B, y, block_rows=70), y @ dense)
    np.testing.assert_array_equal(densify(A.take(rows)), dense[rows])
    basis = column_space(A, rng=rng).held_basis()
    readers = set(basis.map_blocks(lambda block: os.getpid(), block_rows=70))
    assert readers == {worker.pid for worker in cluster.workers if worker.poll() is None}


@pytest.mark.parametrize("width", [3, 30_000], ids=["inline", "a task of their own"])
def test_operands_arrive_and_many_results_keep_their_order(cluster, rng, width):
    operand = rng.random(width)
    executor = Cluster(Settings(dask_scheduler=cluster.address), lambda: None)
    found = executor.map(lambda batch: sum(batch) * operand[-1], [[i, i] for i in range(23)])
    assert list(found) == [2 * i * operand[-1] for i in range(23)]
    eventually(cluster.is_idle)


def test_workers_that_cannot_see_the_folder_say_so(tmp_path, cluster, rng):
    A = streamed(tmp_path, cluster.address, rng.random((9, 2)))
    (tmp_path / "blobs").rename(tmp_path / "elsewhere")
    with pytest.raises(Problem, match="same path"):
        A.sum_blocks(np.sum)


def test_an_unreachable_scheduler_is_an_error(tmp_path, rng):
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(Problem, match="SKETCHD_DASK_SCHEDULER is not answering"):
        streamed(tmp_path, address, rng.random((9, 2)), dask_wait_seconds=0.3).sum_blocks(np.sum)


def test_a_pass_outlives_one_worker_and_fails_clearly_without_any(tmp_path, rng):
    dense = rng.integers(100, size=(400, 3)).astype(float)

    def sum_while_killing(victim):
        def block_sum(block, rows, pid=victim.pid):
            # Every task has such a block, so this holds in whatever order they run.
            if os.getpid() == pid and rows.start % 100 == 50:
                os.kill(pid, signal.SIGKILL)
            return block.sum(axis=0)

        return A.sum_blocks(block_sum, range(400), block_rows=10)

    with DaskCluster(tmp_path, environment()) as cluster:
        A = streamed(tmp_path, cluster.address, dense, dask_wait_seconds=1.5)
        first, second = cluster.workers
        np.testing.assert_array_equal(sum_while_killing(first), dense.sum(axis=0))
        assert first.wait(10) == -signal.SIGKILL

        with pytest.raises(Problem, match="no workers"):
            sum_while_killing(second)
        cluster.client.close()
        cluster.scheduler.kill()
        with pytest.raises(Problem, match="not answering"):
            A.sum_blocks(np.sum)
