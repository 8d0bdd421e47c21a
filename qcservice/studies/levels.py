"""Bias and uncertainty over a method's range."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from qcservice.messages import Message
from qcservice.uncertainty import CalibrationLine, MethodError, fit_line

from .bias import ALPHA, t_test
from .errors import StudyError
from .summary import check_number, check_size

MAX_LEVELS = 500


@dataclass(frozen=True)
class Levels:
    """The line of found against certified values, and the t tests of its intercept and slope."""

    line: CalibrationLine  # found = intercept + slope × certified
    t_intercept: float  # against 0
    t_slope: float  # against 1
    critical: float
    linear: bool
    passed: bool
    text: str


@dataclass(frozen=True)
class Profile:
    """How the standard deviation grows with the level x: s² = s₀² + (s₁·x)²."""

    s0: float
    s1: float
    weighted: bool
    x: tuple[float, ...]
    s: tuple[float, ...]
    fitted: tuple[float, ...]
    largest_deviation: float  # of a fitted s from the given one, as a fraction of that
    text: str


def bias_levels(
    certified: Iterable[float],
    u_certified: Iterable[float],
    found: Iterable[float],
    u_found: Iterable[float],
) -> Levels:
    """Return whether several reference materials show a constant or a proportional bias.

    It follows JJF 1507 annex D. The uncertainties are standard ones. Here every result is 10 %
    too high:

    >>> study = bias_levels([10, 20, 30, 40], [0.01] * 4, [11, 22, 33, 44], [0.01] * 4)
    >>> round(study.line.slope, 6), study.text
    (1.1, 'There is a proportional bias: the slope differs significantly from 1.')
    """
    x = list(certified)
    if not 3 <= len(set(x)) <= len(x) <= MAX_LEVELS:
        raise StudyError(Message("give from 3 to {most} different levels.", most=MAX_LEVELS))
    try:
        return judge_line(fit_line(x, found, u_certified, u_found, "both-variables"))
    except MethodError as error:
        raise StudyError(str(error)) from None


def judge_line(line: CalibrationLine) -> Levels:
    """Return the tests of a line's fit, of its intercept against 0 and of its slope against 1."""
    dof = len(line.x) - 2
    t_intercept, critical, no_offset = t_test(line.intercept, line.u_intercept, dof)
    t_slope, _, no_tilt = t_test(line.slope - 1, line.u_slope, dof)
    linear = (line.goodness.p or 0) >= ALPHA  # table D.2
    if not linear:
        text = Message(
            "The points are too far from a line for their uncertainties, so it proves nothing."
        )
    elif no_offset and no_tilt:
        text = Message("No significant bias: the intercept agrees with 0, and the slope with 1.")
    elif no_offset:
        text = Message("There is a proportional bias: the slope differs significantly from 1.")
    elif no_tilt:
        text = Message("There is a constant bias: the intercept differs significantly from 0.")
    else:
        text = Message(
            "There is a constant and a proportional bias: intercept and slope are both off."
        )
    passed = linear and no_offset and no_tilt
    return Levels(line, t_intercept, t_slope, critical, linear, passed, text)


def uncertainty_profile(
    x: Iterable[float], s: Iterable[float], *, weighted: bool = False
) -> Profile:
    """Return the least-squares fit of s² = s₀² + s₁²·x², with no term below zero (GL006 E.4.5).

    The highest levels rule the guide's fit. `weighted` lets each count by its relative deviation.
    These s are exactly √(12² + (0.1·x)²):

    >>> profile = uncertainty_profile(x=[50, 90, 160, 350], s=[13, 15, 20, 37])
    >>> round(profile.s0, 6), round(profile.s1, 6)
    (12.0, 0.1)
    """
    import numpy as np
    from scipy.optimize import nnls

    levels, sizes = tuple(map(float, x)), tuple(map(float, s))
    if len(levels) != len(sizes):
        raise StudyError(Message("give one s for each level."))
    for level, size in zip(levels, sizes, strict=True):
        check_number(Message("a level"), level)
        check_size("s", size, zero=False)
    if not 3 <= len(set(map(abs, levels))) <= len(levels) <= MAX_LEVELS:
        raise StudyError(Message("give from 3 to {most} different levels.", most=MAX_LEVELS))
    top, largest = max(map(abs, levels)), max(sizes)
    design = np.array([(1, (level / top) ** 2) for level in levels])
    squares = (np.array(sizes) / largest) ** 2
    # The scatter of an s² is in proportion to its expectation. Weights from the given s would
    # favour those that are low by chance, so they are only the start.
    scale = squares if weighted else np.ones(len(levels))
    for _ in range(200 if weighted else 1):
        terms, _ = nnls(design / scale[:, None], squares / scale)
        scale = np.sqrt(scale * np.maximum(design @ terms, 1e-6 * squares))
    s0, s1 = largest * math.sqrt(terms[0]), largest / top * math.sqrt(terms[1])
    fitted = tuple(math.hypot(s0, s1 * level) for level in levels)
    worst = max(abs(fit / size - 1) for fit, size in zip(fitted, sizes, strict=True))
    text = Message(
        "With s₀ = {s0} and s₁ = {s1}, the fit is off by at most {percent} % of a level's s.",
        s0=f"{s0:.3g}",
        s1=f"{s1:.3g}",
        percent=math.ceil(round(100 * worst, 6)),
    )
    return Profile(s0, s1, weighted, levels, sizes, fitted, worst, text)
