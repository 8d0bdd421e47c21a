"""Critical values of the outlier tests. They are worked out, for any size and level."""

import math
from functools import cache

import numpy as np
from scipy import optimize, special

MAX_DIXON = 100


def grubbs_critical(n: int, alpha: float) -> float:
    """Return the two-sided critical value of Grubbs' test, with α/2 at each end."""
    t = float(special.stdtrit(n - 2, alpha / (2 * n)))
    return (n - 1) / math.sqrt(n) * math.sqrt(t * t / (n - 2 + t * t))


def cochran_critical(count: int, dof: int, total_dof: int, alpha: float) -> float:
    """Return the critical value for one group's share of the sum of squares.

    For groups of equal size, that is Cochran's C.
    """
    return float(special.betainccinv(dof / 2, (total_dof - dof) / 2, alpha / count))


def dixon_form(n: int) -> tuple[int, int]:
    """Return the i and j of Dixon's ratio r_ij for n values.

    Its gap spans i neighbours, and its range leaves out j values at the far end.
    """
    return (1, 0) if n <= 7 else (1, 1) if n <= 10 else (2, 1) if n <= 13 else (2, 2)


@cache
def dixon_critical(n: int, alpha: float) -> float:
    """Return the two-sided critical value of Dixon's test, with α/2 at each end."""
    near, far = dixon_form(n)
    inner = n - far - 2
    # Given the range's two ends, the values between them are independent. The ratio exceeds r
    # if fewer than `near` of them lie within the top share r of the range.
    nodes, weights = special.roots_legendre(120)
    low, span = np.meshgrid(7 * nodes, 6 * (nodes + 1), indexing="ij")
    high, below = low + span, special.ndtr(low)
    density = np.outer(7 * weights, 6 * weights) * np.exp(-(low**2 + high**2) / 2) / (2 * math.pi)
    density *= n * (n - 1) * math.comb(n - 2, far) * below**far

    def excess(r: float) -> float:
        cut = special.ndtr(high - r * span)
        under, over = cut - below, special.ndtr(high) - cut
        chance = sum(math.comb(inner, k) * over**k * under ** (inner - k) for k in range(near))
        return float(np.sum(density * chance)) - alpha / 2

    return float(optimize.brentq(excess, 0, 1, xtol=1e-9))
