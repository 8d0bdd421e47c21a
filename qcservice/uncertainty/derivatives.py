"""Upper bounds on derivatives, by the rules for sums, products and quotients.

Each quantity q may move by up to its reach: q + t × reach, for any t from −1 to 1. A pair of bounds
holds, anywhere in that box, for the sum of the sizes of all first derivatives by those t, and for
that of all second ones. So the first also bounds how far the value itself moves.
"""

import math

Derivatives = tuple[float, float]

STILL: Derivatives = 0.0, 0.0
UNBOUNDED: Derivatives = math.inf, math.inf


def _sum(a: float, of_a: Derivatives, b: float, of_b: Derivatives) -> Derivatives:
    return of_a[0] + of_b[0], of_a[1] + of_b[1]


def _product(a: float, of_a: Derivatives, b: float, of_b: Derivatives) -> Derivatives:
    """Return bounds on (ab)′ = a′b + ab′ and on (ab)″ = a″b + 2a′b′ + ab″."""
    (a1, a2), (b1, b2) = of_a, of_b
    most_a, most_b = abs(a) + a1, abs(b) + b1
    return a1 * most_b + most_a * b1, a2 * most_b + 2 * a1 * b1 + most_a * b2


def _quotient(a: float, of_a: Derivatives, b: float, of_b: Derivatives) -> Derivatives:
    """Return bounds on q′ = (a′ − qb′)/b and on q″ = (a″ − 2q′b′ − qb″)/b, where q = a/b."""
    (a1, a2), (b1, b2) = of_a, of_b
    least_b = abs(b) - b1
    if not least_b > 0:
        return UNBOUNDED
    most = (abs(a) + a1) / least_b
    first = (a1 + most * b1) / least_b
    return first, (a2 + 2 * first * b1 + most * b2) / least_b


RULES = {"+": _sum, "-": _sum, "*": _product, "/": _quotient}
