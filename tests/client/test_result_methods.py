"""`transform`, `inverse_transform` and `predict`, which need no service."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from sketchd_client import Client, results


def built(kind, **fields):
    return kind.parse({"params": {"intercept": True}, "scalars": {"columns": None}, **fields})


@pytest.fixture
def priced():
    """price = 1 + 2·area + 10·[town is b] + 100·[town is c]."""
    return built(
        results.Regression,
        coefficients=np.array([1.0, 2, 10, 100]),
        columns=["area", "town=b", "town=c"],
        other_columns=[0],
        preparation={
            "levels": {"town": ["a", "b", "c"]},
            "fill": {"price": 7, "area": 5, "town=b": 0.5, "town=c": 0.25},
            "missing_values": ["-9999", "n.a."],
        },
    )


def test_a_raw_frame_is_prepared_as_the_input_was_and_keeps_its_index(priced):
    frame = pd.DataFrame(
        {"town": ["c", "a", None, "b"], "note": "x", "area": [1, "n.a.", 3, -9999]},
        index=[9, 8, 7, 6],
    )
    expected = pd.Series([103.0, 11, 37, 21], index=frame.index, name="prediction")
    pd.testing.assert_series_equal(priced.predict(frame), expected)
    assert priced.predict(frame.iloc[0]) == priced.predict({"area": 1, "town": "c"}) == 103
    assert priced.predict([1, 0, 1]) == priced.predict([55, 1, 0, 1]) == 103
    assert priced.predict(sp.csr_matrix([[np.nan, 1, 0], [-9999, 0, 0]])).tolist() == [21, 11]
    assert priced.predict(frame[:0]).shape == (0,)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ({"area": 1, "town": "z"}, "'town' has 'z', which the model has not seen"),
        ({"town": "a"}, "lack the model's columns 'area'"),
        ({"area": 1}, "lack the model's columns 'town'"),
        ({"area": "big", "town": "a"}, "'area' has 'big'"),
        ([[1, 0]], "have 2 columns, and the model takes 3"),
        ([[1, 0, 0], [np.inf, 0, 0]], "Row 1, column 'area', is infinite"),
        (pd.DataFrame([[1, 2, "a"]], columns=["area", "area", "town"]), "Several .* 'area'"),
    ],
)
def test_rows_that_do_not_suit_the_model_are_refused_by_name(priced, rows, complaint):
    with pytest.raises(ValueError, match=complaint):
        priced.predict(rows)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, pd.DataFrame])
def test_a_hole_that_the_model_would_not_fill_is_refused(priced, form):
    plain = dataclasses.replace(priced, preparation=None, columns=None)
    with pytest.raises(ValueError, match="Row 1, column '3', is NaN"):
        plain.predict(form([[1, 0, 0], [0, 0, np.nan]]))


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("offset", [0, 2.0**50])
def test_an_offset_costs_no_digits(rng, form, offset):
    X = rng.integers(-9, 9, (40, 6)) * (rng.random((40, 6)) < 0.3)
    shift, vh = offset * np.eye(6)[0], np.linalg.qr(rng.standard_normal((6, 2)))[0].T
    factored = built(results.LowRank, vh=vh, mean=shift + 1)
    assert_allclose(factored.transform(form(X + shift)), (X - 1) @ vh.T, atol=1e-12)
    clusters = built(results.KMedian, centers=X[:3] + shift)
    assert_allclose(clusters.transform(form(X + shift)), cdist(X, X[:3]), atol=1e-10)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_distances_from_a_subspace_are_right_at_any_scale(unit):
    subspace = built(results.RobustSubspace, basis=np.eye(3)[:, :1])
    rows = unit * np.array([[1e9, 3, 4], [0, 0, 0], [1, 0, 2]])
    assert_allclose(subspace.predict(sp.csr_array(rows)), unit * np.array([5, 0, 2]))


def test_a_pickled_result_works_without_the_service_or_pandas_and_holds_no_key(stack, rng):
    A = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 4)) + 5
    frame = pd.DataFrame(A, columns=list("abcd"), index=range(100, 130))
    with Client(stack.url, key="a-secret-key") as client:
        stored = pickle.dumps(client.low_rank(frame, rank=2, center=True))
    assert b"a-secret-key" not in stored
    found = pickle.loads(stored)
    scores = found.transform(frame[list("dcba")])
    assert_allclose(scores, found.u * found.s, atol=1e-10)
    pd.testing.assert_frame_equal(found.inverse_transform(scores), frame)
    script = (
        "import pickle, sys; found = pickle.load(sys.stdin.buffer);"
        "print(found.transform([1, 2, 3, 4]).shape, {'pandas', 'scipy'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=stored)
    assert printed.decode().strip() == "(2,) set()"
