"""Mehrotra's predictor–corrector iteration, with Gondzio's centrality correctors.

With `homogeneous` it follows the path of the self-dual embedding, which exists for every program
and ends in either an optimum (τ > 0) or a ray (κ > 0). Without, τ stays 1 and κ stays 0; that takes
fewer and cheaper steps when there is an optimum.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.saddle import SaddleSystem
from sketchd_algorithms.linear_programs.standard_form import StandardForm

REFINEMENTS = 4
CORRECTORS = 2
# The give in the equations that the starting point must meet, in case they depend on each other.
_EXACT = 1e-8


@dataclass(frozen=True)
class Variant:
    """`careful` uses the augmented system from the start, instead of when accuracy is lost.

    `regularisation` is the relative size of the proximal terms. They settle dependent rows and
    columns, by letting rounding noise move a variable only slightly and a real residual freely.
    """

    homogeneous: bool = False
    careful: bool = False
    regularisation: float = 1e-13


@dataclass(frozen=True)
class Point:
    """An iterate or a step: v with the slacks s of its bounds, and the duals y and z of each."""

    v: Array
    s: Array
    y: Array
    z: Array
    tau: float = 0.0
    kappa: float = 0.0

    def moved(self, step: "Point", primal: float = 1.0, dual: float | None = None) -> "Point":
        dual = primal if dual is None else dual
        return Point(
            self.v + primal * step.v,
            self.s + primal * step.s,
            self.y + dual * step.y,
            self.z + dual * step.z,
            self.tau + primal * step.tau,
            self.kappa + dual * step.kappa,
        )

    def products(self) -> Array:
        """The complementary products, that of τ and κ last."""
        return _products(self.s, self.z, self.tau * self.kappa)

    def products_after(self, step: "Point", primal: float, dual: float) -> Array:
        """Those of the point moved, without the work of moving the rest of it."""
        last = (self.tau + primal * step.tau) * (self.kappa + dual * step.kappa)
        return _products(self.s + primal * step.s, self.z + dual * step.z, last)


def _products(s: Array, z: Array, last: float) -> Array:
    products = np.empty(len(s) + 1)
    np.multiply(s, z, out=products[:-1])
    products[-1] = last
    return products


def iterates(form: StandardForm, variant: Variant) -> Iterator[Point]:
    """The starting point and its successors, until the arithmetic breaks down."""
    equalities = np.ones(len(form.b), dtype=bool)
    equalities[form.inequalities] = False
    system = SaddleSystem(form.A, form.free[: form.n], equalities)
    point = _start(form, system, variant.homogeneous)
    system.careful = variant.careful
    while np.isfinite(point.v.sum() + point.y.sum() + point.s @ point.z + point.tau * point.kappa):
        yield point
        following, error = _advance(form, system, point, variant)
        if error > (1e6 if system.costly else 100) and not system.careful:
            system.careful = True
            following, _ = _advance(form, system, point, variant)
        if following is None:
            return
        point = following


class _Reduced:
    """Solves −P·v + Mᵀ·y = f and M·v + Q·y = g, with the inequality rows' values eliminated."""

    def __init__(self, form: StandardForm, system: SaddleSystem, P: Array, Q: Array) -> None:
        self._form, self._system, self._row_weights = form, system, 1 / P[form.n :]
        Q = Q.copy()
        Q[form.inequalities] += self._row_weights
        system.factor(P[: form.n], Q)

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        n, rows = self._form.n, self._form.inequalities
        g = g.copy()
        g[rows] -= self._row_weights * f[n:]
        x, y = self._system.solve(f[:n], g)
        return np.concatenate([x, -self._row_weights * (f[n:] + y[rows])]), y


def _start(form: StandardForm, system: SaddleSystem, homogeneous: bool) -> Point:
    """Least-squares solutions of the equations, with slacks and duals pushed well inside."""
    zeros = np.zeros(len(form.c))
    # A free variable has no dual to absorb its cost, as an equation has no slack.
    weights = np.where(form.free, _EXACT, 1.0)
    reduced = _Reduced(form, system, weights, np.full(len(form.b), _EXACT))
    v, _ = reduced.solve(-np.clip(zeros, form.lower, form.upper), form.b)
    negated_costs, y = reduced.solve(form.c, np.zeros(len(form.b)))
    s, z = form.G(v) - form.h, -form.G(negated_costs)
    s = np.maximum(s, 0) + max(1, -1.5 * s.min(initial=0), np.abs(v).sum() / max(len(v), 1))
    z = np.maximum(z, 0) + max(1, np.abs(z).sum() / max(len(z), 1))
    typical = float(np.quantile(s * z, 0.25)) if len(s) else 1.0
    return Point(v, s, y, np.minimum(z, 100 * typical / s), 1.0, typical * homogeneous)


