"""A counter-based generator, from which any entry of a sketch can be had on its own.

Column j of R has a stream of 64-bit words, a SplitMix64 sequence whose start is a hash of the key
and j. Everything made from the words uses integer arithmetic and correctly rounded IEEE
operations, with no fast-math and no library logarithm, so the bits do not depend on the machine.

The kernels share one file because numba's cache does not notice a change to a callee in another.
"""

from hashlib import blake2b
from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators.kernels.simd import VECTOR_BYTES, prefetch, simd_kernel
from sketchd_algorithms.runtime.jit import kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)
_BATCH = 512
u64, i32, f32 = np.uint64, np.int32, np.float32


def derive_key(seed: int, purpose: str) -> np.uint64:
    """A key that is unrelated to that of any other seed or purpose."""
    digest = blake2b(f"{purpose}:{seed}".encode(), digest_size=8).digest()
    return u64(int.from_bytes(digest, "little"))


@kernel()
def _word(start: Any, position: Any) -> Any:
    z = start + (u64(position) + u64(1)) * _STEP
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@kernel()
def _fill_words(key: np.uint64, numbers: Array, first: int, out: Array) -> None:
    for j in range(len(numbers)):
        start = _word(key, numbers[j])
        for i in range(out.shape[1]):
            out[j, i] = _word(start, first + i)


def words(key: np.uint64, numbers: Array, first: int, stop: int) -> Array:
    """Words `first` to `stop` of the stream of each of `numbers`, one stream to a row."""
    out = np.empty((len(numbers), stop - first), u64)
    _fill_words(key, numbers, first, out)
    return out


def signs(key: np.uint64, numbers: Array, scale: float) -> Array:
    """±scale for each of `numbers`."""
    values: Array = scale - 2 * scale * (words(key, numbers, 0, 1)[:, 0] & u64(1))
    return values


def sample(key: np.uint64, count: int, population: int) -> Array:
    """`count` distinct numbers below `population`, uniformly and in random order."""
    stream = np.zeros(1, np.int64)
    if 2 * count > population:
        return np.argsort(words(key, stream, 0, population)[0], kind="stable")[:count]
    length = count
    while True:
        length = 2 * length + 16
        draws = (words(key, stream, 0, length)[0] % u64(population)).astype(np.int64)
        firsts = np.unique(draws, return_index=True)[1]
        if len(firsts) >= count:
            return np.asarray(draws[np.sort(firsts)[:count]])


@kernel(inline="always")
def _exponential(high: Any, low: Any) -> Any:
    """−2 ln u, for u made of a word's top 40 bits, so that a normal's tail reaches 7.5."""
    fraction = (f32(i32((low >> 24) & 255)) + f32(0.5)) * f32(2.0**-9)
    scaled = f32(i32((high >> 1) & 0x7FFFFFFF)) + (f32(i32(high & 1)) * f32(0.5) + fraction)
    # 2³¹u = m·2^e with m within a factor √2 of 1, where ln m = 2 artanh((m − 1)/(m + 1)).
    bits = f32(scaled).view(i32)
    e = i32(i32(bits - 0x3F3504F3) >> 23)
    m = i32(bits - (e << 23)).view(f32)
    t = (m - f32(1)) / (m + f32(1))
    s = t * t
    series = (f32(4) + s * f32(4 / 3)) + s * s * (f32(4 / 5) + s * f32(4 / 7))
    return abs(f32(i32(e - 31)) * f32(1.3862943611198906) + t * series)


@kernel(inline="always")
def _direction(low: Any) -> Any:
    """A uniform point of the unit circle, from a word's bottom 24 bits.

    The angle lies in the right half-plane, where short series suffice, and one bit reflects it.
    """
    x = (f32(i32((low >> 1) & 0x7FFFFF)) - f32(2**22 - 0.5)) * f32(np.pi / 2**23)
    s = x * x
    q = s * s
    tail = (f32(1 / 120) - s * f32(1 / 5040)) + q * (f32(1 / 362880) - s * f32(1 / 39916800))
    sine = x * ((f32(1) - s * f32(1 / 6)) + q * tail)
    tail = (f32(1 / 40320) - s * f32(1 / 3628800)) + q * f32(1 / 479001600)
    cosine = (f32(1) - s * f32(1 / 2)) + q * ((f32(1 / 24) - s * f32(1 / 720)) + q * tail)
    return sine, cosine * f32(i32(1 - 2 * (low & 1)))


