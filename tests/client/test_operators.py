import asyncio
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sketchd_client import (
    AsyncClient,
    CallbackServer,
    JobFailed,
    Operator,
    RequestRefused,
    WaitTimeout,
)
from tests.callbacks import decaying
from tests.stack import free_port, running

EXAMPLES = Path(__file__).parents[2] / "examples"
HALVES = [1, 0.5, 0.25]


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(
    "method", ["auto", "krylov", "adaptive", "adaptive_covariance", "randomized"]
)
def test_a_linear_operator_is_answered_from_this_process(client, rng, kind, method):
    A = decaying(rng, (40, 30), kind)
    found = client.low_rank(
        aslinearoperator(A), rank=3, method=method, max_products=30, error_probes=4
    )
    np.testing.assert_allclose(found.s, HALVES, rtol=1e-2)
    assert found.products.total <= 30
    assert not found.error_is_exact


def test_a_prior_is_uploaded_with_the_call(client, rng):
    A = decaying(rng, (40, 30))
    found = client.low_rank(
        aslinearoperator(A), rank=3, method="generalized", prior=A.T @ A, max_products=26
    )
    np.testing.assert_allclose(found.s, HALVES, rtol=1e-2)


def test_an_operator_that_scipy_takes_for_int8_is_computed_in_floating_point(client):
    def scale(v):
        return np.array([2 * v[0], 3 * v[1]])

    operator = LinearOperator((2, 2), scale, scale)
    np.testing.assert_allclose(client.low_rank(operator, rank=2).s, [3, 2])


def test_a_wide_operator_works(client):
    A = np.array([[3.0, 0, 0], [0, 0, 4]])
    np.testing.assert_allclose(client.low_rank(aslinearoperator(A), rank=2).s, [4, 3])


@pytest.mark.parametrize("method", ["auto", "nystrom"])
def test_without_an_adjoint_it_must_be_symmetric(client, rng, method):
    B = decaying(rng, (30, 30))
    forward_only = LinearOperator((30, 30), (B @ B.T).dot, dtype=float)
    with pytest.raises(RequestRefused, match="adjoint"):
        client.low_rank(forward_only, rank=3)
    found = client.low_rank(Operator.of(forward_only, symmetric=True), rank=3, method=method)
    np.testing.assert_allclose(found.s, np.square(HALVES), rtol=1e-3)
    assert found.products.adjoint == 0


def test_an_adjoint_that_does_not_match_is_reported(client, rng):
    A = decaying(rng, (30, 30))
    with pytest.raises(JobFailed, match="adjoint does not match"):
        client.low_rank(Operator(A.shape, A.dot, A.dot), rank=3, method="krylov")
    slightly = Operator(A.shape, A.dot, (A.T * (1 + 1e-4)).dot, blocks=True)
    assert "adjoint" in client.low_rank(slightly, rank=3, method="krylov").warnings[-1]


def test_the_callers_own_exception_reaches_them_and_fails_the_job(client):
    before = client.oracles()
    with pytest.raises(ZeroDivisionError):
        client.sketch(Operator((3, 3), lambda v: 1 // 0, symmetric=True), size=1)
    assert client.oracles() == before
    assert "ZeroDivisionError" in client.jobs()[0].error["detail"]
    with pytest.raises(JobFailed, match="NaN"):
        client.sketch(Operator((3, 3), lambda v: v * np.nan, symmetric=True), size=1)


def test_another_client_can_go_on_answering(stack, client, rng):
    A, calls = decaying(rng, (40, 30)), []
    operator = Operator(
        A.shape, lambda v: calls.append(v) or A @ v, lambda v: calls.append(v) or v @ A
    )
    job = client.submit("low_rank", operator, rank=3)
    while len(calls) < 5:
        with pytest.raises(WaitTimeout):
            job.wait(timeout=0)

    async def go_on():
        async with AsyncClient(stack.url) as other:
            return await (await other.job(job.id)).wait(operator=operator, progress=True)

    found = asyncio.run(go_on())
    np.testing.assert_allclose(found.s, HALVES, rtol=1e-3)
    assert found.products.total == len(calls)


@pytest.mark.parametrize("encoding", ["npy", "json"])
def test_the_callback_server_answers_only_signed_requests(client, rng, encoding):
    with CallbackServer(aslinearoperator(decaying(rng, (20, 20), complex))) as server:
        oracle = client.oracle(**server.description() | {"encoding": encoding})
        np.testing.assert_allclose(client.low_rank(oracle, rank=3).s, HALVES, rtol=1e-3)
        assert client.oracles()[0] == oracle
        assert httpx.post(server.url, json={}).status_code == 401
        with pytest.raises(JobFailed, match="401"):
            client.low_rank(client.oracle(**server.description() | {"secret": "guess"}), rank=3)


@pytest.mark.stress
def test_the_pde_example(stack):
    command = [sys.executable, EXAMPLES / "pde_oracle.py", stack.url]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert int(printed[0]) <= 120
    assert float(printed[-1]) < 0.05


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_the_javascript_example(client):
    port = free_port()
    with running(["node", EXAMPLES / "callback.mjs", str(port)], stdout=subprocess.PIPE) as node:
        assert node.stdout.readline() == b"listening\n"
        found = client.low_rank(client.oracle((200, 200), url=f"http://127.0.0.1:{port}"), rank=3)
    np.testing.assert_allclose(found.s, np.linalg.svd(np.tri(200))[1][:3], rtol=1e-3)


def test_an_operator_built_from_one_without_an_adjoint_has_none(client, rng):
    A = rng.standard_normal((6, 6))
    F, G = LinearOperator(A.shape, A.dot, dtype=float), aslinearoperator(A)
    for built in (2 * F, -F, F + G, G @ F, F**2, (G - F) / 3):
        assert Operator.of(built).rmatvec is None
    for built in (2 * G, G + G, G @ G.H, G.T**2):
        assert Operator.of(built).rmatvec is not None
    wide = LinearOperator((3, 6), A[:3].dot, dtype=float)
    np.testing.assert_allclose(client.row_norms(2 * wide).squared_norms, 4 * (A[:3] ** 2).sum(1))


def test_epsilon_sizes_the_row_norms_of_an_operator(client, rng):
    A = rng.standard_normal((20, 300))
    operator = Operator(A.shape, A.dot, blocks=True, max_block=256)
    found = client.row_norms(operator, epsilon=0.8, delta=1e-6)
    assert (found.method, found.products.total < 200) == ("jl", True)
    np.testing.assert_allclose(found.squared_norms, (A**2).sum(axis=1), rtol=0.8)
    with pytest.raises(RequestRefused, match="epsilon needs"):
        client.row_norms(operator, epsilon=0.8, max_products=20)


def test_an_adaptive_method_takes_a_prior_and_oversampling(client, rng):
    A = decaying(rng, (40, 30))
    found = client.low_rank(A, rank=3, method="adaptive", prior=A.T @ A, oversampling=5)
    np.testing.assert_allclose(found.s, HALVES, rtol=1e-3)
    with pytest.raises(RequestRefused, match="oversampling"):
        client.low_rank(A, rank=3, oversampling=5)
