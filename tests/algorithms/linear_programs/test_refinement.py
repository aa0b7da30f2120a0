"""Programs with offsets and huge numbers, against HiGHS's answers to their plain forms."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.linear_programs.classical import solve_classical
from sketchd_algorithms.linear_programs.evidence import Judge
from sketchd_algorithms.linear_programs.highs import solve_highs
from sketchd_algorithms.linear_programs.sketched import solve_sketched
from tests.programs import (
    highs_answer,
    make_program,
    small_integer_program,
    standard_program,
    with_free_variables,
)

INF, T = np.inf, 1.7e12


@pytest.fixture(params=["classical", "highs", "sketched"])
def solve(request, rng):
    if request.param == "sketched":
        return lambda program: solve_sketched(program, rng=rng)
    return solve_highs if request.param == "highs" else solve_classical


def moved(program, offsets):
    p, values = program, program.A @ offsets
    rows = {"row_lower": p.row_lower + values, "row_upper": p.row_upper + values}
    return replace(p, lower=p.lower + offsets, upper=p.upper + offsets, **rows)


def schedule(start, window):
    """Three events, each at least 30 after the last."""
    return make_program([[-1, 1, 0], [0, -1, 1]], [-1, 0, 1], 30, INF, start, start + window)


def transport(rng, forbidden, cost, k=4):
    A = sp.vstack([sp.kron(sp.eye(k), np.ones((1, k))), sp.kron(np.ones((1, k)), sp.eye(k))])
    supply = rng.integers(5, 30, k)
    totals = np.r_[supply, rng.permutation(supply)]
    costs = np.where(forbidden, cost, rng.integers(1, 20, k * k))
    return make_program(sp.csr_array(A), costs, totals, totals)


@pytest.mark.parametrize("start", [T, pytest.param(-1.7e15, marks=pytest.mark.stress)])
@pytest.mark.parametrize("restate", [lambda p: p, with_free_variables], ids=["bounds", "rows"])
def test_a_schedule_on_timestamps_fits_its_window_or_does_not(solve, start, restate):
    assert solve(restate(schedule(start, 59))).outcome == "infeasible"
    found = solve(restate(schedule(start, 61)))
    assert np.diff(found.x) == pytest.approx([30, 30], abs=np.spacing(abs(start)))


@pytest.mark.parametrize("solve", [solve_classical, solve_highs])
def test_an_offset_does_not_make_an_infeasible_program_unbounded(solve):
    late = make_program([[-1, 1, 0]], [0, 0, -1], 30, INF, 1.7e15, [1.7e15 + 29, 1.7e15 + 29, INF])
    assert solve(with_free_variables(late)).outcome == "infeasible"


def test_an_offset_hides_neither_a_violation_nor_a_gap():
    judge = Judge(schedule(T, 100))
    assert judge.assess(T + np.array([0, 30, 60]), np.ones(2)).meets(1e-12)
    assert judge.assess(T + np.array([0, 30, 59.9]), np.ones(2)).infeasibility > 1e-5
    assert judge.assess(T + np.array([0, 30, 60.1]), np.ones(2)).gap > 1e-5


def test_a_huge_cost_hides_no_gap():
    judge = Judge(make_program([0, 1, 1], [1e12, 1, 2], 1, 1, lower=[1, 0, 0]))
    assert judge.assess(np.array([1.0, 1, 0]), np.ones(1)).meets(1e-12)
    assert not judge.assess(np.array([1.0, 0, 1]), np.ones(1)).meets(1e-4)
    assert not judge.assess(np.array([1.0, 0, 1]), np.full(1, 2.0)).meets(1e-4)


def test_a_duration_between_timestamps_is_minimised(solve):
    A = [[-1, 1, 0], [1.5, -1.5, 0.7]]
    found = solve(make_program(A, [0, 0, 1.3], [30.1, 0], INF, [T, T, 0], [T + 99, T + 99, INF]))
    assert found.objective == pytest.approx(1.3 * 1.5 * 30.1 / 0.7, abs=1e-2)


def test_equations_that_conflict_only_by_rounding_are_feasible(solve, rng):
    A, x = rng.standard_normal((4, 2)), T + rng.random(2)
    found = solve(make_program(A, [1, 1], A @ x, A @ x, T, T + 1))
    assert found.x == pytest.approx(x, rel=0, abs=0.1)


@pytest.mark.parametrize("huge", [1e20, 1e30, 1e300])
def test_a_stand_in_for_infinity_is_infinite(solve, huge):
    for program in (
        make_program([], [-1], upper=huge),
        make_program([], [1], lower=-huge),
        make_program([5], [-1], row_upper=huge),
    ):
        found = solve(program)
        assert found.outcome == "unbounded"
        assert "taken as infinite" in found.warnings[0]


# HiGHS refuses entries this large.
@pytest.mark.parametrize("solve", ["classical", "sketched"], indirect=True)
def test_huge_numbers_that_are_meant_stay_finite(solve):
    assert solve(make_program([1e200], [-1], row_upper=3e200)).objective == pytest.approx(-3)
    assert solve(make_program([], [-1], lower=1e30, upper=2e30)).objective == pytest.approx(-2e30)


@pytest.mark.parametrize("bound", [1e9, 1e15, 1e19, 1e100])
def test_distant_bounds_change_nothing(solve, bound):
    found = solve(make_program([[1, 1], [1, -1]], [1, 3], [5, -INF], [INF, 1], -bound, bound))
    assert (found.objective, found.warnings) == (pytest.approx(9), [])


def test_a_distant_bound_that_is_reached_leaves_the_rest_exact(solve):
    found = solve(make_program([[0, 1, 1]], [-1, 1, 2], 3, upper=1e15))
    assert found.x == pytest.approx([1e15, 3, 0], rel=1e-15, abs=1e-5)


@pytest.mark.parametrize("needed", [False, True])
def test_arcs_of_huge_cost_are_used_as_little_as_can_be(solve, rng, needed):
    forbidden, seed = rng.random(16) < 0.25, rng.integers(2**32)
    forbidden[:4] |= needed
    plain, huge = (transport(np.random.default_rng(seed), forbidden, M) for M in (1e4, 1e12))
    assert plain.c @ solve(huge).x == pytest.approx(highs_answer(plain).objective, abs=0.01)


def test_rounding_that_shows_is_reported():
    found = solve_classical(make_program([[-1, 1]], [0, 0], 30, 30, 1.7e18, 1.7e18 + 1024))
    assert "Row 0 (counting from 0) is missed by 30" in found.warnings[0]


@pytest.mark.parametrize("count", [20, pytest.param(500, marks=pytest.mark.stress)])
def test_shifting_variables_changes_neither_outcome_nor_optimum(rng, count):
    for trial in range(count):
        plain = small_integer_program(rng) if trial % 4 else standard_program(rng, 4, 10)
        expected = highs_answer(plain, presolve="off")
        offsets = T * rng.integers(-1, 2, len(plain.c))
        found = solve_classical(moved(with_free_variables(plain) if trial % 3 else plain, offsets))
        assert found.outcome == expected.outcome
        if found.outcome == "optimal":
            value = plain.c @ (found.x - offsets) + plain.offset
            assert value == pytest.approx(expected.objective, abs=0.05)