class _Newton:
    """The Newton equations at one point, factored."""

    def __init__(
        self, form: StandardForm, system: SaddleSystem, point: Point, regularisation: float
    ) -> None:
        self._form, self._point, self.error = form, point, 0.0
        self._last: tuple[float, Array, Point] | None = None
        v, tau = point.v, point.tau
        self._primal = tau * form.b - form.M(v)
        self._bounds = tau * form.h - form.G(v) + point.s
        self._dual = tau * form.c - form.Mt(point.y) - form.Gt(point.z)
        # The step that brings v within its bounds may be far larger than v, and is rounded too.
        sizes = form.term_sizes(np.abs(v) + form.per_variable(np.abs(self._bounds)), point.y)
        self._row_sizes, self._column_sizes = (size + tau for size in sizes)
        self._column_sizes += tau * np.abs(form.c)
        self._rho = regularisation * self._column_sizes / (tau + np.abs(v))
        self._delta = regularisation * self._row_sizes / (tau + np.abs(point.y))
        P = form.per_variable(point.z / point.s) + self._rho
        self._reduced = _Reduced(form, system, P, self._delta)
        if point.kappa:
            # The response to τ is nearly the point itself, so only the difference is solved for.
            difference, _ = self.refined(self._fixed_tau(1.0, -2 * point.s * point.z), 1.0)
            self._along_tau = replace(point.moved(difference), kappa=-point.kappa)

    def step(self, share: float, changes: Array, refine: bool = False) -> Point:
        """The step that removes `share` of the residuals and changes the products as asked.

        The last solution is kept, since it is usually the one that is then refined.
        """
        if self._last is None or self._last[0] != share or self._last[1] is not changes:
            self._last = share, changes, self._fixed_tau(share, changes[:-1])
        point, step = self._point, self._last[2]
        if refine:
            step, self.error = self.refined(step, share)
        if not point.kappa:
            return step
        step = replace(step, kappa=changes[-1] / point.tau)
        missing = -share * self._surplus(point) - self._surplus(step)
        return step.moved(self._along_tau, missing / self._surplus(self._along_tau))

    def refined(self, step: Point, share: float) -> tuple[Point, float]:
        """The step after iterative refinement, and its error over a negligible one."""
        form, best, least = self._form, step, np.inf
        rows = 1e-4 * np.abs(self._primal).max(initial=0) + 1e-14 * self._row_sizes
        columns = 1e-4 * np.abs(self._dual).max(initial=0) + 1e-14 * self._column_sizes
        for _ in range(REFINEMENTS + 1):
            primal = share * self._primal - form.M(step.v) - self._delta * step.y
            dual = share * self._dual - form.Mt(step.y) - form.Gt(step.z) + self._rho * step.v
            error = np.abs(np.concatenate([primal / rows, dual / columns])).max(initial=0)
            if not error < least:
                break
            best, least = step, error
            if error <= 1:
                break
            step = step.moved(self._solve(primal, 0.0, dual, 0.0))
        return best, float(least)

    def _fixed_tau(self, share: float, changes: Array) -> Point:
        return self._solve(share * self._primal, share * self._bounds, share * self._dual, changes)

    def _solve(
        self, primal: Array, bounds: Array | float, dual: Array, changes: Array | float
    ) -> Point:
        form, s, z = self._form, self._point.s, self._point.z
        dv, dy = self._reduced.solve(dual - form.Gt((changes + z * bounds) / s), primal)
        ds = form.G(dv) - bounds
        return Point(dv, ds, dy, (changes - z * ds) / s)

    def _surplus(self, point: Point) -> float:
        """The embedding's last equation: dual objective − primal objective − κ."""
        form = self._form
        return np.float64(form.b @ point.y + form.h @ point.z - form.c @ point.v - point.kappa)


def _advance(
    form: StandardForm, system: SaddleSystem, point: Point, variant: Variant
) -> tuple[Point | None, float]:
    """The next iterate if there is one, and the error of the linear algebra behind it."""
    try:
        newton = _Newton(form, system, point, variant.regularisation)
    except np.linalg.LinAlgError:
        return None, np.inf
    products = point.products()
    predictor = newton.step(1.0, -products)
    reached = point.products_after(predictor, *_lengths(point, predictor)).sum()
    sigma = float(np.clip((reached / max(products.sum(), 1e-300)) ** 3, 1e-6, 0.9))
    target = sigma * products.sum() / max(len(point.s) + bool(point.kappa), 1)
    # Residuals that vanish long before the gap send a program with no interior to infinity.
    share = 1 - sigma
    changes = target - products - predictor.products()
    changes = _centred(newton, point, share, changes, target)
    step = newton.step(share, changes, refine=True)
    damping = 1 - float(np.clip(sigma, 5e-4, 0.05))
    return point.moved(step, *_lengths(point, step, damping)), newton.error


def _centred(newton: _Newton, point: Point, share: float, changes: Array, target: float) -> Array:
    """`changes`, amended to pull in the outlying products that would cut the step short."""
    step = newton.step(share, changes)
    lengths = _lengths(point, step)
    for _ in range(CORRECTORS):
        if min(lengths) > 0.8:
            break
        trial = point.products_after(step, *(min(1, 1.5 * length + 0.2) for length in lengths))
        amended = changes + np.maximum(trial.clip(0.1 * target, 10 * target) - trial, -10 * target)
        step = newton.step(share, amended)
        if sum(longer := _lengths(point, step)) < 1.01 * sum(lengths):
            break
        changes, lengths = amended, longer
    return changes


def _lengths(point: Point, step: Point, damping: float = 1.0) -> tuple[float, float]:
    """The longest primal and dual steps, up to 1, that go `damping` of the way to the boundary."""
    primal, dual = (step.s / point.s).min(initial=0), (step.z / point.z).min(initial=0)
    if point.kappa:
        primal = dual = min(primal, dual, step.tau / point.tau, step.kappa / point.kappa)
    return damping / max(damping, -primal), damping / max(damping, -dual)
