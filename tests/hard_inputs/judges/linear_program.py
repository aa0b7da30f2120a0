"""`linear_program`: a small integer program that HiGHS solves, disguised without any rounding.

The troubles of a matrix become those of a program. A fill value stands for an absent bound or a
forbidden choice, and an offset moves the variables.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

_OUTCOMES = {0: "optimal", 2: "infeasible", 3: "unbounded"}
_INFINITIES = (1e20, 9.96921e36, 1e30, 1e100, 1e300)
_TOLERANCE = 1e-5


def judge_linear_program(case, findings):
    c, A, b, equal, bounds = _program(case)
    outcome, optimum = _solve(c, A, b, equal, bounds)
    (m, n), rng = A.shape, case.rng
    shift, rows, columns = np.zeros(n), np.ones(m), np.ones(n)
    if case.trouble in ("offset", "timestamp column"):
        shift += case.pick(101325, 1.7e9, 1.7e12) * (
            np.arange(n) < (n if case.trouble == "offset" else 2)
        )
    if case.trouble == "units":
        rows, columns = 2.0 ** rng.integers(-20, 21, m), 2.0 ** rng.integers(-20, 21, n)
    fields = {
        "c": c * columns,
        "A": rows[:, None] * A * columns,
        "b": rows * (b + A @ shift),
        "equal": equal,
        "bounds": (bounds + shift[:, None]) / columns[:, None],
    }
    story = _add_stand_ins(case, fields, outcome)
    findings.story = f"{m} × {n}, {outcome}, {case.trouble}: {story or f'shift {shift[0]:g}'}"
    found = case.run(_upload(case, **fields), method=case.method("auto", "classical", "sketched"))
    findings.dismiss("infinite")

    if found.outcome != outcome:
        findings.falsehoods.append(f"the outcome is {found.outcome}, not {outcome}")
    if found.outcome != outcome or outcome == "infeasible":
        return
    x = found.x[:n] * columns - shift
    allowed = _TOLERANCE * (1 + np.abs(x)) + 4 * np.finfo(float).eps * shift
    findings.within("x", x, bounds[:, 0] - allowed, bounds[:, 1] + allowed, proved=True)
    slack = np.abs(A) @ allowed
    findings.within("A·x", A @ x, np.where(equal, b - slack, -np.inf), b + slack, proved=True)
    if outcome == "optimal":
        slack = np.abs(c) @ allowed
        findings.near("c·x", c @ x, optimum, slack, proved=True)
        findings.near("objective", found.objective - c @ shift, optimum, 2 * slack, proved=True)


def _program(case):
    """Minimise c·x subject to A·x ≤ b, with equality where `equal`, and to the bounds."""
    rng, (m, n) = case.rng, case.pick((6, 4), (4, 7), (3, 3))
    A = rng.integers(-4, 5, (m, n)).astype(float)
    inside, equal = rng.integers(1, 9, n), np.arange(m) < case.pick(0, 1)
    b = A @ inside + ~equal * rng.integers(1, 6, m)
    bounds = np.c_[case.pick(0, 0, -np.inf) * np.ones(n), np.full(n, np.inf)]
    bounds[rng.random(n) < case.pick(0.3, 0.7, 1)] = 0, 20
    if rng.random() < 0.2:
        # The sum of two rows, turned round, misses by 1.
        A, b = np.r_[A, [-A[-1] - A[-2]]], np.r_[b, -b[-1] - b[-2] - 1]
        equal = np.r_[equal, False]
    return rng.integers(-5, 6, n).astype(float), A, b, equal, bounds


def _solve(c, A, b, equal, bounds):
    # With presolve, HiGHS may not tell an infeasible program from an unbounded one.
    found = linprog(
        c, A[~equal], b[~equal], A[equal], b[equal], bounds, options={"presolve": False}
    )
    return _OUTCOMES[found.status], found.fun


def _add_stand_ins(case, fields, outcome):
    """Change the program in a way that leaves its answer as it is, and say how."""
    n, infinity = len(fields["c"]), case.pick(*_INFINITIES)
    # Below 1e20 a bound is real, and would stop an unbounded program.
    far = infinity if outcome == "unbounded" else case.pick(infinity, 1e9, 1e15)
    if case.trouble in ("cells", "constant column") or (
        case.trouble == "cell" and outcome != "optimal"
    ):
        fields["bounds"] = np.clip(fields["bounds"], -far, far)
        return f"absent bounds are {far:g}"
    if case.trouble in ("row", "repeated rows", "two cells of a row"):
        count = 3 if case.trouble == "repeated rows" else 1
        row = np.arange(n) < 2 if case.trouble == "two cells of a row" else np.ones(n)
        fields["A"] = np.r_[fields["A"], np.tile(row, (count, 1))]
        fields["b"] = np.r_[fields["b"], [far] * count]
        fields["equal"] = np.r_[fields["equal"], [False] * count]
        return f"{count} more rows are at most {far:g}"
    if case.trouble == "cell":
        cost = case.pick(1e9, 1e12, 1e15)
        fields["c"] = np.r_[fields["c"], cost]
        fields["A"] = np.c_[fields["A"], -np.ones(len(fields["A"]))]
        fields["bounds"] = np.r_[fields["bounds"], [[0, np.inf]]]
        return f"one more variable costs {cost:g}"
    return ""


def _upload(case, c, A, b, equal, bounds):
    fields = {"c": c, "b_ub": b[~equal], "A_eq": A[equal], "b_eq": b[equal], "bounds": bounds}
    if case.pick(True, False):
        return fields | {"A_ub": A[~equal]}
    sparse = sp.csr_array(A[~equal])
    return fields | {
        f"A_ub.{part}": getattr(sparse, part) for part in ("data", "indices", "indptr")
    }
