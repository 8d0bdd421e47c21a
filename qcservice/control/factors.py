"""The constants behind JJF 1507 table F.2, computed for any subgroup size."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray


def c4(n: int) -> float:
    """Return the mean of s for n normal values, in units of σ."""
    return math.sqrt(2 / (n - 1)) * math.exp(math.lgamma(n / 2) - math.lgamma((n - 1) / 2))


def d2(n: int) -> float:
    """Return the mean of the range of n normal values, in units of σ."""
    return _range_moments(n)[0]


def d3(n: int) -> float:
    """Return the standard deviation of the range of n normal values, in units of σ."""
    return _range_moments(n)[1]


def range_below(width: float, n: int) -> float:
    """Return the probability that the range of n normal values is at most `width` times σ."""
    return float(_range_below(np.array([width]), n)[0])


@cache
def median_variance(n: int) -> float:
    """Return the variance of the median of n normal values, in units of σ²."""
    from scipy.special import log_ndtr

    # The middle values are t ± gap/2, with (n − 1) // 2 others on each side. Both t and the gap
    # narrow as n grows, and the grid follows them.
    nodes, weights = _quadrature()
    t = 11 / math.sqrt(n) * nodes[:, None]
    if n % 2:
        gap, exponent = np.zeros_like(nodes), -(t**2) / 2
    else:
        gap = min(7, 50 / n) * (nodes + 1)
        exponent = -(t**2) - gap**2 / 4
    exponent = exponent + (n - 1) // 2 * (log_ndtr(t - gap / 2) + log_ndtr(-t - gap / 2))
    density = np.exp(exponent - exponent.max()) * np.outer(weights, weights)
    return float((density * t**2).sum() / density.sum())


@cache
def _range_moments(n: int) -> tuple[float, float]:
    nodes, weights = _quadrature()
    w, dw = 8 * (nodes + 1), 8 * weights
    tail = 1 - _range_below(w, n)
    mean = float(tail @ dw)
    return mean, math.sqrt(float(2 * w * tail @ dw) - mean**2)


def _range_below(w: NDArray[np.float64], n: int) -> NDArray[np.float64]:
    from scipy.special import ndtr

    # P(R ≤ w) = n ∫ φ(x) [Φ(x + w) − Φ(x)]ⁿ⁻¹ dx
    nodes, weights = _quadrature()
    x, dx = 9 * nodes[:, None], 9 * weights
    density = np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray(n * dx @ (density * (ndtr(x + w) - ndtr(x)) ** (n - 1)))


@cache
def _quadrature() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.polynomial.legendre.leggauss(200)
