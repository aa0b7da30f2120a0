import asyncio
import warnings

import numpy as np
import pandas as pd
import pytest

from sketchd_client import AsyncClient, Operator, ResultWarning

LONG = 1700000000000000001
ENDLESS = {"c": [-1], "bounds": (0, 1e30)}


def assert_one_here(caught, words):
    assert [(item.category, item.filename) for item in caught] == [(ResultWarning, __file__)]
    assert words in str(caught[0].message)


def test_a_results_warnings_reach_the_callers_line_once(client):
    program = client.program(**ENDLESS)
    job = client.submit("linear_program", program)
    for call in (
        lambda: client.linprog(**ENDLESS),
        lambda: client.run("linear_program", program),
        lambda: (job.wait(), job.wait())[1],
    ):
        with pytest.warns(ResultWarning) as caught:
            assert call().outcome == "unbounded"
        assert_one_here(caught, "taken as infinite")


@pytest.mark.parametrize("start", [lambda call: call, asyncio.ensure_future], ids=["await", "task"])
def test_the_async_client_warns_too(client, start):
    async def solve():
        async with AsyncClient(client.url) as other:
            await start(other.linprog(**ENDLESS))

    with pytest.warns(ResultWarning) as caught:
        asyncio.run(solve())
    assert_one_here(caught, "taken as infinite")


def test_only_a_result_that_has_not_converged_warns(client, rng):
    A = rng.standard_normal((60, 50))
    with pytest.warns(ResultWarning) as caught:
        client.low_rank(Operator(A.shape, A.dot, A.T.dot), rank=3, max_products=24)
    assert_one_here(caught, "not converged")
    with warnings.catch_warnings(action="error", category=ResultWarning):
        assert client.low_rank(A, rank=3).converged


@pytest.mark.parametrize(
    "make",
    [
        lambda n: pd.DataFrame({"t": [n, 3], "v": [0.5, 1e20]}),
        lambda n: pd.DataFrame({"t": pd.array([n, None], "Int64"), "v": [1, 2]}),
        lambda n: [[n, 0.5], [3, 1e20]],
        lambda n: np.ma.array([[n], [3]], mask=[[0], [1]]),
    ],
    ids=["frame", "nullable", "list", "masked"],
)
def test_integers_that_become_floats_get_the_warning_of_an_array(client, make):
    (expected,) = client.upload(np.array([[LONG]])).warnings
    assert client.upload(make(LONG), missing="drop").warnings.count(expected) == 1
    assert expected not in client.upload(make(7), missing="drop").warnings
