"""What a growing set of products has revealed of a matrix: its projection QQᴴA."""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint, gaussian
from sketchd_algorithms.linalg.orthogonalization import Basis, extend_basis
from sketchd_algorithms.low_rank.oracle.budgeted_operator import BudgetedOperator
from sketchd_algorithms.low_rank.results import Factors
from sketchd_algorithms.runtime.errors import InputError


@dataclass(frozen=True)
class Spectrum:
    """The SVD of QQᴴA in coordinates: it is (Q·left)·diag(s)·(W·right)ᴴ."""

    left: Array
    s: Array
    right: Array


class Projection:
    """V spans the vectors multiplied by A, Q spans A·V, and AᴴQ = W·H.

    It assumes nothing of how the vectors were chosen, so it can take up those of an interrupted
    run. `latest` holds the newest adjoint products, and `gains` the length of each so far.
    """

    # Products for each column of Q.
    cost = 2

    def __init__(self, operator: BudgetedOperator, rng: np.random.Generator) -> None:
        n, d = operator.shape
        self.operator, self.rng, self.dimension = operator, rng, min(n, d)
        self.Q, self.V, self.W = (Basis(length, operator.dtype, rng) for length in (n, d, d))
        self.H: Array = np.zeros((0, 0), operator.dtype)
        self.latest: Array = np.zeros((d, 0), operator.dtype)
        self.gains: list[float] = []
        self._spectrum: Spectrum | None = None

    @property
    def size(self) -> int:
        return self.Q.count

    def random(self, count: int) -> Array:
        return gaussian(self.rng, (self.operator.shape[1], count), self.operator.dtype)

    def extend(self, X: Array) -> None:
        """Multiply what is new in X by A, and what is new in the answers by Aᴴ."""
        X, self._Y = self.operator.ask(self._novel(X))
        self.V.absorb(X)
        while (missing := min(self.V.count, self.dimension) - self.size) > 0:
            P, _, R = extend_basis(self.Q.columns, self._Y, self.rng)
            if missing < P.shape[1]:
                P = P @ np.linalg.svd(R)[0][:, :missing]
            self._record(*self.operator.ask(P, adjoint=True))

    def spectrum(self) -> Spectrum:
        if self._spectrum is None:
            right, s, left = np.linalg.svd(self.H, full_matrices=False)
            self._spectrum = Spectrum(adjoint(left), s, right)
        return self._spectrum

    def factors(self, rank: int) -> Factors:
        """The method's answer at this rank, which is at most `size`."""
        return self.projected(rank)

    def projected(self, rank: int) -> Factors:
        """The best approximation of this rank within QQᴴA."""
        found = self.spectrum()
        V = self.W.columns @ found.right[:, :rank]
        return Factors(self.Q.columns @ found.left[:, :rank], found.s[:rank], adjoint(V))

    def unexplored(self, count: int) -> Array:
        """The parts of the leading right singular vectors that A has not multiplied."""
        return self.V.outside(self.W.columns @ self.spectrum().right[:, :count])

    def residuals(self, unexplored: Array, gain: float) -> Array:
        """Estimates of ‖A·v − s·u‖, if what is unknown of A stretches a vector by `gain`."""
        return np.asarray(gain * np.linalg.norm(unexplored, axis=0))

    def recurrence(self) -> list[tuple[float, float]]:
        """The Lanczos coefficients of the last step, taken on the matrix [[0, A], [Aᴴ, 0]]."""
        forward = np.linalg.norm(adjoint(self.Q.columns[:, -1:]) @ self._Y)
        return [(0.0, float(forward)), (0.0, float(np.linalg.norm(self.V.outside(self.latest))))]

    def _novel(self, X: Array) -> Array:
        """Orthonormal vectors outside V; random ones where X has only rounding left there."""
        lengths = np.linalg.norm(X, axis=0)
        X = self.V.outside(X / np.where(lengths > 0, lengths, 1))
        spent = np.linalg.norm(X, axis=0) <= 16 * self.operator.eps
        X[:, spent] = self.random(int(spent.sum())) / len(X) ** 0.5
        return extend_basis(self.V.columns, X, self.rng)[0]

    def _record(self, P: Array, Z: Array) -> None:
        """Take in Z = AᴴP, for P orthonormal and outside Q up to the oracle's rounding."""
        old = self.size
        T, coordinates = self.Q.absorb(P), self.W.absorb(Z)
        H = np.zeros((self.W.count, self.size), self.H.dtype)
        H[: len(self.H), :old] = self.H
        H[:, old:] = (coordinates - H[:, :old] @ T[:old]) @ np.linalg.inv(T[old:])
        self.H, self.latest, self._spectrum = H, Z, None
        self.gains.extend(np.linalg.norm(Z, axis=0).tolist())


