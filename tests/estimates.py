"""Checks of estimates whose random part is a χ² with `freedom` degrees, from Gaussian probes.

`errors` and `standard_errors` have a row for each independent run.
"""

import numpy as np
from scipy import stats

from tests.chance import FALSE_ALARM, assert_mean_within


def probe_count(method, budget):
    """The products that a method of `row_geometry` keeps for its probes, at least."""
    return budget // {"jl": 1, "adaptive": 4, "krylov": 5}[method]


def assert_covered(errors, standard_errors, freedom):
    """Two standard errors reach the truth about as often as they should.

    That is 95.4% if they are known. They scale with the estimate, so a low estimate has too narrow
    an interval: with 30 degrees of freedom, 92.2% are covered.
    """
    reach, law = 2 * np.sqrt(2 / freedom), stats.chi2(freedom, scale=1 / freedom)
    least = law.cdf(1 / (1 - reach)) - law.cdf(1 / (1 + reach))
    # The values of one run share its probes, so only whole runs are independent.
    shares = np.mean(abs(errors) <= 2 * standard_errors, axis=1)
    assert_mean_within(shares, least, 1 - 2 * stats.norm.sf(2))


def assert_unbiased(errors, standard_errors, freedom):
    """No value's mean error is further from zero than chance allows."""
    # A spread taken from a χ² is low just when its mean is, so the error's share is removed.
    deviations = standard_errors - np.sqrt(2 / freedom) * errors
    scores = errors.sum(axis=0) / np.linalg.norm(deviations, axis=0)
    assert abs(scores).max() < stats.norm.isf(FALSE_ALARM / (2 * len(scores)))
