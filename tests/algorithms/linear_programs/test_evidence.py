from dataclasses import replace

import numpy as np
import pytest

from sketchd_algorithms.linear_programs.evidence import Judge
from tests.programs import highs_answer, make_program, standard_program

INF = np.inf


def judged(program, x, duals):
    return Judge(program).assess(np.array(x, dtype=float), np.array(duals, dtype=float))


def test_the_answer_of_highs_passes_and_a_disturbed_one_does_not(rng):
    program = standard_program(rng, 6, 20)
    answer = highs_answer(program)
    assert Judge(program).assess(answer.x, answer.duals).meets(1e-10)
    assert not Judge(program).assess(answer.x + 1e-6, answer.duals).meets(1e-8)
    assert not Judge(program).assess(answer.x, answer.duals + 1e-6).meets(1e-8)
    assert not Judge(program).assess(answer.x * np.nan, answer.duals).meets(1e-8)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_neither_a_huge_bound_nor_a_rows_units_hide_its_violation(scale):
    A = [[scale, scale, 0], [0, 0, 1]]
    program = make_program(A, [0, 0, 0], [scale, 1e15], [scale, 1e15])
    assert judged(program, [0.5, 0.5, 1e15], [0, 0]).meets(1e-12)
    assert judged(program, [0.5, 0.499, 1e15], [0, 0]).infeasibility > 1e-4


def test_tiny_costs_hide_neither_a_gap_nor_a_dual_violation():
    program = make_program([1, 1], [1e-14, 2e-14], 1, 1)
    assert judged(program, [1, 0], [1e-14]).meets(1e-12)
    assert judged(program, [0, 1], [1e-14]).gap > 0.1
    assert judged(program, [0, 1], [2e-14]).infeasibility > 0.1


def test_a_huge_offset_hides_no_gap():
    assert judged(make_program([], [1], offset=1e15), [1], []).gap > 0.1


def test_a_farkas_ray_must_separate_and_use_only_bounds_that_exist():
    program = make_program([[1, 1], [1, 1]], [0, 0], [2, -INF], [INF, 1])
    assert Judge(program).is_farkas_ray(np.array([1.0, -1]))
    for wrong in ([-1.0, 1], [1.0, -0.9], [1.0, -3], [0.0, 0]):
        assert not Judge(program).is_farkas_ray(np.array(wrong))


def test_a_distant_solution_is_not_mistaken_for_none():
    assert not Judge(make_program([1e-15], [0], 1)).is_farkas_ray(np.ones(1))


def test_an_unbounded_ray_must_improve_and_never_be_stopped():
    program = make_program([1, -1], [-1, 0], -INF, 1)
    assert Judge(program).is_unbounded_ray(np.ones(2))
    assert not Judge(program).is_unbounded_ray(np.array([1, 0.999]))
    assert not Judge(replace(program, maximize=True)).is_unbounded_ray(np.ones(2))
    assert not Judge(replace(program, upper=np.array([INF, 1e30]))).is_unbounded_ray(np.ones(2))