class SymmetricProjection(Projection):
    """For A = Aᴴ, where V is Q and one product serves both sides."""

    cost = 1

    def __init__(self, operator: BudgetedOperator, rng: np.random.Generator) -> None:
        super().__init__(operator, rng)
        self.V = self.Q

    def extend(self, X: Array) -> None:
        self._X, Z = self.operator.ask(self._novel(X))
        self._record(self._X, Z)

    def residuals(self, unexplored: Array, gain: float) -> Array:
        # A·Q is known and reaches outside Q, which adds a part that needs no estimate.
        V = self.W.columns @ self.spectrum().right[:, : unexplored.shape[1]]
        known = self.Q.outside(self.W.columns @ (self.H @ (adjoint(self.Q.columns) @ V)))
        return np.asarray(np.linalg.norm(known, axis=0) + super().residuals(unexplored, gain))

    def recurrence(self) -> list[tuple[float, float]]:
        diagonal = float(np.vdot(self._X, self.latest).real)
        return [(diagonal, float(np.linalg.norm(self.Q.outside(self.latest))))]


class NystromProjection(SymmetricProjection):
    """Returns AQ·(QᴴAQ)⁺·QᴴA, which is positive semidefinite, and refuses an A that is not."""

    def __init__(self, operator: BudgetedOperator, rng: np.random.Generator) -> None:
        super().__init__(operator, rng)
        self._core: Array = np.zeros((0, 0), operator.dtype)
        self._asymmetry, self._checked_size = 0.0, 0

    def extend(self, X: Array) -> None:
        old = self.size
        super().extend(X)
        Q, W = self.Q.columns, self.W.columns
        self._core = np.pad(self._core, (0, self.size - old))
        self._core[:, old:] = adjoint(adjoint(W @ self.H[:, old:]) @ Q)
        self._core[old:] = adjoint(Q[:, old:]) @ W @ self.H
        self._asymmetry = float(np.abs(self._core - adjoint(self._core)).max())
        if self._asymmetry > self.operator.slack * max(self.gains):
            raise InputError(
                "Method `nystrom` needs a symmetric (Hermitian) matrix, and the products show "
                "that this one is not. Use method `krylov`."
            )
        # Asymmetry takes two vectors to show, and is the likelier cause of a negative value.
        if self.size >= max(2, 1.25 * self._checked_size):
            self._definite_core()

    def factors(self, rank: int) -> Factors:
        values, X = self._definite_core()
        if values[-1] <= 0:
            U = self.Q.columns[:, :rank].copy()
            return Factors(U, np.zeros(rank), adjoint(U))
        # Approximating A + shift·I keeps the core invertible, whatever rounding did to it.
        shift = self.operator.floor + self._asymmetry + 2 * max(0.0, -values[0])
        Y = self.W.columns @ self.H + shift * self.Q.columns
        U, roots, _ = np.linalg.svd(Y @ (X / np.sqrt(values + shift)), full_matrices=False)
        return Factors(U[:, :rank], np.maximum(roots[:rank] ** 2 - shift, 0), adjoint(U[:, :rank]))

    def _definite_core(self) -> tuple[Array, Array]:
        self._checked_size = self.size
        values, X = np.linalg.eigh((self._core + adjoint(self._core)) / 2)
        rounding = float(np.finfo(self.operator.precision).eps) ** 0.5 * max(self.gains)
        if values[0] < -rounding - self.size * self._asymmetry:
            raise InputError(
                "Method `nystrom` needs a positive semidefinite matrix, and the products show a "
                "negative eigenvalue. Use method `krylov`."
            )
        return values, X
