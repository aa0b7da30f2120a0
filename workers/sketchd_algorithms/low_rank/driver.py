"""The `low_rank` operation: check the request, and hand it to one of the two engines."""

from dataclasses import replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.low_rank.oracle.driver import factor_oracle
from sketchd_algorithms.low_rank.oracle.samplers import check_prior
from sketchd_algorithms.low_rank.results import (
    LowRank,
    Request,
)
from sketchd_algorithms.low_rank.stored.driver import (
    factor_stored,
)
from sketchd_algorithms.operators import Oracle, StoredMatrix
from sketchd_algorithms.operators.kernels import skinny
from sketchd_algorithms.runtime import least_products
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.jit import at_start
from sketchd_algorithms.runtime.progress import Progress, silent

METHODS = (
    "auto",
    "krylov",
    "adaptive",
    "adaptive_covariance",
    "randomized",
    "generalized",
    "nystrom",
)
_ADAPTIVE = ("adaptive", "adaptive_covariance")


def low_rank(
    A: StoredMatrix | Oracle,
    *,
    rank: int | None = None,
    tolerance: float | None = None,
    method: str = "auto",
    accuracy: float = 1e-4,
    center: bool = False,
    max_products: int | None = None,
    error_probes: int | None = None,
    prior: StoredMatrix | None = None,
    oversampling: int | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> LowRank:
    """The truncated SVD of A at `rank`, or at the least rank found with error within `tolerance`.

    The error is within a factor 1 + `accuracy` of the best at that rank, and each singular value
    within 10·`accuracy` of its own size, or both are at the rounding level of σ₁. That rests on
    residuals from a random start: it is an estimate, with no proven failure probability. Where
    huge entries or an oracle's offset raise that level, the result is not `converged`.
    At most `max_products` are added to `A.products`. An oracle's error is estimated from
    `error_probes` of them; a stored matrix needs none.

    `prior` is the covariance of the random vectors: all those of `generalized`, or the first
    `oversampling` (3 if None) of an adaptive method.
    """
    _check_goal(min(A.shape), rank, tolerance, accuracy)
    _check_method(A.shape, method, center, prior)
    _check_oversampling(method, oversampling)
    if error_probes is not None and error_probes < 0:
        raise InputError(f"`error_probes` is {error_probes}; it cannot be negative.")
    request = Request(
        rank, tolerance, method, accuracy, center, max_products, error_probes, prior, oversampling
    )
    _check_budget(A, request)
    if not isinstance(A, Oracle):
        return factor_stored(A, request, rng, progress)

    def exact(M: Array) -> LowRank:
        whole = StoredMatrix.of(M.astype(A.precision, copy=False))
        return factor_stored(whole, replace(request, method="exact"), rng, silent)

    return factor_oracle(A, request, exact, rng, progress)


@at_start
def warm_up() -> None:
    """Load the product kernels and start LAPACK, so that the first job does not."""
    skinny.warm_up()
    rng = np.random.default_rng(0)
    A = StoredMatrix.of(*rng.standard_normal((2, 20, 8)))
    for method in ("auto", "krylov", "randomized"):
        low_rank(A, rank=2, method=method, rng=rng)


def _check_goal(largest: int, rank: int | None, tolerance: float | None, accuracy: float) -> None:
    if (rank is None) == (tolerance is None):
        raise InputError("Give either `rank` or `tolerance`, and not both.")
    if rank is not None and not 1 <= rank <= largest:
        raise InputError(f"`rank` is {rank}; for this matrix it must be from 1 to {largest}.")
    if tolerance is not None and not 0 < tolerance < 1:
        raise InputError(f"`tolerance` is {tolerance}; it must be above 0 and below 1.")
    if not 0 < accuracy < np.inf:
        raise InputError(f"`accuracy` is {accuracy}; it must be a positive number.")


def _check_method(
    shape: tuple[int, int],
    method: str,
    center: bool,
    prior: StoredMatrix | None,
) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method `{method}`. Choose from {', '.join(METHODS)}.")
    if method not in _ADAPTIVE and (method == "generalized") != (prior is not None):
        raise InputError(
            "Method `generalized` needs a `prior`, the adaptive methods may have one, and no other "
            "method takes one."
        )
    if prior is not None:
        check_prior(prior, shape[1])
    if method == "nystrom" and (center or shape[0] != shape[1]):
        raise InputError(
            "Method `nystrom` needs a symmetric matrix, so a square one without `center`. "
            "Use method `krylov`."
        )


def _check_oversampling(method: str, oversampling: int | None) -> None:
    if oversampling is not None and method not in _ADAPTIVE:
        raise InputError("Only `adaptive` and `adaptive_covariance` take `oversampling`.")
    if oversampling is not None and oversampling < 1:
        raise InputError(f"`oversampling` is {oversampling}; it must be at least 1.")


def _check_budget(A: StoredMatrix | Oracle, request: Request) -> None:
    least = least_products.for_low_rank(
        request.rank,
        request.method,
        center=request.center,
        error_probes=request.error_probes,
        oversampling=request.oversampling,
        oracle_shape=A.shape if isinstance(A, Oracle) else None,
        symmetric=isinstance(A, Oracle) and A.symmetric,
    )
    if request.max_products is not None and request.max_products < least:
        probes = isinstance(A, Oracle) and request.error_probes
        raise InputError(
            f"`max_products` is {request.max_products}, but rank {request.rank or 1} needs at "
            f"least {least} by method `{request.method}`"
            + (f", {probes} of them for `error_probes`." if probes else ".")
        )
