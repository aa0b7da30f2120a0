"""The sketched method on whole programs, against HiGHS and published optima."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_algorithms.linear_programs.evidence import Judge
from sketchd_algorithms.linear_programs.sketched import solve_sketched
from sketchd_algorithms.runtime.errors import ConvergenceError, InputError
from sketchd_algorithms.sketches import KINDS
from tests import chance
from tests.programs import (
    highs_answer,
    make_program,
    netlib,
    optima,
    rescaled,
    small_integer_program,
    standard_program,
)

INF = np.inf
SMALL = {
    "maximum": make_program([[1, 1]], [1, 2], 1, 4, upper=3, offset=5, maximize=True),
    "free": make_program([[1, 1], [1, -1]], [1, 0], [-3, -1], lower=-INF),
    "fixed": make_program([[1, 1]], [1, 2], 3, 3, lower=[1, 2], upper=[1, 2]),
    "redundant": make_program([[1, 1], [2, 2]], [1, 2], [1, 2], [1, 2]),
    "no rows": make_program([], [1, -1], lower=-2, upper=3),
    "empty row": make_program([[1], [0]], [1], [1e-9, -1e9], [3e-9, 1e4], lower=-INF),
    "zero": make_program([[0, 0]], [0, 0], 0, 0),
    "distant bounds": make_program([[1, 1]], [1, 2], 1, lower=[-1e30, 0], upper=1e30),
    "far optimum": make_program(np.eye(6) - 9 * np.eye(6, k=1), np.ones(6), 1),
    "conflicting equations": make_program([[1, 1], [2, 2]], [1, 2], [1, 3], [1, 3]),
    "infeasible": make_program([[1, 1]], [1, 1], row_upper=-1),
    "infeasible with a ray": make_program([[1, 0]], [0, -1], row_upper=-1),
    "crossed bounds": make_program([[1]], [1], lower=2, upper=1),
    "unbounded": make_program([[1, -1]], [-1, 0], 1, 1),
}


def assert_answer(program, solution, expected):
    assert solution.outcome == expected.outcome
    if solution.outcome == "optimal":
        assert solution.objective == pytest.approx(expected.objective, rel=1e-6, abs=1e-9)
        assert Judge(program).assess(solution.x, solution.duals).meets(1e-8)
    else:
        check = Judge.is_farkas_ray if solution.outcome == "infeasible" else Judge.is_unbounded_ray
        assert check(Judge(program), solution.ray)


@pytest.mark.parametrize("name", ["afiro", "adlittle", "blend", "sc50a", "kb2", "galenet"])
def test_netlib(rng, name):
    program = netlib(name)
    assert_answer(program, solve_sketched(program, rng=rng), optima()[name])


@pytest.mark.parametrize("name", SMALL)
def test_every_form_of_program(rng, name):
    program = SMALL[name]
    assert_answer(program, solve_sketched(program, rng=rng), highs_answer(program))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_sketch(rng, kind):
    program = standard_program(rng, 8, 24)
    solution, expected = solve_sketched(program, kind=kind, rng=rng), highs_answer(program)
    assert_answer(program, solution, expected)
    assert solution.duals == pytest.approx(expected.duals, abs=1e-6)
    assert solution.iterations == solution.counts["steps"] > solution.counts["updates"] > 0
    assert solution.counts["sketch_size"] < 24


@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_random_programs_in_any_units_agree_with_highs(seed):
    rng = chance.generator(seed)
    program = small_integer_program(rng)
    expected, program = highs_answer(program, presolve="off"), rescaled(rng, program, 3)
    assert_answer(program, solve_sketched(program, rng=rng), expected)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(rng, scale):
    program = make_program([[scale, scale]], [scale, 2 * scale], 3 * scale)
    assert solve_sketched(program, rng=rng).objective / scale == pytest.approx(3)


def test_a_seed_fixes_the_path_and_progress_rises(rng):
    program, fractions = standard_program(rng, 3, 8), []
    first, second = (
        solve_sketched(program, size=6, rng=chance.generator(1), progress=report)
        for report in (lambda *_: None, lambda fraction, _: fractions.append(fraction))
    )
    assert np.array_equal(first.x, second.x)
    assert first.counts == second.counts
    assert first.counts["sketch_size"] == 6
    assert fractions == sorted(fractions)
    assert 0 < fractions[0] < 0.1
    assert fractions[-1] == 1


def test_a_tolerance_out_of_reach_fails_and_says_how_far_it_got(rng):
    with pytest.raises(ConvergenceError, match="best point has objective"):
        solve_sketched(standard_program(rng, 3, 5), tolerance=1e-30, rng=rng)


def test_a_large_program_is_sent_to_the_classical_method(rng):
    program = make_program(sp.eye_array(65_536, format="csr"), np.ones(65_536))
    with pytest.raises(InputError, match="classical"):
        solve_sketched(program, rng=rng)


@pytest.mark.parametrize("option", [{"kind": "fourier"}, {"size": 0}, {"tolerance": 0}])
def test_bad_options_are_refused_by_name(rng, option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve_sketched(SMALL["maximum"], rng=rng, **option)
