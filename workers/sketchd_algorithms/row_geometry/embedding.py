"""Short vectors with the lengths and distances of A's rows, from products alone.

Each method splits a row into its part in a subspace Q, which is measured exactly, and the rest,
which l Gaussian probes estimate. The probes are independent of Q, so every squared length is
unbiased. The methods differ in Q.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint, binary_scale, double, gaussian
from sketchd_algorithms.linalg.orthogonalization import extend_basis, orthonormalize
from sketchd_algorithms.operators import Operator, Oracle, reading_cost
from sketchd_algorithms.runtime import least_products
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress

DEFAULT_PRODUCTS = 200

# Y ↦ BᴴB·Y, when the vectors of interest are the rows of B·A.
Weigh: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Embedding:
    """The rows of [`head`, `tail`], which are A·Q and the probes' view of the rest."""

    head: Array
    tail: Array
    method: str

    @property
    def spread(self) -> float:
        """The relative standard deviation of a squared length in `tail`, which is a χ²."""
        freedom = self.tail.shape[1] * (2 if np.iscomplexobj(self.tail) else 1)
        return float(np.sqrt(2 / max(freedom, 1)))

    @property
    def rows(self) -> Array:
        return np.hstack([self.head, self.tail])


def reads_exactly(A: Operator, method: str, budget: int | None) -> bool:
    """Whether to read A itself: `auto` does so whenever it may."""
    if not isinstance(A, Oracle):
        return method in ("auto", "exact")
    if method == "exact" and reading_cost(A) > (budget or np.inf):
        raise InputError(f"`exact` takes {reading_cost(A)} products, above max_products.")
    return method == "exact" or (
        method == "auto" and reading_cost(A) <= (budget or DEFAULT_PRODUCTS)
    )


def embed(
    A: Operator,
    *,
    method: str,
    budget: int,
    rng: np.random.Generator,
    progress: Progress,
    weigh: Weigh = lambda Y: Y,
) -> Embedding:
    """At most `budget` products. `auto` is `krylov`, or `jl` where no subspace would pay."""
    if budget < (least := least_products.for_embedding(method)):
        raise InputError(f"`{method}` needs max_products of at least {least}.")
    if method == "auto" and (budget < 16 or not getattr(A, "has_adjoint", True)):
        method = "jl"
    run = _Run(A, budget, rng, progress, weigh)
    if method == "adaptive":
        run.adapt()
    elif method != "jl":
        method = run.krylov(may_give_up=method == "auto")
    return run.probe(method)


class _Run:
    def __init__(
        self, A: Operator, budget: int, rng: np.random.Generator, progress: Progress, weigh: Weigh
    ) -> None:
        self._A, self._budget, self._left = A, budget, budget
        self._rng, self._progress, self._weigh = rng, progress, weigh
        self._Q = np.zeros((A.shape[1], 0), double(A.dtype))
        self._images = [np.zeros((A.shape[0], 0), self._Q.dtype)]

    def adapt(self) -> None:
        """The paper's Algorithm 1: Q = orth(AᴴBᴴBA·S), for l a quarter of the budget."""
        _, AS = self._ask(self._gaussian(min(self._budget // 4, *self._A.shape)))
        _, Z = self._ask(orthonormalize(self._weigh(AS))[0], adjoint=True)
        self._extend(Z)

    def krylov(self, *, may_give_up: bool) -> str:
        """Block Golub–Kahan, on four fifths of the budget. Returns the method that it became."""
        n, d = self._A.shape
        reserve, width = max(1, self._budget // 5), min(8, max(1, self._budget // 24), n, d)
        Y = self._ask(self._gaussian(width))[1]
        if may_give_up and _is_flat(Y, self._weigh(Y), directions=(self._left - reserve) // 2):
            return "jl"
        U = np.zeros((n, 0), Y.dtype)
        while count := min(width, (self._left - reserve) // 2, min(n, d) - self._Q.shape[1]):
            fresh, Z = self._ask(
                extend_basis(U, _unit(self._weigh(Y[:, :count])), self._rng)[0], adjoint=True
            )
            U, Y = np.hstack([U, fresh]), self._extend(Z)
        return "krylov"

    def probe(self, method: str) -> Embedding:
        """D = AG − (AQ)(QᴴG), with what is left of the budget."""
        Q, AQ = self._Q, np.hstack(self._images)
        if Q.shape[1] == Q.shape[0]:
            return Embedding(AQ, AQ[:, :0], method)
        G, AG = self._ask(self._gaussian(self._left))
        return Embedding(AQ, (AG - AQ @ (adjoint(Q) @ G)) / np.sqrt(G.shape[1]), method)

    def _extend(self, Z: Array) -> Array:
        fresh, image = self._ask(extend_basis(self._Q, _unit(Z), self._rng)[0])
        self._Q = np.hstack([self._Q, fresh])
        self._images.append(image)
        return image

    def _ask(self, X: Array, *, adjoint: bool = False) -> tuple[Array, Array]:
        self._progress(1 - self._left / self._budget, "multiplying")
        X, Y = self._A.ask(X, adjoint=adjoint)
        self._left -= X.shape[1]
        return X, Y

    def _gaussian(self, count: int) -> Array:
        return gaussian(self._rng, (self._A.shape[1], count), self._Q.dtype)


def _unit(Y: Array) -> Array:
    return np.asarray(Y / binary_scale(np.abs(Y).max()))


def _is_flat(Y: Array, weighed: Array, *, directions: int) -> bool:
    """Whether that many directions surely hold too little of ‖A‖² to be worth their products.

    For Y = A·G, the diagonal of YᴴY estimates Σσ², and the squares of the rest Σσ⁴. The top k
    values hold at most √(k·Σσ⁴). With a fifth of the probes left, a subspace pays only if it
    removes 1 − 1/√5 of the whole.
    """
    if Y.shape[1] < 4:
        return False
    inner = adjoint(_unit(Y)) @ _unit(weighed)
    fourth_powers = np.mean(np.abs(inner[np.triu_indices(len(inner), 1)]) ** 2)
    return bool(np.sqrt(directions * fourth_powers) < 0.55 * inner.diagonal().real.mean())
