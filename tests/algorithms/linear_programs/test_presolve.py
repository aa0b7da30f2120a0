import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.linear_programs.evidence import Judge
from sketchd_algorithms.linear_programs.presolve import Presolved
from tests.programs import highs_answer, make_program

INF = np.inf


def test_a_chain_of_reductions_is_undone_with_its_duals():
    """Row 0 fixes x0, row 1 then forces x1 = x2 = 0, and row 2 becomes a bound on x3."""
    A = [[2, 0, 0, 0, 0], [1, 1, 1, 0, 0], [0, 1, 0, -2, 0], [0, 0, 1, 1, 1]]
    bounds = [2, -INF, -INF, 5], [2, 1, -4, INF]
    program = make_program(sp.csr_array(np.array(A, dtype=float)), [1, -3, -1, 4, 1], *bounds)
    presolved = Presolved(program)
    assert presolved.program.A.shape == (1, 2)

    answer = highs_answer(presolved.program)
    found = Judge(program).assess(
        presolved.point(answer.x), presolved.multipliers(answer.duals, program.c)
    )
    assert found.meets(1e-12)
    assert found.objective == pytest.approx(highs_answer(program).objective)


def test_a_row_that_cannot_be_met_is_left_for_the_solver():
    program = make_program(sp.csr_array(np.ones((2, 1))), [1], [2, -INF], [INF, 1])
    assert highs_answer(Presolved(program).program).outcome == "infeasible"
