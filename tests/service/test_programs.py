import gzip
import json
import shutil
from pathlib import Path

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, linprog

from sketchd_api.readers.programs.mps import read_mps
from tests.data import public_file, public_names
from tests.stack import assert_problem

PLAIN = """\
NAME          SMALL
ROWS
 N  COST
 L  CAP
COLUMNS
    X         COST      1.0            CAP       1.0
RHS
    RHS       CAP       4.0
ENDATA
"""


def edited(*replacements):
    text = PLAIN
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text.encode()


MAXIMISE = ("ROWS", "OBJSENSE\n    MAX\nROWS")
INTEGER = (
    "COLUMNS\n",
    "COLUMNS\n    M  'MARKER'  'INTORG'\n",
    "RHS\n",
    "    M  'MARKER'  'INTEND'\nRHS\n",
)
OPTIMA = {
    "plain": (edited(), 0),
    "maximise": (edited(*MAXIMISE), 4),
    "maximise on one line": (edited("ROWS", "OBJSENSE MAX\nROWS"), 4),
    "gzip": (gzip.compress(edited(*MAXIMISE)), 4),
    "windows": (b"\xef\xbb\xbf" + edited(*MAXIMISE, "\n", "\r\n"), 4),
    "second N row": (
        edited(*MAXIMISE, " L  CAP", " N  OTHER\n L  CAP", "RHS\n", "    X  OTHER  9\nRHS\n"),
        4,
    ),
    "range": (edited("ENDATA", "RANGES\n    R         CAP       1.5\nENDATA"), 2.5),
    "constant": (edited("4.0\n", "4.0            COST      -7\n"), 7),
    "fortran exponent": (edited(*MAXIMISE, "4.0", "4.0D+1"), 40),
    "spaces in a column": (edited(*MAXIMISE, "X   ", "X 1 "), 4),
    "spaces in a row": (edited("CAP", "C P", " L ", " G "), 4),
    "negative upper": (edited(*MAXIMISE, "ENDATA", "BOUNDS\n MI B X\n UP B X -2\nENDATA"), -2),
}


@pytest.mark.parametrize(("mps", "objective"), OPTIMA.values(), ids=OPTIMA)
def test_mps_is_read_as_it_is_meant(client, mps, objective):
    assert client.linprog(mps).objective == pytest.approx(objective, abs=1e-7)


def test_a_negative_upper_bound_alone_is_infeasible_as_for_highs(client):
    program = client.program(edited("ENDATA", "BOUNDS\n UP B X -2\nENDATA"))
    assert program.warnings
    assert client.linear_program(program).outcome == "infeasible"


def test_integer_markers_are_refused_unless_relaxed(api, client):
    mps = edited(*MAXIMISE, *INTEGER, "ENDATA", "BOUNDS\n UP B X 2.5\nENDATA")
    assert_problem(api.post("/v1/programs", content=mps), 422, "invalid_input", "relax=true")
    with pytest.warns(UserWarning, match="continuous"):
        assert client.linprog(mps, relax=True).variables == pytest.approx({"X": 2.5})


MALFORMED = {
    "truncated": (edited("ENDATA\n", ""), "ENDATA"),
    "word for a number": (edited("4.0", "four"), "Line 8"),
    "unknown row": (edited("CAP       1.0", "CUP       1.0"), "'CUP'"),
    "two values": (edited("CAP       1.0", "COST      2.0"), "second value"),
    "row type": (edited(" L ", " Q "), "N, L, G or E"),
    "unknown column": (edited("ENDATA", "BOUNDS\n UP B Y 1\nENDATA"), "column"),
    "quadratic": (edited("ENDATA", "QUADOBJ\n    X X 1\nENDATA"), "linear program"),
    "a table": (b"1,2\n3,4\n", "MPS, JSON or npz"),
    "no costs": (b'{"A_ub": [[1]], "b_ub": [1]}', "needs c"),
    "misspelt": (b'{"c": [1], "A_up": [[1]]}', "'A_ub'"),
    "shapes": (b'{"c": [1, 2], "A_ub": [[1]], "b_ub": [1]}', "shape (1, 1)"),
    "no right side": (b'{"c": [1], "A_eq": [[1]]}', "b_eq has 0"),
    "null cost": (b'{"c": [1, null]}', "Entry 1 of c"),
    "bounds": (b'{"c": [1], "bounds": [0, 1, 2]}', "pair"),
}


