"""The constants behind JJF 1507 table F.2, computed for any subgroup size."""

import math
from functools import cache

import numpy as np


def c4(n: int) -> float:
    """The mean of s for n normal values, in units of σ."""
    return math.sqrt(2 / (n - 1)) * math.exp(math.lgamma(n / 2) - math.lgamma((n - 1) / 2))


def d2(n: int) -> float:
    """The mean of the range of n normal values, in units of σ."""
    return _range_moments(n)[0]


def d3(n: int) -> float:
    """The standard deviation of that range."""
    return _range_moments(n)[1]


@cache
def _range_moments(n: int) -> tuple[float, float]:
    from scipy.special import ndtr

    # P(R ≤ w) = n ∫ φ(x) [Φ(x + w) − Φ(x)]ⁿ⁻¹ dx; the moments are integrals of 1 − P over w.
    nodes, weights = np.polynomial.legendre.leggauss(200)
    x, dx = 9 * nodes[:, None], 9 * weights
    w, dw = 8 * (nodes + 1), 8 * weights
    density = np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    tail = 1 - n * dx @ (density * (ndtr(x + w) - ndtr(x)) ** (n - 1))
    mean = float(tail @ dw)
    return mean, math.sqrt(float(2 * w * tail @ dw) - mean**2)
