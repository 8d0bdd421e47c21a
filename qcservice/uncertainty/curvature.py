"""Says when a model curves too much for a first-order budget (GUM 5.1.2, note)."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from qcservice.messages import Message

from .analysis import Analysis
from .derivatives import STILL
from .errors import MethodError
from .method import RESULT
from .variance import loadings

NOTICEABLE = 1.05  # the factor by which second-order terms may raise u without a note
SLIGHT = 1e-5  # of the variance: an estimate below it needs no exact figure
HARMLESS = 0.01  # of the variance: a tenth of what is noticeable
MAX_WEIGHT = 1.2  # of an error, where all move at once
MAX_DIRECTIONS = 40  # the exact figure takes two evaluations for each


class Direction(NamedTuple):
    shift: Mapping[str, float]  # of each quantity, in one replicate
    repeats: int  # how many such errors the mean averages: one, or one for each replicate


def cautions(analysis: Analysis, variance: float) -> Iterator[str]:
    for name, u in analysis.covariances.u.items():
        # The parts of a line drop out in ordinary use: in a difference, or at the centre.
        if u and not any(analysis.slopes[name]) and "." not in name:
            yield Message(
                'The sensitivity to "{name}" is zero at these values, so its uncertainty is not '
                "in the budget. If the model curves there, the uncertainty is too small.",
                name=name,
            )
    if _at_most(analysis) < HARMLESS * variance:
        return
    directions = _directions(analysis)
    together = _together(directions)
    # Most other models are so straight that rough arithmetic shows it.
    if sum(_second_order(analysis, directions, one, True) for one in together) < SLIGHT * variance:
        return
    second = sum(_second_order(analysis, directions, one) for one in together)
    if not second <= SLIGHT * variance and len(directions) <= MAX_DIRECTIONS:
        second = sum(_second_order(analysis, directions, one) for one in directions)
    if not math.isfinite(second):
        yield Message(
            "The model is not defined within one standard uncertainty of these values, so first "
            "order is not to be trusted. Check the budget by Monte Carlo."
        )
    elif variance + second > NOTICEABLE**2 * variance and second > (1e-12 * analysis.value) ** 2:
        yield Message(
            "The model curves within the uncertainty of its inputs, so first order is not to be "
            "trusted: with second-order terms, u is about {second} and not {first}. "
            "Check the budget by Monte Carlo.",
            second=f"{math.sqrt(variance + second):.2g}",
            first=f"{math.sqrt(variance):.2g}",
        )


def _at_most(analysis: Analysis) -> float:
    """Return an upper bound on the second-order variance; not finite if there is none.

    No shift in `_second_order` takes a quantity beyond its reach. So the changes that one sign
    makes add up to no more than the bound on the second derivatives, and their squares to no more
    than its square.
    """
    model, values = analysis.model, analysis.points[0].values
    widest = MAX_WEIGHT * math.sqrt(len(analysis.points))
    bounds = dict.fromkeys(values, STILL)
    for term in analysis.terms:
        bounds[term.quantity] = bounds[term.quantity][0] + widest * abs(term.u), 0.0
    for name, formula in model.steps.items():
        try:
            first, second = formula.bounds(values, bounds)
        except MethodError:
            return math.inf
        if not math.isfinite(first):  # it may be undefined, even if the result does not use it
            return math.inf
        bounds[name] = first + bounds[name][0], second  # its own errors come on top
    return bounds[RESULT][1] * bounds[RESULT][1] / 2


def _directions(analysis: Analysis) -> list[Direction]:
    """Return a shift for each error that quantities share, and one for each quantity's others."""
    n = len(analysis.points)
    directions = []
    for count in sorted({1, n}):
        found = loadings([t for t in analysis.terms if (n if t.random else 1) == count])
        own: dict[str, float] = {}
        root = math.sqrt(count)
        for loads in found.values():
            if len(loads) > 1:
                directions.append(Direction({name: u * root for name, u in loads.items()}, count))
            else:
                [(name, u)] = loads.items()
                own[name] = math.hypot(own.get(name, 0.0), u * root)
        directions += [Direction({name: u}, count) for name, u in own.items() if u]
    return directions


def _together(directions: Sequence[Direction]) -> list[Direction]:
    """Return shifts that move all errors at once, with uneven weights so that none cancel."""
    shifts: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for place, direction in enumerate(directions):
        weight = (-1) ** place * (0.8 + 0.4 * (place * 0.618 % 1))  # under MAX_WEIGHT
        for name, size in direction.shift.items():
            shifts[direction.repeats][name] += size * weight
    return [Direction(shift, count) for count, shift in shifts.items()]


def _second_order(
    analysis: Analysis, directions: Sequence[Direction], moved: Direction, rough: bool = False
) -> float:
    """Return half the sum of squares of what a shift changes in each effect, averaged over ±."""
    squares = 0.0
    for sign in (1, -1):
        shifts = {name: sign * size for name, size in moved.shift.items()}
        try:
            point = analysis.model.calculate(analysis.points[0].values, shifts, rough)
        except MethodError:
            return math.inf
        slopes = point.sensitivities()
        for other in directions:
            change = 0.0
            for name, size in other.shift.items():
                if name in slopes:
                    change += (slopes[name] - analysis.slopes[name][0]) * size
            # A slope that does not exist just there is a kink, which the other side shows or not.
            if not math.isnan(change):
                # A product of two errors is new in each replicate if either is.
                squares += change * change / max(moved.repeats, other.repeats)
    return squares / 4
