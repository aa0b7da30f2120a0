"""The tests' random numbers, which `pytest --seed N` redraws, and tests of a rate or a mean."""

import numpy as np
from scipy import stats

# A true claim fails its test on at most this share of the values of `--seed`.
FALSE_ALARM = 1e-3

run_seed = 0  # conftest.py sets this before any test is imported


def generator(key=0):
    """A stream fixed by `key` (an integer, or several) and `--seed`, and by nothing else."""
    branch = (run_seed,) if run_seed else ()
    return np.random.default_rng(np.random.SeedSequence(key, spawn_key=branch))


def seeds(count):
    """Seeds for code that takes an integer. No two values of `--seed` share any."""
    return range(run_seed * count, (run_seed + 1) * count)


def assert_rare(failed, rate):
    """Refute "each trial fails with probability at most `rate`", given independent trials."""
    failures, trials = np.count_nonzero(failed), len(failed)
    allowed = stats.binom.isf(FALSE_ALARM, trials, rate)
    assert allowed < trials, f"{trials} trials are too few to refute a rate of {rate}"
    assert failures <= allowed, f"{failures} of {trials} trials failed, against a rate of {rate}"


def assert_mean_within(samples, low, high):
    """Refute "the expectation is from `low` to `high`", given independent, near-normal samples."""
    margin = stats.t.isf(FALSE_ALARM / 2, len(samples) - 1) * stats.sem(samples)
    assert low - margin < np.mean(samples) < high + margin
