"""How well a calibration line fits its points, and the reasons to doubt it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import stdev

from qcservice.messages import Message

from .fitting import NOISE, Solution, co_moment

ALPHA = 0.05  # of every test of the line, as in JJF 1507 table D.2
ALPHA_SIGNALS = 0.01  # smaller, because this test is made for every sample
MAX_DEVIATION = 2  # ISO 6143, on which Gas G rests
MAX_BLUR = 0.05  # the part of the standards' spread that may be their own uncertainty


@dataclass(frozen=True)
class Goodness:
    """A figure is None where the data do not allow it."""

    s: float  # of the residuals, unweighted
    r: float
    chi_square: float | None  # the weighted sum of squares
    p: float | None  # of so large a sum, if the uncertainties are known
    lack_of_fit: float | None  # F: the standards about the line, against their repeats
    p_lack_of_fit: float | None
    p_curvature: float | None  # of a term in x²
    p_slope: float
    scaled_residuals: tuple[float, ...]  # each over the standard uncertainty of its point
    largest_deviation: float | None  # of an x or y from its adjusted value, over its given u


def judge(
    line: Solution, x: Sequence[float], y: Sequence[float], u_y: Sequence[float] | None, known: bool
) -> tuple[Goodness, float, list[str]]:
    """Return a fit's goodness, the factor that scales its uncertainties, and any warnings."""
    n, m = len(x), len(line.standards)
    sizes = u_y or [1.0] * n
    residuals = list(map(line.residual, x, y))
    noise = NOISE * (max(map(abs, y)) + abs(line.slope) * max(map(abs, x)))
    exact = max(map(abs, residuals)) <= noise

    between = within = deviation = 0.0
    u_residuals = list(sizes)
    for standard, weight in zip(line.standards, line.weights, strict=True):
        offset = line.residual(standard.x, standard.y)
        between += weight * offset**2
        u_shift = abs(line.slope) * standard.u_x if line.both_variables else 0.0
        moved = u_shift * weight * offset  # the adjustment of x, over u_x
        for row in standard.rows:
            within += ((y[row] - standard.y) / sizes[row]) ** 2
            u_residuals[row] = math.hypot(sizes[row], u_shift)
            left = (residuals[row] - moved * u_shift) / sizes[row]
            deviation = max(deviation, abs(moved), abs(left))
    total = 0.0 if exact else between + within
    factor = 1.0 if known else math.sqrt(total / (n - 2))

    lack_of_fit = p_lack_of_fit = p_curvature = None
    if m > 2 and within and not exact:
        lack_of_fit = between / (m - 2) / (within / (n - m))
        p_lack_of_fit = _p(between, m - 2, within, n - m)
    if m > 2 and (known or n > 3) and not exact:
        bend = _bend(line)
        p_curvature = _p(bend, 1, None if known else max(total - bend, 0), n - 3)
    ones = [1.0] * n
    r = co_moment(x, y, ones) / math.sqrt(co_moment(x, x, ones) * co_moment(y, y, ones))
    goodness = Goodness(
        s=0.0 if exact else math.hypot(*residuals) / math.sqrt(n - 2),
        r=max(-1.0, min(1.0, r)),
        chi_square=total if u_y else None,
        p=_p(total, n - 2, None, 0) if known else None,
        lack_of_fit=lack_of_fit,
        p_lack_of_fit=p_lack_of_fit,
        p_curvature=p_curvature,
        p_slope=_p(line.slope**2 * line.s_xx, 1, None if known else total, n - 2),
        scaled_residuals=tuple(
            residual / u / factor if factor else 0.0
            for residual, u in zip(residuals, u_residuals, strict=True)
        ),
        largest_deviation=deviation if known else None,
    )
    return goodness, factor, [*_fit_notes(goodness, factor), *_standards_notes(line, goodness)]


