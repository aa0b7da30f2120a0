from dataclasses import replace

import pytest

from sketchd_algorithms.linear_programs.evidence import Judge
from sketchd_algorithms.linear_programs.highs import solve_highs
from sketchd_algorithms.runtime.errors import ConvergenceError
from tests.programs import (
    highs_answer,
    make_program,
    netlib,
    optima,
    small_integer_program,
    standard_program,
)


def check(program, expected):
    found, judge = solve_highs(program), Judge(program)
    assert found.outcome == expected.outcome
    assert 0 < found.history[-1] < float("inf")
    if found.outcome == "optimal":
        assert found.objective == pytest.approx(expected.objective, rel=1e-7, abs=1e-7)
        assert judge.assess(found.x, found.duals).meets(1e-8)
        assert found.reduced_costs == pytest.approx(program.c - program.A.T @ found.duals)
    elif found.outcome == "infeasible":
        assert judge.is_farkas_ray(found.ray)
    else:
        assert judge.is_unbounded_ray(found.ray)
        assert judge.primal_infeasibility(found.x) <= 1e-8


@pytest.mark.parametrize("name", list(optima()) or ["afiro"])
def test_netlib_programs_reach_their_published_answers(name):
    check(netlib(name), optima()[name])


def test_every_outcome_comes_with_its_evidence(rng):
    for _ in range(60):
        program = small_integer_program(rng)
        check(program, highs_answer(program, presolve="off"))


def test_what_progress_raises_stops_the_solver(rng):
    def cancel(fraction, stage):
        assert "simplex" in stage
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_highs(standard_program(rng, 20, 60), progress=cancel)


def test_a_program_that_highs_refuses_names_the_remedy():
    with pytest.raises(ConvergenceError, match="classical"):
        solve_highs(make_program([1e200, 1e200], [1, 2], 3e200))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_the_costs_changes_no_optimum(rng, unit):
    for _ in range(8):
        program = standard_program(rng, 15, 40)
        found = solve_highs(replace(program, c=program.c * unit))
        assert found.objective / unit == pytest.approx(highs_answer(program).objective)
