"""Minimising the loss of c·(b − Qx) for an orthonormal Q and row scales c, with a bound."""

import math

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linalg.norms import lp_norm
from sketchd_algorithms.regression.lp_basis import Basis, Minimizer, lower_bound
from sketchd_algorithms.regression.lp_loss import Loss
from sketchd_algorithms.regression.lp_merging import minimise_pinball
from sketchd_algorithms.runtime.progress import Progress

# Near p = 1, millions of residuals that take only two values make the interior-point method creep.
_MOST_PATH_STEPS, _MOST_NEWTON_STEPS = 2000, 200
_GAP = 1e-11
_SIGNS = np.array([[1.0], [-1.0]])


def minimise(
    basis: Basis, b: Array, c: Array, loss: Loss, rng: np.random.Generator, progress: Progress
) -> Minimizer:
    """Starts from least squares. Each step takes a few passes, and there are usually under 40.

    Above p = 1, the stopping rules take an ordinary row's scale to be near 1.
    """
    x, p = basis.coordinates(b), loss.p
    r = b - basis.times(x)
    scale = lp_norm(r, 2) / math.sqrt(len(r))
    if scale <= 4 * np.finfo(float).eps * lp_norm(b, math.inf):
        return Minimizer(x, 0.0)
    if p == 1:
        found = minimise_pinball(basis, r / scale, c, loss, rng, progress)
    else:
        found = (_interior_point if p < 2 else _newton)(basis, r / scale, c, p, progress)
    x = x + scale * found.x
    # The path only nears a vertex, and x = 0 is one when it fits most rows exactly.
    at_vertex = p == 1 and 2 * np.count_nonzero(b) < len(b)
    if at_vertex and loss.norm(c * b) <= (1 + 1e-14) * loss.norm(c * (b - basis.times(x))):
        x = np.zeros_like(x)
    return Minimizer(x, scale * found.lower)


def _interior_point(basis: Basis, b: Array, c: Array, p: float, progress: Progress) -> Minimizer:
    """Predictor and corrector on min Σ cᵖ(uᵖ + vᵖ)/p, with Qx + u − v = b and u, v ≥ 0.

    Row 0 of `t` is u and row 1 is v. Their multipliers `z` are to equal prices·tᵖ⁻¹ ∓ y, with
    z·t = 0. The two sides have the same `prices`, though the steps do not rely on that.
    """
    x, y, r, lower = np.zeros(basis.rank), np.zeros(len(b)), b, 0.0
    t = np.maximum([b, -b], 0) + np.abs(b).mean()
    prices = c**p
    z = prices * t ** (p - 1)
    best, least, project = x, lp_norm(c * b, p), basis.projector(prices)
    for _ in range(_MOST_PATH_STEPS):
        mu = float(np.vdot(t, z)) / t.size
        dx, dy, dt, dz = _central_step(basis, r, y, t, z, prices, p)
        step = 0.999 * min(_reach(t, dt), _reach(z, dz))
        x, y, t, z = x + step * dx, y + step * dy, t + step * dt, z + step * dz
        r = b - basis.times(x)
        progress(min(1, max(0, math.log(mu) / math.log(_GAP))), "closing the duality gap")
        if mu > 1e-6:
            continue
        upper, lower = lp_norm(c * r, p), max(lower, lower_bound(r, project(y), c, Loss(p)))
        if upper <= least * (1 + 1e-14):
            best, least = x, upper
        # One gross outlier can make the gap small while the fit to all the others is still rough.
        typical = float(np.median(np.abs(r)))
        settled = mu <= 1e-8 * typical**p or typical <= 1e-14  # Or most rows are fitted exactly.
        if (upper - lower <= _GAP * upper and settled) or mu < 1e-22 or step < 1e-8:
            break
    return Minimizer(best, lower)


def _central_step(
    basis: Basis, r: Array, y: Array, t: Array, z: Array, prices: Array, p: float
) -> tuple[Array, Array, Array, Array]:
    slope = prices * t ** (p - 1)
    ease = t / (z + (p - 1) * slope)
    weights, infeasible = 1 / (ease[0] + ease[1]), r - t[0] + t[1]
    solve, pull = basis.solver(weights), _SIGNS * y - slope

    def direction(target: Array | float) -> tuple[Array, Array, Array, Array]:
        """Newton's, towards z·t = target."""
        drift = ease * (pull + target / t)
        rest = infeasible - drift[0] + drift[1]
        dx = solve(weights * rest + y)
        dy = weights * (rest - basis.times(dx))
        dt = drift + ease * (_SIGNS * dy)
        return dx, dy, dt, (target - z * dt) / t - z

    _, _, dt, dz = direction(0.0)
    step, total = min(_reach(t, dt), _reach(z, dz)), float(np.vdot(t, z))
    shrink = float(np.vdot(t + step * dt, z + step * dz)) / total
    return direction(max(shrink**3, 1e-6) * total / t.size - step * dt * dz)


def _reach(values: Array, change: Array) -> float:
    """The longest step, up to 1, that keeps positive values from going negative."""
    return 1 / max(1.0, -float((change / values).min()))


def _newton(basis: Basis, b: Array, c: Array, p: float, progress: Progress) -> Minimizer:
    """Newton's method with exact line search. A large p is approached through its halves."""
    x, r, squares = np.zeros(basis.rank), b, c * c
    project = basis.projector(squares)
    stages = [p / 2**k for k in range(max(0, math.ceil(math.log2(p / 4))), -1, -1)]
    for number, power in enumerate(stages):
        lower = 0.0
        for _ in range(_MOST_NEWTON_STEPS):
            scaled = c * r
            upper, unit = lp_norm(scaled, power), lp_norm(scaled, math.inf)
            if unit == 0:
                return Minimizer(x, 0.0)
            weights = squares * np.abs(scaled / unit) ** (power - 2)
            dx = basis.solver(weights)(weights * r) / (power - 1)
            change = basis.times(dx)
            y = weights * (r - (power - 1) * change)
            lower = max(lower, lower_bound(r, project(y), c, Loss(power)))
            progress((number + lower / upper) / len(stages), "closing the duality gap")
            step = _line_search(scaled, c * change, power)
            x = x + step * dx
            r = b - basis.times(x)
            if upper - lower <= (_GAP if power == p else 0.1 / power) * upper or step == 0:
                break
    return Minimizer(x, lower)


def _line_search(r: Array, change: Array, p: float) -> float:
    """The step that minimises ‖r − step·change‖ₚ to 1%, by bisection on the slope's sign."""

    def descends(step: float) -> bool:
        moved = r - step * change
        magnitudes = np.abs(moved)
        magnitudes /= max(float(magnitudes.max()), 1e-300)
        magnitudes **= p - 2
        return float((magnitudes * moved) @ change) > 0

    # Near the optimum Newton's own step is the best, so look there first.
    if not descends(1):
        if descends(0.995):
            return 1.0
        if not descends(0):
            return 0.0
        low, high = 0.0, 1.0
    elif not descends(1.005):
        return 1.0
    else:
        low, high = 1.0, 2.0
        while descends(high) and high < 1e12:
            low, high = high, 2 * high
    while high - low > 0.01 * high > 1e-14:
        middle = (low + high) / 2
        low, high = (middle, high) if descends(middle) else (low, middle)
    return low