def scatters_more(s: float, dof_s: float, u_reading: float, dof: float | None) -> bool:
    """Return whether s is significantly more than the line's uncertainty of one reading."""
    ratio = s / u_reading if u_reading else math.inf
    return _p(dof_s * ratio * ratio, dof_s, dof, dof or 0) < ALPHA_SIGNALS


def signals_note(signals: Sequence[float], u_reading: float, dof: int | None) -> str | None:
    """Return a warning if a sample's signals scatter too much, or else None.

    A prediction takes its scatter from the standards, and would hide a mistyped signal.
    """
    if len(signals) < 2 or not (s := stdev(signals)):
        return None
    if not scatters_more(s, len(signals) - 1, u_reading, dof):
        return None
    return Message(
        "The signals scatter more (s = {s}) than the uncertainty of one reading "
        "({u}) allows. Check that they are right, and all of one sample.",
        s=f"{s:.3g}",
        u=f"{u_reading:.3g}",
    )


def _bend(line: Solution) -> float:
    """Return the part of the sum of squares that a term in x² would take away."""
    dx = [standard.x - line.center for standard in line.standards]
    reach = max(map(abs, dx))
    squares = [(d / reach) ** 2 for d in dx]
    tilt = co_moment(dx, squares, line.weights) / line.s_xx
    curve = [square - tilt * d for square, d in zip(squares, dx, strict=True)]
    offsets = [line.residual(standard.x, standard.y) for standard in line.standards]
    size = math.sqrt(co_moment(curve, curve, line.weights))
    return (co_moment(curve, offsets, line.weights) / size) ** 2 if size else 0.0


def _p(squares: float, dof: float, against: float | None, dof_against: float) -> float:
    """Return the chance of so large a sum of squares: by F against another sum, or else by χ²."""
    from scipy.special import chdtrc, fdtrc

    if against is None:
        return float(chdtrc(dof, squares))
    if not against:
        return 0.0
    return float(fdtrc(dof, dof_against, squares / dof / (against / dof_against)))


def _fit_notes(goodness: Goodness, factor: float) -> Iterator[str]:
    if not factor:
        yield Message(
            "The points lie exactly on the line, so their scatter gives an uncertainty of zero. "
            "Use readings with more digits, or a fit that takes u_y as known."
        )
    if (p := goodness.p) is not None and p < ALPHA:
        yield Message(
            "The points are further from the line than their uncertainties allow ({p}). "
            "Look for a wrong point, or for uncertainties that are too small.",
            p=p_text(p),
        )
    if (p := goodness.p_lack_of_fit) is not None and p < ALPHA:
        yield Message(
            "The standards are further from the line than their repeated readings explain ({p}). "
            "Check how they were made up.",
            p=p_text(p),
        )
    if (p := goodness.p_curvature) is not None and p < ALPHA:
        yield Message("The points follow a curve ({p}). Try a narrower range.", p=p_text(p))
    if goodness.p_slope >= ALPHA:
        yield Message(
            "The slope is not significantly different from zero ({p}). "
            "Values read from this line, and their uncertainties, cannot be trusted.",
            p=p_text(goodness.p_slope),
        )


def _standards_notes(line: Solution, goodness: Goodness) -> Iterator[str]:
    if not line.both_variables:
        return
    if (deviation := goodness.largest_deviation or 0) > MAX_DEVIATION:
        yield Message(
            "A point is {times} times its uncertainty from the line. ISO 6143 allows {allowed}.",
            times=f"{deviation:.3g}",
            allowed=MAX_DEVIATION,
        )
    if any(standard.u_x and len(standard.rows) > 1 for standard in line.standards):
        yield Message(
            "Rows with the same x are taken as readings of one standard, with one error in x."
        )
    blur = sum(w * s.u_x**2 for s, w in zip(line.standards, line.weights, strict=True))
    if blur > MAX_BLUR * line.s_xx:
        yield Message(
            "u_x is large for the range of the standards, so the line's uncertainties are rough "
            "and may be too small. Use standards that are further apart."
        )


def p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