@pytest.mark.parametrize(("body", "phrase"), MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_program_is_refused_with_its_cause(api, body, phrase):
    assert_problem(api.post("/v1/programs", content=body), 422, "unreadable_file", phrase)


@pytest.mark.parametrize("name", public_names("lp", "*.mps"))
def test_every_public_program_is_read_as_highs_reads_the_original(name, tmp_path):
    path = Path(shutil.copy(public_file(f"lp/{name}"), tmp_path))
    ours, highs = read_mps(path), highspy.Highs()
    highs.silent()
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.readModel(str(path))
    lp = highs.getLp()
    assert (ours.names, ours.row_names, ours.offset) == (lp.col_names_, lp.row_names_, lp.offset_)
    np.testing.assert_array_equal(
        np.concatenate(
            [ours.A.data, ours.c, ours.lower, ours.upper, ours.row_lower, ours.row_upper]
        ),
        np.concatenate(
            [
                lp.a_matrix_.value_,
                lp.col_cost_,
                lp.col_lower_,
                lp.col_upper_,
                lp.row_lower_,
                lp.row_upper_,
            ]
        ),
    )


@pytest.mark.parametrize("method", ["auto", "classical", "highs", "sketched"])
@pytest.mark.parametrize("layout", [np.asarray, sp.csc_matrix])
def test_linprog_agrees_with_scipy(client, rng, method, layout):
    A, x = rng.standard_normal((8, 5)), rng.random(5)
    problem = {
        "A_ub": layout(A[:6]),
        "b_ub": A[:6] @ x + 0.1,
        "A_eq": layout(A[6:]),
        "b_eq": A[6:] @ x,
        "bounds": [(0, 3), (None, 2), (-1, None), (None, None), (-4, 4)],
    }
    c = -A[:6].T @ rng.random(6)
    ours, theirs = client.linprog(c, **problem, method=method), linprog(c, **problem)
    assert (ours.success, ours.fun) == (True, pytest.approx(theirs.fun, rel=1e-6))
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-5)
    np.testing.assert_allclose(
        ours.duals, [*theirs.ineqlin.marginals, *theirs.eqlin.marginals], atol=1e-5
    )
    assert max(ours.gap, ours.infeasibility) <= 1e-8
    assert bool(ours.steps) == (method == "sketched")


def test_a_program_with_no_optimum_is_a_job_that_succeeded(client):
    assert client.linprog([1], A_ub=[[1]], b_ub=[-1]).outcome == "infeasible"
    unbounded = client.linprog([1, 0], bounds=Bounds(0, np.inf), maximize=True)
    assert (unbounded.outcome, unbounded.objective, unbounded.ray[0] > 0) == (
        "unbounded",
        None,
        True,
    )


def test_names_come_back_as_text(api):
    program = {"c": [1, 1], "bounds": [2, None], "names": ["=SUM(A1)", 'a "b", c']}
    id = api.post("/v1/programs", content=json.dumps(program)).json()["id"]
    job = api.run("linear_program", id)
    url = job["result"]["arrays"]["names"]["url"]
    assert api.get(url, params={"format": "json"}).json() == program["names"]
    assert api.get(url, params={"format": "csv"}).text == '"\'=SUM(A1)"\n"a ""b"", c"\n'
    assert_problem(
        api.submit("sketch", id, {"size": 1}), 422, "invalid_parameter", "linear program"
    )
    assert api.get("/v1/programs").json()["items"][0]["id"] == id
    assert api.delete(f"/v1/programs/{id}").status_code == 204


def test_auto_runs_highs_on_sparse_programs_with_classical_behind_it(client):
    for layout, scale, method in (
        (sp.csr_array, 1.0, "highs"),
        (np.array, 1.0, "classical"),
        (sp.csr_array, 1e200, "classical"),
    ):
        found = client.linprog([1, 2], A_eq=layout([[scale, scale]]), b_eq=[3 * scale])
        assert (found.method, found.objective) == (method, pytest.approx(3))
