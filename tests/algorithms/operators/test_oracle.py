"""The oracle's cap, its counts, and its check of one product against another."""

import numpy as np
import pytest

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.runtime.errors import InputError
from tests import chance
from tests.oracles import ArrayExchange, oracle_of

A, X = (gaussian(chance.generator(k), (6, k), complex) for k in (6, 3))
every_scale = pytest.mark.parametrize("scale", [1, 1e200, 1e-200])


def test_the_cap_is_refused_before_the_black_box_is_asked():
    exchange = ArrayExchange(A)
    oracle = exchange.oracle(max_products=5)
    np.testing.assert_allclose(oracle.matmat(X), A @ X)
    with pytest.raises(InputError, match="max_products"):
        oracle.rmatmat(X)
    np.testing.assert_allclose(oracle.rmatmat(X[:, :2]), A.conj().T @ X[:, :2])
    assert (oracle.products.forward, oracle.products.adjoint, exchange.total) == (3, 2, 5)


@every_scale
def test_a_missing_conjugate_is_caught(scale):
    right = oracle_of(A * scale)
    wrong = ArrayExchange(A * scale, adjoint_matrix=A.T * scale).oracle()
    for oracle in (right, wrong):
        oracle.matmat(X)
    right.rmatmat(X)
    assert right.mismatch < 1e-14
    with pytest.raises(InputError, match="adjoint does not match"):
        wrong.rmatmat(X)


@every_scale
def test_a_symmetric_oracle_is_asked_only_forward_and_held_to_its_word(scale):
    exchange = ArrayExchange((A + A.conj().T) * scale)
    exchange.oracle(symmetric=True, has_adjoint=False).rmatmat(X)
    assert (exchange.forward, exchange.adjoint) == (3, 0)
    with pytest.raises(InputError, match="declared symmetric"):
        oracle_of(A * scale, symmetric=True).matmat(X)


def test_a_complex_zero_matches_its_adjoint():
    oracle = oracle_of(0 * A)
    assert not oracle.gram(X).any()
    assert oracle.mismatch == 0


def test_an_absent_adjoint_is_refused():
    with pytest.raises(InputError, match="needs adjoint"):
        oracle_of(A, has_adjoint=False).rmatmat(X)


def test_only_ask_accepts_recorded_products_of_other_vectors():
    record = [(False, X, A @ X)]
    np.testing.assert_array_equal(ArrayExchange(A, record=record).oracle().ask(-X[:, :1])[0], X)
    with pytest.raises(InputError, match="other vectors"):
        ArrayExchange(A, record=record).oracle().matmat(-X)