@kernel()
def fill_normals(source: Array, scale: float, out: Array) -> None:
    """Two N(0, scale²) numbers from each word, by Box–Muller in single precision.

    Loops that hold no branch and no 64-bit value run eight lanes wide on AVX2, so the steps are
    separate loops over a batch that stays in the first-level cache.
    """
    high, low = np.empty(_BATCH, i32), np.empty(_BATCH, i32)
    squares, pairs = np.empty(_BATCH, f32), np.empty(2 * _BATCH, f32)
    for start in range(0, len(source), _BATCH):
        batch, target = source[start : start + _BATCH], out[2 * start :]
        for i in range(len(batch)):
            high[i], low[i] = i32(batch[i] >> u64(32)), i32(batch[i])
        for i in range(len(batch)):
            squares[i] = _exponential(high[i], low[i])
        for i in range(len(batch)):
            radius = np.sqrt(squares[i])
            sine, cosine = _direction(low[i])
            pairs[2 * i], pairs[2 * i + 1] = radius * sine, radius * cosine
        for i in range(2 * len(batch)):
            target[i] = scale * pairs[i]


@kernel()
def fill_signs(source: Array, scale: float, out: Array) -> None:
    """±scale from each of the 64 bits of each word."""
    for i in range(len(source)):
        word = source[i]
        for bit in range(64):
            out[64 * i + bit] = -scale if (word >> u64(bit)) & u64(1) else scale


@kernel(inline="always")
def _below(word: Any, bound: Any) -> Any:
    """⌊bound · word / 2⁶⁴⌋, for a bound under 2³²."""
    carry = ((word & u64(0xFFFFFFFF)) * u64(bound)) >> u64(32)
    return np.int64(((word >> u64(32)) * u64(bound) + carry) >> u64(32))


@kernel()
def fill_subsets(source: Array, size: int, scale: float, targets: Array, values: Array) -> None:
    """For each row of words, a uniform subset of range(size) by Floyd's method, and signs."""
    count = source.shape[1]
    for j in range(len(source)):
        for i in range(count):
            last = size - count + i
            target = _below(source[j, i], last + 1)
            taken = False
            for earlier in range(i):
                taken |= targets[j, earlier] == target
            targets[j, i] = last if taken else target
            values[j, i] = scale * (1 - 2 * np.int64(source[j, i] & u64(1)))


@kernel()
def fill_bands(source: Array, edges: Array, scale: float, targets: Array, values: Array) -> None:
    """For each row of words, one uniform number between each two `edges`, and signs."""
    for j in range(len(source)):
        for i in range(source.shape[1]):
            targets[j, i] = edges[i] + _below(source[j, i], edges[i + 1] - edges[i])
            values[j, i] = scale * (1 - 2 * np.int64(source[j, i] & u64(1)))


@simd_kernel
def add_signed_rows(key: np.uint64, first: int, rows: Array, out: Array) -> None:
    """Scatter rows, numbered from `first`, as `fill_bands` would place them with one band.

    Each word is drawn one row early, so that its target can be fetched while that row is added.
    """
    width, following = rows.shape[1], _word(_word(key, first), 0)
    for j in range(len(rows)):
        word, following = following, _word(_word(key, first + j + 1), 0)
        target, sign = u64(_below(word, len(out))), 1.0 - 2 * np.int64(word & u64(1))
        # A long row is a stream, which the processor follows by itself.
        for c in range(0, min(width, 256), VECTOR_BYTES // 8):
            prefetch(rows, (j + 4) * width + c)
            prefetch(out, _below(following, len(out)) * width + c)
        for c in range(width):
            out[target, c] += sign * rows[j, c]
