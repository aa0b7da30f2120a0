"""The references are right where the answer is known, and a spoilt answer is called wrong."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs import lp_optima, verdicts
from tests.hard_inputs.hard_matrices import TROUBLES
from tests.hard_inputs.runs import Case, run_case
from tests.lp_references import highs_sensitivities


def test_exact_leverage_sees_past_repeated_huge_rows():
    scores, rank = exact.leverage(
        np.array([[1e300, 1e300], [1e300, 1e300], [1, 0], [0, 1], [2, 0]])
    )
    assert rank == 2
    assert_allclose(scores, np.array([3, 3, 1, 1, 4]) / 6, rtol=1e-14)


@pytest.mark.parametrize("huge", [1e20, 1e300])
@pytest.mark.parametrize("phase", [1, 1j])
def test_singular_values_beside_a_huge_row_are_those_of_what_it_leaves(rng, huge, phase):
    A = rng.standard_normal((9, 4))
    left = np.linalg.svdvals(A - A.mean(axis=1, keepdims=True))[:3]
    found = exact.singular_values(phase * np.r_[A, np.full((1, 4), huge)])
    assert_allclose(found.astype(float), [2 * huge, *left], rtol=1e-10)


def test_sensitivity_bounds_hold_the_values_of_highs(rng):
    A = rng.standard_t(2, (20, 3))
    low, high = lp_optima.sensitivity_bounds(exact.basis(A), 1, np.arange(20))
    truth = highs_sensitivities(A)
    assert (low <= truth + 1e-9).all()
    assert (truth <= high + 1e-9).all()
    assert np.median(high / low) < 1.02


@pytest.mark.parametrize("p", [1.5, 2, 3])
def test_the_best_fit_leaves_no_gradient(rng, p):
    Q, r = exact.basis(rng.standard_normal((30, 3))), rng.standard_normal(30)
    left = r - lp_optima.best_fit(Q, r, p)
    assert_allclose(Q.T @ (np.sign(left) * np.abs(left) ** (p - 1)), 0, atol=1e-4)


def test_the_best_constant_in_l1_is_the_median(rng):
    r = rng.standard_normal(31)
    assert_allclose(lp_optima.best_fit(exact.basis(np.ones((31, 1))), r, 1), np.median(r))


@pytest.mark.parametrize(
    ("operation", "field"),
    [
        *(("sketch", "sketch"), ("product", "product"), ("low_rank", "s")),
        *(("row_norms", "squared_norms"), ("distances", "distances"), ("leverage", "scores")),
        *(("regression", "coefficients"), ("column_regression", "costs")),
        *(("lewis_weights", "weights"), ("sensitivities", "upper")),
        *(("total_sensitivity", "total"), ("max_sensitivity", "maximum")),
        *(("k_median", "centers"), ("robust_subspace", "distances"), ("reduce", "residuals")),
        *(("coreset", "weights"), ("linear_program", "x"), ("pca", "explained_variance")),
    ],
)
def test_a_halved_answer_is_wrong(monkeypatch, operation, field):
    run = Case.run

    def halved(case, source, **params):
        result = run(case, source, **params)
        if getattr(result, field) is not None:
            setattr(result, field, getattr(result, field) / 2)
        return result

    monkeypatch.setattr(Case, "run", halved)
    # Not every method has the field, and half of a cost of zero is right.
    plain = (run_case(0, operation, lap * len(TROUBLES)) for lap in range(4))
    assert any(run.verdict == verdicts.WRONG and "a crash" not in str(run) for run in plain)


def test_a_warning_excuses_an_error_and_not_a_false_bound():
    findings = verdicts.Findings(plain=False)
    findings.at_most("a value", 2, 1)
    findings.hear(SimpleNamespace(warnings=["The sketch has 9 rows: it saves nothing."]))
    assert findings.verdict == verdicts.WRONG
    findings.hear(SimpleNamespace(warnings=["Row 3 hides the others."]))
    assert findings.verdict == verdicts.SAYS_SO
    findings.at_most("a bound", np.nan, 1, proved=True)
    assert findings.verdict == verdicts.WRONG


@pytest.mark.parametrize(("misses", "wrong"), [(5, 0), (30, 30)])
def test_misses_are_wrong_when_there_are_more_than_was_claimed(misses, wrong):
    runs = [verdicts.Findings(plain=True) for _ in range(100)]
    for number, findings in enumerate(runs):
        findings.usually("an interval", number >= misses, misses=0.05)
    verdicts.judge_rates(runs)
    assert sum(findings.verdict == verdicts.WRONG for findings in runs) == wrong
