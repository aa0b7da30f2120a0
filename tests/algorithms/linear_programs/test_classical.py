from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_algorithms.linear_programs import classical
from sketchd_algorithms.linear_programs.classical import solve_classical
from sketchd_algorithms.linear_programs.evidence import Judge
from sketchd_algorithms.runtime.errors import ConvergenceError
from tests import chance, programs
from tests.programs import highs_answer, make_program, netlib, optima, standard_program

INF = np.inf
AWKWARD = ["kb2", "boeing2", "capri"]


def check(program, outcome, objective=None):
    solution, judge = solve_classical(program), Judge(program)
    assert solution.outcome == outcome
    assert np.isfinite(solution.history).all()
    if outcome == "optimal":
        assert solution.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)
        assert judge.assess(solution.x, solution.duals).meets(1e-8)
    elif outcome == "infeasible":
        assert judge.is_farkas_ray(solution.ray)
    else:
        assert judge.is_unbounded_ray(solution.ray)
        assert judge.primal_infeasibility(solution.x) <= 1e-8
    return solution


def check_against_highs(program):
    answer = highs_answer(program, presolve="off")
    return check(program, answer.outcome, answer.objective), answer


@pytest.mark.parametrize("name", list(optima()) or ["afiro"])
def test_netlib_programs_reach_their_published_answers(name):
    check(netlib(name), optima()[name].outcome, optima()[name].objective)


@pytest.mark.parametrize("name", AWKWARD)
def test_restating_a_program_keeps_its_optimum(name, rng):
    p, objective = netlib(name), optima()[name].objective
    check(programs.rescaled(rng, p, 4), "optimal", objective)
    check(programs.dual_of(p), "optimal", objective)
    check(programs.with_free_variables(p), "optimal", objective)
    check(programs.with_rows(p, p.A, p.row_lower, p.row_upper), "optimal", objective)
    check(replace(p, upper=np.minimum(p.upper, 1e12)), "optimal", objective)


@pytest.mark.parametrize("name", AWKWARD)
def test_asking_for_slightly_more_than_the_optimum_is_infeasible(name):
    p, objective = netlib(name), optima()[name].objective
    cut = programs.with_rows(p, p.c[None], -INF, objective - 1e-5 * abs(objective))
    check(cut, "infeasible")
    check(programs.dual_of(cut), "unbounded")


@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_small_integer_programs_agree_with_highs(seed):
    check_against_highs(programs.small_integer_program(chance.generator(seed)))


@pytest.mark.parametrize("maximize", [False, True])
def test_dense_solutions_and_duals_are_those_of_highs(rng, maximize):
    p = standard_program(rng, 20, 300)
    p = replace(p, c=-p.c if maximize else p.c, maximize=maximize, offset=3.0)
    p.A.flags.writeable = False
    solution, answer = check_against_highs(p)
    np.testing.assert_allclose(solution.x, answer.x, atol=1e-6)
    np.testing.assert_allclose(solution.duals, answer.duals, atol=1e-6)
    np.testing.assert_allclose(solution.reduced_costs, p.c - p.A.T @ answer.duals, atol=1e-6)


def test_many_inequalities_in_few_free_variables(rng):
    A = rng.standard_normal((3000, 8))
    check_against_highs(make_program(A, rng.standard_normal(8), -INF, 1, -INF))


def test_dense_columns_in_a_sparse_program(rng):
    identity, b = sp.eye_array(600), rng.standard_normal(600)
    A = sp.hstack([sp.csr_array(rng.standard_normal((600, 4))), identity, -identity], format="csr")
    check_against_highs(make_program(A, np.r_[np.zeros(4), np.ones(1200)], b, b))


@pytest.mark.parametrize(
    ("program", "outcome", "objective"),
    [
        (make_program([], [1, -1], upper=4), "optimal", -4),
        (make_program([], [-1]), "unbounded", None),
        (make_program([], [0], lower=-INF), "optimal", 0),
        (make_program([1, 1], [2, 2], 3, 3, -INF), "optimal", 6),
        (make_program([1, 1], [2, 1], 3, 3, -INF), "unbounded", None),
        (make_program([1, 1], [1, 2], 2, 2, 1, 1), "optimal", 3),
        (make_program([0, 0], [1, 1], 1, 2), "infeasible", None),
        (make_program([1], [1], lower=2, upper=1), "infeasible", None),
        (make_program([1], [1], 2, 1), "infeasible", None),
        (make_program([[1, -1], [-1, 1]], [-1, -1], 1), "infeasible", None),
    ],
)
def test_edge_cases(program, outcome, objective):
    check(program, outcome, objective)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(rng, scale):
    p = standard_program(rng, 4, 9)
    objective, b = highs_answer(p).objective, p.row_lower * scale
    check(replace(p, A=p.A * scale, row_lower=b, row_upper=b), "optimal", objective)
    for q in (replace(p, c=p.c * scale), replace(p, row_lower=b, row_upper=b)):
        assert solve_classical(q).objective / scale == pytest.approx(objective, rel=1e-7)


@pytest.mark.parametrize("runs", [(), *((variant,) for variant in classical.RUNS[1:])])
def test_each_fallback_finds_certificates_alone(monkeypatch, runs):
    monkeypatch.setattr(classical, "RUNS", runs)
    check(make_program([[1, 1], [1, 2]], [1, 1], [3, -INF], [INF, 2]), "infeasible")
    if runs:
        check(make_program([1, -1], [-1, 0], 1, 2), "unbounded")


def test_an_unreachable_tolerance_fails_and_says_how_far_it_got(rng):
    with pytest.raises(ConvergenceError, match=r"gap \d.*short of the tolerance 1e-30"):
        solve_classical(standard_program(rng, 5, 12), tolerance=1e-30)


def test_progress_rises_as_the_gap_falls(rng):
    fractions = []
    program = standard_program(rng, 5, 40)
    solution = solve_classical(program, progress=lambda done, _: fractions.append(done))
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 4
    assert solution.history[-1] < 1e-8 < solution.history[0]


def test_a_tall_dense_program_takes_about_as_many_steps_as_its_dual(rng):
    wide = standard_program(rng, 30, 3000)
    tall = make_program(wide.A.T, -wide.row_lower, -np.inf, wide.c, -np.inf)
    primal, dual = solve_classical(wide), solve_classical(tall)
    assert dual.objective == pytest.approx(-primal.objective)
    assert dual.iterations < 1.5 * primal.iterations
