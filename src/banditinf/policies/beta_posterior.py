"""P(arm k is best) under independent Beta posteriors: b_k = ∫ f_k Π_{j≠k} F_j.

Exploration and top-two sampling depend on the ratios of the losing arms' b_k, even when these are
as small as e^−10000. So everything is in logarithms, and the error is held small relative to the
runner-up's b_k, not to 1.

The integral is over the log odds θ, where every integrand is log-concave. Its values and slopes at
the ends of a panel therefore bound it inside: no peak can hide, however narrow. Panels are halved,
widest first, until each is negligible, or smooth enough for Gauss-Legendre quadrature.
"""

import math

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.jit import compiled

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_EDGE = 40.0  # In log odds. Even after a billion straight successes, 4e-9 lies beyond.
_LOG_TOLERANCE = math.log(1e-6)
_MOST_POINTS = 512  # Several times what the hardest posteriors need.
_SKIP, _INTEGRATE, _SPLIT = range(3)


@compiled
def log_probability_of_best(successes: Vector, trials: Vector, out: Vector) -> None:
    """Fill `out` with each log b_k, up to a shared constant near 0, under uniform priors.

    An arm that is negligible beside the runner-up may get −∞.
    """
    arms = len(out)
    shapes = np.empty((arms, 3))  # a, b and log B(a, b)
    least = np.empty(arms)  # Lower bounds on log b_k
    for k in range(arms):
        a, b = 1.0 + successes[k], 1.0 + trials[k] - successes[k]
        shapes[k, 0], shapes[k, 1] = a, b
        shapes[k, 2] = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
        out[k] = least[k] = -math.inf
    points, ends = np.empty(_MOST_POINTS), np.empty((2 * _MOST_POINTS, 2), np.int64)
    logs, slopes = np.empty((_MOST_POINTS, arms)), np.empty((_MOST_POINTS, arms))
    at_nodes = np.empty((len(_NODES), arms))
    for i in range(2):
        points[i], ends[0, i] = (2 * i - 1) * _EDGE, i
        _evaluate(shapes, points[i], logs[i], slopes[i])
    made, done = 2, 0
    while done < 2 * made - 3:  # Each new point adds two panels to the queue.
        left, right = ends[done, 0], ends[done, 1]
        done += 1
        half = (points[right] - points[left]) / 2
        verdict = _judge(2 * half, logs[left], logs[right], slopes[left], slopes[right], least)
        if verdict == _SPLIT and made < _MOST_POINTS:
            points[made] = points[left] + half
            _evaluate(shapes, points[made], logs[made], slopes[made])
            _raise_bounds(half, logs[left], logs[made], logs[right], least)
            ends[2 * made - 3, 0], ends[2 * made - 3, 1] = left, made
            ends[2 * made - 2, 0], ends[2 * made - 2, 1] = made, right
            made += 1
        elif verdict != _SKIP:
            _integrate(shapes, points[left] + half, half, at_nodes, out)


@compiled
def _judge(
    width: float, left: Vector, right: Vector, rises: Vector, falls: Vector, least: Vector
) -> int:
    """What to do with a panel, from the log integrands and their slopes at its two ends."""
    first = second = -math.inf
    for k in range(len(least)):
        first, second = max(first, least[k]), max(second, min(first, least[k]))
    verdict, log_width = _SKIP, math.log(width)
    for k in range(len(least)):
        rise, fall = width * rises[k], -width * falls[k]
        top = max(left[k], right[k])
        if rise > 0 and fall > 0:  # The peak is inside, under the point where the tangents cross.
            top = (left[k] * fall + right[k] * rise + rise * fall) / (rise + fall)
        excess = top + log_width - max(least[k], second) - _LOG_TOLERANCE
        if excess > 0:
            # The rule's relative error is under roughness⁸. The three terms are for curvature,
            # steepness, and the logistic function's poles at ±iπ.
            roughness = (rise + fall) / 80 + (max(rise, fall) / 40) ** 2 + (width / 14) ** 2
            if excess + 8 * math.log(roughness) > 0:
                return _SPLIT
            verdict = _INTEGRATE
    return verdict


@compiled
def _raise_bounds(half: float, left: Vector, middle: Vector, right: Vector, least: Vector) -> None:
    """A concave function lies above its chords, so the area under one bounds the integral."""
    for k in range(len(least)):
        drop = max(middle[k] - max(left[k], right[k]), 0.0)
        least[k] = max(least[k], middle[k] + math.log(half / (1 + drop)))


@compiled
def _integrate(shapes: Matrix, middle: float, half: float, at_nodes: Matrix, out: Vector) -> None:
    """Add one panel to each arm's log integral."""
    for i in range(len(_NODES)):
        _evaluate(shapes, middle + half * _NODES[i], at_nodes[i], out[:0])
    for k in range(len(out)):
        top = out[k]
        for i in range(len(_NODES)):
            top = max(top, at_nodes[i, k])
        total = math.exp(out[k] - top)
        for i in range(len(_NODES)):
            total += half * _WEIGHTS[i] * math.exp(at_nodes[i, k] - top)
        out[k] = top + math.log(total)


@compiled
def _evaluate(shapes: Matrix, theta: float, logs: Vector, slopes: Vector) -> None:
    """log(f_k Π_{j≠k} F_j) at the log odds `theta`, and its slopes unless `slopes` is empty."""
    odds = math.exp(theta)
    x, y = odds / (1 + odds), 1 / (1 + odds)
    log_y = -math.log1p(odds)
    log_all_below = hazards = 0.0
    for k in range(len(logs)):
        a, b = shapes[k, 0], shapes[k, 1]
        log_density = a * theta + (a + b) * log_y - shapes[k, 2]
        log_below = _log_cdf(a, b, x, y, log_density)
        logs[k] = log_density - log_below
        log_all_below += log_below
        if len(slopes):
            hazard = math.exp(logs[k])
            slopes[k] = a * y - b * x - hazard
            hazards += hazard
    for k in range(len(logs)):
        logs[k] += log_all_below
        if len(slopes):
            slopes[k] += hazards


@compiled
def _log_cdf(a: float, b: float, x: float, y: float, log_density: float) -> float:
    """log I_x(a, b), given y = 1 − x and log(xᵃ yᵇ / B(a, b))."""
    if x * (a + b + 2) < a + 1:
        return log_density + math.log(_continued_fraction(a, b, x) / a)
    if log_density < -25:
        return 0.0
    return math.log(1 - math.exp(log_density) * _continued_fraction(b, a, y) / b)


@compiled
def _continued_fraction(a: float, b: float, x: float) -> float:
    """I_x(a, b) a B(a, b) / (xᵃ (1 − x)ᵇ), for x below the mean (DLMF 8.17.22)."""
    top, bottom = 1.0, 1.0 - (a + b) * x / (a + 1)
    top_before = bottom_before = 1.0
    m = 0.0
    while abs(top * bottom_before - top_before * bottom) > 1e-10 * abs(top * bottom_before):
        m += 1.0
        n = a + 2 * m
        shared = x / ((n - 1) * n * (n + 1))
        even, odd = m * (b - m) * (n + 1) * shared, -(a + m) * (a + b + m) * (n - 1) * shared
        top_before, bottom_before = top + even * top_before, bottom + even * bottom_before
        top, bottom = top_before + odd * top, bottom_before + odd * bottom
        if abs(top) < 1e-100:  # Only their ratios matter.
            top, top_before = 1e100 * top, 1e100 * top_before
            bottom, bottom_before = 1e100 * bottom, 1e100 * bottom_before
    return top / bottom
