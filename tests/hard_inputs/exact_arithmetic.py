"""Linear algebra on the integers that floating-point entries are, rounded only at the end."""

import decimal
import math

import numpy as np
from scipy.linalg import lapack

# Holds the square of any double, so that the judges' own sums do not overflow.
WIDE = np.longdouble


def widened(A):
    return np.asarray(A).astype(np.result_type(A, WIDE))


def lengths(A):
    """The length of each row."""
    return np.sqrt((np.abs(widened(A)) ** 2).sum(axis=-1))


def as_real(A):
    """A complex matrix as the real one of twice the size that acts in the same way."""
    return np.block([[A.real, -A.imag], [A.imag, A.real]]) if np.iscomplexobj(A) else A


def integers(A):
    """Python integers N and a power of two `unit`, with A = N / unit."""
    fractions, exponents = np.frexp(np.asarray(A, float))
    least = min(int(exponents.min()), 0)
    N = np.ldexp(fractions, 53).astype(np.int64).astype(object) << (exponents - least).astype(
        object
    )
    return N, 1 << (53 - least)


def _quotient(top, bottom):
    shift = top.bit_length() - bottom.bit_length()
    return np.ldexp(WIDE(top / (bottom << shift) if shift > 0 else (top << -shift) / bottom), shift)


def quotients(tops, bottom):
    return np.array([_quotient(top, bottom) for top in tops.flat], WIDE).reshape(tops.shape)


def _orthogonal_columns(N):
    """Gram–Schmidt: integer columns with N's span, each with its squared length."""
    gram, found = N.T @ N, []
    for t in np.eye(N.shape[1], dtype=int).astype(object):
        for earlier, image, square in found:
            t = t * square - (image @ t) * earlier
            t //= math.gcd(*t)
        if square := t @ (image := gram @ t):
            found.append((t, image, square))
        if len(found) == len(N):
            break
    return [(N @ t, square) for t, _, square in found]


def basis(A):
    """Orthonormal columns with exactly the span of the real A's, each entry correctly rounded."""
    columns = [
        (column << 64) / math.isqrt(square << 128)
        for column, square in _orthogonal_columns(integers(A)[0])
    ]
    return np.array(columns, float).reshape(-1, len(A)).T


def leverage(A):
    """Each row's score, and the rank."""
    Q = basis(as_real(A))
    return (Q[: len(A)] ** 2).sum(axis=1), Q.shape[1] * len(A) // len(Q)


def off_span(points, spanning):
    """What is left of each row of `points` beside the span of the rows of `spanning`."""
    N, unit = integers(points)
    # In fixed point, with an error far below the last digit of the smallest entry.
    bits = int(np.abs(N).max()).bit_length() + 64
    left = N << 2 * bits
    for column, square in _orthogonal_columns(integers(spanning.T)[0]):
        q = (column << 2 * bits) // math.isqrt(square << 2 * bits)
        left -= np.outer(N @ q, q)
    return quotients(left >> 2 * bits - 32, unit << 32)


def residual(A, x, b):
    """b − A·x, all real."""
    (N, unit), (weights, weight_unit) = integers(np.c_[A, b]), integers(np.r_[-x, 1])
    return quotients(N @ weights, unit * weight_unit)


def _centered(A):
    N, unit = integers(A)
    return N * len(N) - N.sum(axis=0), unit * len(N)


def centered(A):
    if np.iscomplexobj(A):
        return centered(A.real) + 1j * centered(A.imag)
    return quotients(*_centered(A))


def singular_values(A, *, center=False):
    """All of them, each to about twelve digits of itself.

    Pivoted Cholesky of the exact Gram matrix, in long decimals, leaves a well-conditioned factor
    times a diagonal. Jacobi's method finds the singular values of that to full relative accuracy.
    """
    n, d = A.shape
    N, unit = (_centered if center else integers)(np.c_[A.real, A.imag])
    real, imaginary = N[:, :d], N[:, d:]
    N = np.block([[real, -imaginary], [imaginary, real]]) if np.iscomplexobj(A) else real
    factor = _cholesky(N.T @ N if n >= d else N @ N.T, unit)
    values = np.zeros(len(factor), WIDE)
    if factor.size:
        scale = np.sqrt(np.abs(factor).max())
        found, _, _, work, _, failed = lapack.dgejsv(
            (factor / scale).astype(float), joba=0, jobu=3, jobv=3, jobr=0
        )
        assert not failed
        values[: len(found)] = np.sort(found)[::-1] * scale * (work[0] / work[1])
    return values[:: 2 if np.iscomplexobj(A) else 1]


def _cholesky(gram, unit):
    digits = int(gram.max()).bit_length() // 3 + 1
    with decimal.localcontext(prec=digits + 80):
        G, columns = gram * decimal.Decimal(1), []
        # The entries are integers, and forty digits below them there is only our own rounding.
        while G[(j := G.diagonal().argmax()), j] > 1e-40:
            column = G[j] / G[j, j].sqrt()
            G = G - np.outer(column, column)
            columns.append([WIDE(f"{entry:.20e}") for entry in column / unit])
    return np.array(columns, WIDE).reshape(-1, len(gram)).T
