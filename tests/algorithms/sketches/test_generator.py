import numpy as np
import pytest
from scipy import stats

from sketchd_algorithms.sketches import generator

KEY = generator.derive_key(1, "test")


def normals(source):
    out = np.empty(2 * len(source))
    generator.fill_normals(source, 1.0, out)
    return out


def test_a_stream_is_splitmix64():
    def splitmix(state, position):
        z = (state + (position + 1) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    numbers = [0, 7, 2**62]
    expected = [[splitmix(splitmix(int(KEY), j), i) for i in range(3, 40)] for j in numbers]
    assert generator.words(KEY, np.array(numbers), 3, 40).tolist() == expected


def test_normals_agree_with_box_muller_in_double_precision_far_into_the_tail():
    source = generator.words(KEY, np.arange(1), 0, 41_000)[0]
    source >>= np.arange(len(source), dtype=np.uint64) % np.uint64(41)
    square = -2 * np.log(((source >> np.uint64(24)) + 0.5) / 2**40)
    low = (source & np.uint64(0xFFFFFF)).astype(np.int64)
    angle = ((low >> 1) + 0.5 - 2**22) * np.pi / 2**23
    pairs = normals(source).reshape(-1, 2)
    radius = np.hypot(*pairs.T)
    np.testing.assert_allclose(radius**2, square, rtol=1e-6, atol=3e-7)
    np.testing.assert_allclose(pairs[:, 0] / radius, np.sin(angle), atol=5e-7)
    np.testing.assert_allclose(pairs[:, 1] / radius, np.cos(angle) * (1 - 2 * (low & 1)), atol=5e-7)
    assert radius.max() > 7.5


def test_the_extreme_words_give_finite_normals():
    assert np.isfinite(normals(np.array([0, 2**64 - 1], np.uint64))).all()


def test_normals_have_the_right_body_and_tails():
    z = normals(generator.words(KEY, np.arange(4000), 0, 500).ravel())
    assert stats.kstest(z[:200_000], "norm").pvalue > 1e-4
    for level in (1, 2, 3, 4, 4.5):
        low, high = stats.binom.interval(1 - 1e-5, len(z), stats.norm.sf(level))
        assert low <= np.count_nonzero(z > level) <= high
        assert low <= np.count_nonzero(z < -level) <= high


@pytest.mark.parametrize("lag", [1, 2, 1000])
@pytest.mark.parametrize("power", [1, 2])
def test_neighbouring_normals_are_uncorrelated(lag, power):
    z = normals(generator.words(KEY, np.arange(500), 0, 500).ravel()) ** power
    assert abs(np.corrcoef(z[lag:], z[:-lag])[0, 1]) < 4.5 / np.sqrt(len(z))


@pytest.mark.parametrize("count", [3, 8])
def test_a_sample_is_distinct_and_uniform(count):
    keys = (generator.derive_key(seed, "test") for seed in range(1000))
    samples = np.array([generator.sample(key, count, 10) for key in keys])
    assert all(len(set(sample)) == count for sample in samples)
    for place in (0, -1):
        assert stats.chisquare(np.bincount(samples[:, place], minlength=10)).pvalue > 1e-4
