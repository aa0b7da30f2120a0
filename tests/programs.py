"""Linear programs for tests and benchmarks, and HiGHS's answers to them."""

import csv
from dataclasses import dataclass, replace

import highspy
import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linear_programs.program import Program
from tests.data import DATA, public_file


@dataclass(frozen=True)
class Answer:
    outcome: str
    objective: float | None
    x: np.ndarray | None = None
    duals: np.ndarray | None = None


@dataclass(frozen=True)
class Optimum:
    name: str
    rows: int
    columns: int
    outcome: str
    objective: float | None


def optima():
    """The published answer to each Netlib program, by name. Empty without the public data."""
    if not (path := DATA / "lp" / "optima.csv").exists():
        return {}
    _, *lines = csv.reader(path.read_text().splitlines())
    return {
        name: Optimum(name, int(m), int(n), status.lower(), float(value) if value else None)
        for name, m, n, status, value in lines
    }


def netlib(name):
    return read_mps(public_file(f"lp/{name}.mps"))


def read_mps(path):
    highs = _highs()
    highs.readModel(str(path))
    lp = highs.getLp()
    stored = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    A = sp.csc_array(stored, shape=(lp.num_row_, lp.num_col_), dtype=float).tocsr()
    vectors = (lp.col_cost_, lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_)
    maximize = lp.sense_ == highspy.ObjSense.kMaximize
    return Program(A, *(np.array(v, dtype=float) for v in vectors), lp.offset_, maximize)


def highs_answer(program, **options):
    """Options are HiGHS's own, such as solver="ipm" or presolve="off"."""
    lp, A = highspy.HighsLp(), sp.csc_array(program.A)
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.c, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    lp.offset_ = program.offset
    lp.sense_ = highspy.ObjSense.kMaximize if program.maximize else highspy.ObjSense.kMinimize
    highs = _highs(**options)
    highs.passModel(lp)
    highs.run()
    outcome = highs.modelStatusToString(highs.getModelStatus()).lower()
    if outcome != "optimal":
        return Answer(outcome, None)
    found = highs.getSolution()
    value = highs.getInfo().objective_function_value
    return Answer(outcome, value, np.array(found.col_value), np.array(found.row_dual))


def _highs(**options):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def make_program(A, c, row_lower=-np.inf, row_upper=np.inf, lower=0.0, upper=np.inf, **rest):
    """A program from lists, with scalar bounds repeated."""
    A = A if sp.issparse(A) else np.array(A, dtype=float).reshape(-1, len(c))
    rows = (np.full(A.shape[0], bound, dtype=float) for bound in (row_lower, row_upper))
    columns = (np.full(len(c), bound, dtype=float) for bound in (lower, upper))
    return Program(A, np.array(c, dtype=float), *rows, *columns, **rest)


def standard_program(rng, m, n):
    """Dense, with A·x = b and x ≥ 0, and strictly feasible in both primal and dual."""
    A = rng.standard_normal((m, n))
    b = A @ rng.random(n)
    return make_program(A, A.T @ rng.standard_normal(m) + rng.random(n), b, b)


def small_integer_program(rng, size=7):
    """Every kind of row and bound. Often degenerate, and of any outcome."""
    m, n = rng.integers(0, size), rng.integers(1, size)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(0.3, 1)) * 1.0
    x = rng.integers(-2, 3, n)
    activity = A @ x + (rng.integers(-2, 3, m) if rng.random() < 0.3 else 0)

    def around(centre):
        below, above = rng.choice([0, 0, 1, 3, np.inf, np.inf], (2, len(centre)))
        return centre - below, centre + above

    A = sp.csr_array(A) if rng.random() < 0.5 else A
    c, offset = rng.integers(-3, 4, n) * 1.0, float(rng.integers(-2, 3))
    return Program(A, c, *around(activity), *around(x), offset, bool(rng.random() < 0.5))


def rescaled(rng, program, decades):
    """The same optimum, with each row and column in units changed by up to 10^±decades."""
    p = program
    r, s = (10 ** rng.uniform(-decades, decades, size) for size in p.A.shape)
    A = sp.csr_array(sp.diags_array(r) @ sp.csr_array(p.A) @ sp.diags_array(s))
    bounds = (p.row_lower * r, p.row_upper * r, p.lower / s, p.upper / s)
    return Program(A, p.c * s, *bounds, p.offset, p.maximize)


def with_rows(program, A, lower, upper):
    return replace(
        program,
        A=sp.vstack([sp.csr_array(program.A), sp.csr_array(A)], format="csr"),
        row_lower=np.r_[program.row_lower, lower],
        row_upper=np.r_[program.row_upper, upper],
    )


def with_free_variables(program):
    """The same optimum, with the bounds on variables stated as rows."""
    n = len(program.c)
    moved = with_rows(program, sp.eye_array(n), program.lower, program.upper)
    return replace(moved, lower=np.full(n, -np.inf), upper=np.full(n, np.inf))


def dual_of(program):
    """The dual of a minimisation, which has the same optimum."""
    p = with_free_variables(program)
    equal = p.row_lower == p.row_upper
    below, above = np.isfinite(p.row_lower), np.isfinite(p.row_upper) & ~equal
    A = sp.csr_array(sp.vstack([p.A[below], -p.A[above]]).T)
    c = np.r_[p.row_lower[below], -p.row_upper[above]]
    lower = np.r_[np.where(equal[below], -np.inf, 0), np.zeros(above.sum())]
    return make_program(A, c, p.c, p.c, lower, offset=p.offset, maximize=True)
