from dataclasses import replace

import numpy as np
import pytest

from sketchd_algorithms.linear_programs import working_set
from sketchd_algorithms.linear_programs.classical import solve_classical
from sketchd_algorithms.linear_programs.term_sizes import term_sizes_of
from tests.programs import highs_answer, make_program, standard_program

INF = np.inf


@pytest.fixture(autouse=True)
def small_programs_count(monkeypatch):
    monkeypatch.setattr(working_set, "_WORTHWHILE_ENTRIES", 0)
    monkeypatch.setattr(working_set, "_LEAST_SIZE", 0)


def wide(rng):
    return standard_program(rng, 10, 1000)


def boxed(rng):
    """Maximised, with free, fixed and two-sided variables, and ranges on the rows."""
    p = wide(rng)
    lower, upper = np.full(1000, -1.0), np.full(1000, 2.0)
    lower[:2], upper[:2], upper[2:5] = -INF, INF, -1
    c = rng.standard_normal(1000)
    return make_program(p.A, c, p.row_lower, p.row_lower + 1, lower, upper, maximize=True, offset=3)


def tall(rng):
    """With one equation, and one row that has no bounds."""
    A = rng.standard_normal((1000, 10))
    lower, upper = np.full(1000, -INF), 1 + rng.random(1000)
    lower[5], upper[5], upper[7] = 0.1, 0.1, INF
    return make_program(A, rng.standard_normal(10), lower, upper, -INF)


def check(program):
    found, expected = solve_classical(program), highs_answer(program)
    assert found.objective == pytest.approx(expected.objective, rel=1e-8)
    assert found.x == pytest.approx(expected.x, abs=1e-4)
    assert found.duals == pytest.approx(expected.duals, abs=1e-4)
    return found


@pytest.mark.parametrize("make", [wide, boxed, tall])
def test_a_working_set_gives_the_optimum_of_the_whole(rng, make):
    assert check(make(rng)).counts["runs"] > 1


@pytest.mark.parametrize("make", [wide, boxed, tall])
def test_a_wrong_guess_changes_no_answer(rng, make, monkeypatch):
    monkeypatch.setattr(working_set, "_STAGES", ((INF, 1), (INF, 1)))
    assert check(make(rng)).counts["runs"] >= 3


def test_a_program_with_no_optimum_gets_none_from_a_working_set(rng, monkeypatch):
    monkeypatch.setattr(working_set, "_STAGES", ((INF, 12),))
    p, q = wide(rng), tall(rng)
    p.A[:, 0], p.c[0] = 0, -1e-3
    assert solve_classical(p).outcome == "unbounded"
    q.A[1] = -q.A[0]
    assert (
        solve_classical(replace(q, row_upper=np.r_[-1, 0.9, q.row_upper[2:]])).outcome
        == "infeasible"
    )


@pytest.mark.parametrize("order", ["C", "F"])
def test_term_sizes_are_products_with_the_magnitudes(rng, order):
    A, x, y = rng.standard_normal((7, 33)), rng.standard_normal(33), rng.standard_normal(7)
    rows, columns = term_sizes_of(np.asarray(A, order=order))(x, y)
    assert rows == pytest.approx(abs(A) @ abs(x))
    assert columns == pytest.approx(abs(y) @ abs(A))
