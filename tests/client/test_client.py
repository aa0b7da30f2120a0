import asyncio
import inspect

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import sketchd_client
from sketchd_client import (
    AsyncClient,
    Client,
    ConnectionFailed,
    JobCancelled,
    JobFailed,
    RequestRefused,
    WaitTimeout,
)
from sketchd_client.operation_inputs import MATRIX_PARAMS
from sketchd_client.results import RESULT_TYPES
from sketchd_core.operations import OPERATIONS
from tests.stack import assert_problem, free_port

A = np.arange(24.0).reshape(6, 4) ** 2


@pytest.mark.parametrize(
    "data",
    [
        A.tolist(),
        np.asfortranarray(A),
        np.repeat(A, 2, 1)[:, ::2],
        A.astype(">f8"),
        sp.lil_matrix(A),
        pd.DataFrame(A),
    ],
    ids=["list", "fortran", "strided", "big-endian", "sparse", "frame"],
)
def test_every_kind_of_input_gives_the_same_answer(client, data):
    np.testing.assert_allclose(client.low_rank(data, rank=2).s, np.linalg.svd(A)[1][:2])


def test_a_data_frame_keeps_its_column_names_and_says_what_it_left_out(client):
    frame = pd.DataFrame({"x": [1.5, 2], "city": ["a", "b"], "n": pd.array([1, 2], "Int64")})
    with pytest.warns(UserWarning, match="city"):
        matrix = client.upload(frame, name="towns")
    assert (matrix.columns, matrix.shape, matrix.name) == (["x", "n"], (2, 2), "towns")
    np.testing.assert_array_equal(client.download(matrix), [[1.5, 1], [2, 2]])


def test_columns_may_be_a_list_and_none_is_lost(client, api):
    table = b'x,"a ""b"", c",z\n1,2,3\n'
    assert client.upload(table, columns=['a "b", c', 0]).columns == ['a "b", c', "x"]
    repeated = api.post("/v1/matrices?columns=x&columns=z", content=table)
    assert_problem(repeated, 422, "invalid_parameter", "more than once")


def test_fields_beside_a_stored_program_are_not_ignored(client):
    with pytest.raises(TypeError, match="takes no maximize"):
        client.linprog(client.program([1.0], bounds=(1, 2)), maximize=True)


def test_the_picture_of_a_complex_result_says_that_it_shows_moduli(client, tmp_path):
    client.plot(client.sketch(1j * A, size=2), tmp_path / "sketch.svg")
    assert "modulus" in (tmp_path / "sketch.svg").read_text()


def test_masked_entries_are_not_taken_for_data(client):
    with pytest.raises(RequestRefused, match="row 0, column 1"):
        client.upload(np.ma.masked_equal(A, 1))


def test_results_chain_and_things_can_be_listed_and_deleted(client, rng):
    stacked = client.stack([part := client.upload(rng.random((30, 3))), rng.random((5, 3))])
    sketch = client.sketch(stacked, size=np.int64(8), progress=True)
    assert client.low_rank(sketch.ref("sketch"), rank=1).s == pytest.approx(
        np.linalg.norm(sketch.sketch, 2)
    )
    assert client.matrices()[0] == stacked == client.matrix(stacked.id)
    for thing in (part, sketch.job_id):
        client.delete(thing)
    assert part not in client.matrices()
    assert sketch.job_id not in [job.id for job in client.jobs(status="succeeded")]


def test_each_way_that_a_job_can_end_has_its_own_error(client, api, capsys):
    job = client.job(api.start_slow_job())
    for progress in (False, True):
        with pytest.raises(WaitTimeout):
            job.wait(timeout=0.1, progress=progress)
    assert job.cancel().status == "cancelled"
    with pytest.raises(JobCancelled):
        job.wait()
    with pytest.raises(JobFailed) as failure:
        client.job(api.start_slow_job(timeout=0.5)).wait(progress=True)
    assert failure.value.code == "time_limit"
    assert "sketch:" in capsys.readouterr().err
    with pytest.raises(RequestRefused, match="at most 4") as refusal:
        client.submit("low_rank", A, rank=5)
    assert refusal.value.status == 422


def test_a_wrong_address_fails_at_once():
    with Client(f"http://127.0.0.1:{free_port()}") as client, pytest.raises(ConnectionFailed):
        client.upload(A)


def test_the_async_client_mirrors_it(stack, client):
    async def main():
        async with AsyncClient(stack.url) as other:
            matrix = await other.upload(A)
            job = await other.submit("sketch", matrix, size=3, cache=False)
            blocking = client.low_rank(A, rank=2)  # As in a notebook, whose loop is running.
            return blocking, *await asyncio.gather(
                other.low_rank(matrix, rank=2), job.wait(progress=True)
            )

    blocking, factors, sketch = asyncio.run(main())
    np.testing.assert_array_equal(factors.u, blocking.u)
    np.testing.assert_array_equal(sketch.sketch, client.sketch(A, size=3).sketch)


def test_giving_up_on_a_call_cancels_its_job(stack, client):
    async def main():
        async with AsyncClient(stack.url) as other:
            column = await other.upload(np.ones(1_000_000))
            await asyncio.wait_for(other.sketch(column, kind="gaussian", size=10**6), 0.3)

    with pytest.raises(TimeoutError):
        asyncio.run(main())
    assert client.jobs()[0].status == "cancelled"


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_has_a_method_with_its_parameters_and_a_typed_result(name):
    spec, parameters = OPERATIONS[name], inspect.signature(getattr(Client, name)).parameters
    assert set(parameters) - {"self", "data", "options"} == set(spec.params.model_fields)
    assert name in RESULT_TYPES, f'no class in results.py says operation="{name}"'
    assert set(spec.result.model_fields) <= set(RESULT_TYPES[name].__dataclass_fields__)
    assert inspect.iscoroutinefunction(getattr(AsyncClient, name))


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_parameter_that_names_a_matrix_can_be_given_as_data(name):
    for parameter, schema in OPERATIONS[name].params.model_json_schema()["properties"].items():
        if any(choice.get("format") == "matrix" for choice in schema.get("anyOf", [schema])):
            assert parameter in MATRIX_PARAMS, "run `make sdk`"


def test_the_exports_exist():
    assert all(hasattr(sketchd_client, name) for name in sketchd_client.__all__)


def test_different_results_are_not_equal(client):
    first, second = (client.row_norms([[value]]) for value in (1.0, 2.0))
    assert first != second
