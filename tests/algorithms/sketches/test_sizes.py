import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.sketches import GUARANTEES, KINDS, make_sketch, size_for
from tests import chance

GUARANTEED = [kind for kind in KINDS if kind != "uniform"]
EPSILON, DELTA, COUNT, DIMENSION, TRIALS = 0.5, 0.1, 4, 1 << 16, 100
# Orthonormal bases side by side: coordinate vectors, vectors of four entries, and random ones.
BASES = np.hstack(
    [
        np.eye(64, COUNT),
        np.kron(np.eye(16, COUNT), np.full((4, 1), 0.5)),
        np.linalg.qr(chance.generator(0).standard_normal((64, COUNT)))[0],
    ]
)
ERRORS = {
    "subspace": lambda E: np.linalg.norm(E, 2),
    "jl": lambda E: np.abs(E.diagonal()).max(),
    "product": lambda E: abs(E[0, 0]),  # Rank one is the hardest case.
    "coordinate": lambda E: np.abs(E).max(),
}


def choose(kind, guarantee="subspace", **options):
    defaults = {"epsilon": EPSILON, "delta": DELTA, "rank": COUNT, "vectors": COUNT}
    return size_for(kind, guarantee=guarantee, **(defaults | {"dimension": DIMENSION} | options))


def assert_holds(kind, guarantee, size, nonzeros, trials=TRIALS):
    A, errors = StoredMatrix.of(sp.csr_array(BASES)), []
    for seed in chance.seeds(trials):
        R = make_sketch(kind, size=size, nonzeros=nonzeros, dimension=DIMENSION, seed=seed)
        errors += [ERRORS[guarantee](Y.T @ Y - np.eye(COUNT)) for Y in np.hsplit(R.apply(A), 3)]
    for of_one_basis in np.reshape(errors, (trials, 3)).T:
        chance.assert_rare(of_one_basis > EPSILON, DELTA)


@pytest.mark.parametrize("kind", GUARANTEED)
@pytest.mark.parametrize("guarantee", GUARANTEES)
def test_a_guarantee_holds_as_often_as_claimed(kind, guarantee):
    choice = choose(kind, guarantee)
    assert_holds(kind, guarantee, choice.size, choice.nonzeros)


def test_a_quarter_of_the_size_is_not_enough():
    """It fails about one time in six, which takes several hundred trials to tell from `DELTA`."""
    with pytest.raises(AssertionError, match="trials failed"):
        assert_holds("gaussian", "subspace", choose("gaussian").size // 4, None, trials=600)


@settings(max_examples=100)
@given(
    kind=st.sampled_from(GUARANTEED),
    guarantee=st.sampled_from(GUARANTEES),
    epsilon=st.floats(0.05, 0.999),
    delta=st.floats(0.001, 0.999),
    count=st.integers(0, 20),
    dimension=st.integers(1, 10**6),
)
def test_sizes_can_be_built_and_grow_with_the_demand(
    kind, guarantee, epsilon, delta, count, dimension
):
    options = {"epsilon": epsilon, "delta": delta, "rank": count, "vectors": count}
    choice = choose(kind, guarantee, dimension=dimension, **options)
    make_sketch(kind, size=choice.size, nonzeros=choice.nonzeros, dimension=dimension, seed=0)
    for name, factor in (("epsilon", 0.5), ("delta", 0.5), ("rank", 2), ("vectors", 2)):
        harder = options | {name: options[name] * factor}
        assert choose(kind, guarantee, dimension=dimension, **harder).size >= choice.size


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("uniform", {}, "no subspace guarantee"),
        ("gaussian", {"guarantee": "exact"}, "no guarantee"),
        ("gaussian", {"epsilon": 0}, "epsilon is 0"),
        ("gaussian", {"delta": float("nan")}, "delta is nan"),
        ("gaussian", {"epsilon": 1e-300}, "Raise epsilon"),
        ("count_sketch", {"delta": 5e-324}, "Raise epsilon or delta"),
    ],
)
def test_a_guarantee_out_of_reach_is_refused(kind, options, cause):
    with pytest.raises(InputError, match=cause):
        choose(kind, **options)
