"""What `low_rank` is asked, the factors that its engines find, and what it answers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sketchd_algorithms.linalg.arrays import Array, adjoint
from sketchd_algorithms.linalg.orthogonalization import stable_phases
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError


@dataclass(frozen=True)
class Factors:
    """U·diag(s)·Vh, with orthonormal U and Vhᴴ, and s in descending order.

    Every method but `nystrom` returns an orthogonal projection of A, so the squared error is
    ‖A‖² − Σs². For `nystrom` that is an upper bound.
    """

    u: Array
    s: Array
    vh: Array

    def truncated(self, rank: int) -> "Factors":
        return Factors(self.u[:, :rank], self.s[:rank], self.vh[:rank])

    def adjoint(self) -> "Factors":
        return Factors(adjoint(self.vh), self.s, adjoint(self.u))

    def astype(self, dtype: DTypeLike) -> "Factors":
        """C-ordered vectors of this type. The singular values stay in double precision."""
        return Factors(
            np.ascontiguousarray(self.u, dtype), self.s, np.ascontiguousarray(self.vh, dtype)
        )

    def with_stable_signs(self) -> "Factors":
        """The same product, with signs that do not depend on how it was found. Overwrites `u`."""
        phases = stable_phases(self.vh)
        # This comes first because `vh` may be a view of `u`.
        vh = np.multiply(self.vh, phases.conj()[:, None], order="C")
        return Factors(np.multiply(self.u, phases, out=self.u), self.s, vh)


@dataclass(frozen=True)
class Request:
    """The parameters of `low_rank`."""

    rank: int | None
    tolerance: float | None
    method: str
    accuracy: float
    center: bool
    max_products: int | None
    error_probes: int | None
    prior: StoredMatrix | None
    oversampling: int | None

    def warnings(
        self, shortcoming: str | None, error: float | None, precision: np.dtype[Any]
    ) -> list[str]:
        """Every reason why factors with this relative error do not meet the request."""
        warnings = [shortcoming] if shortcoming else []
        if self.tolerance is not None and error is not None and error > self.tolerance:
            limit = f" That is the limit of {np.finfo(precision).dtype}; raise `tolerance`."
            cause = "" if warnings else limit
            warnings.append(f"The relative error is {error:.3g}, above `tolerance`.{cause}")
        return warnings


@dataclass(frozen=True)
class LowRank:
    """A − mean ≈ u·diag(s)·vh, in the input's precision. `mean` is None unless centred.

    `relative_error` is in the Frobenius norm. It is measured if `error_is_exact`. Otherwise it is
    estimated from `error_probes` products, with a 95% `error_interval`, or None if there were none.
    `converged` says that the tolerance, if any, is met, and that `accuracy` is met by the method's
    own estimate; if not, `warnings` says why. An oracle with a tolerance is held to that alone.
    `method` is what ran.
    """

    u: Array
    s: Array
    vh: Array
    relative_error: float | None
    converged: bool
    method: str
    mean: Array | None
    warnings: list[str]
    error_is_exact: bool = True
    error_interval: tuple[float, float] | None = None
    error_probes: int = 0

    def doubted(self, reason: str | None) -> "LowRank":
        """Not converged, if there is a `reason`."""
        return replace(self, converged=False, warnings=[reason, *self.warnings]) if reason else self


def deliverable(factors: Factors, scale: float, precision: np.dtype[Any]) -> tuple[Factors, Array]:
    """Factors of A / `scale` with stable signs in this precision, and A's singular values in it.

    The given `factors` are used up.
    """
    limits = np.finfo(precision)
    if float(factors.s[0]) * scale > float(limits.max):
        raise InputError(f"The largest singular value overflows {limits.dtype}. Scale the matrix.")
    return factors.with_stable_signs().astype(precision), (factors.s * scale).astype(limits.dtype)


@dataclass(frozen=True)
class Approximation:
    """The factors, and why they may fall short of the goal, if they may."""

    factors: Factors
    shortcoming: str | None = None
