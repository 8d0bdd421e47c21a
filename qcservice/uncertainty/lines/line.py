"""Calibration lines y = a + b·x, and values read from them. Clauses are those of JJF 1507."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, get_args

from qcservice.messages import Message, join
from qcservice.uncertainty.errors import MethodError, suggest

from .fitting import LARGEST, NOISE, SMALLEST, PointError, Solution, Standard, checked, group, solve
from .goodness import Goodness, judge, signals_note

Fit = Literal["ols", "wls", "both-variables", "standard-addition"]

MIN_POINTS, MAX_POINTS = 3, 10_000


@dataclass(frozen=True)
class Prediction:
    """The content that a calibration line gives for a sample's signals, with its uncertainty."""

    value: float
    u: float  # with the standards' own uncertainty
    dof: float | None  # None if infinite
    notes: tuple[str, ...]
    u_without_standards: float


@dataclass(frozen=True)
class CalibrationLine:
    """A straight line fitted to standards, with its uncertainties and its goodness of fit."""

    fit: Fit
    intercept: float
    slope: float
    u_intercept: float
    u_slope: float
    covariance: float
    dof: int | None  # None if the uncertainties were given, and not taken from the residuals
    center: float  # the x at which the line's height and slope are uncorrelated
    level: float  # its height there
    u_level: float
    u_standards: float  # the standards' own uncertainty, as a shift of x
    tilt_standards: tuple[float, float]  # and of the slope: what goes with that shift, and the rest
    scale_factor: float  # what u_y is multiplied by; without u_y, it is s
    x: tuple[float, ...]
    y: tuple[float, ...]
    u_x: tuple[float, ...] | None
    u_y: tuple[float, ...] | None  # None unless the fit used them
    residuals: tuple[float, ...]
    goodness: Goodness
    notes: tuple[str, ...]

    def height(self, x: float) -> float:
        return self.level + self.slope * (x - self.center)

    def u_height(self, x: float) -> float:
        """Return the uncertainty of the line's y at x: JJF 1507 (C.2), so that nothing cancels."""
        return math.hypot(self.u_level, self.u_slope * (x - self.center))

    def u_signal(self, signal: float) -> float:
        """Return the standard uncertainty of one reading; beyond the standards, the nearest's."""
        if self.u_y is None:
            return self.scale_factor
        import numpy as np

        knots = sorted(
            (standard.y, math.sqrt(fmean(self.u_y[row] ** 2 for row in standard.rows)))
            for standard in group(self.x, self.y, self.u_x, self.u_y)
        )
        signals, sizes = zip(*knots, strict=True)
        return self.scale_factor * float(np.interp(signal, signals, sizes))

    def extrapolation(self, x: float) -> str | None:
        least, most = min(self.x), max(self.x)
        slack = 1e-9 * (most - least)  # a standard's own signal must not fall outside by rounding
        if self.fit == "standard-addition" or least - slack <= x <= most + slack:
            return None
        value, low, high = f"{x:.6g}", f"{least:.10g}", f"{most:.10g}"
        if x < least:
            where = Message(
                "{value} is below the range of the standards ({low} to {high}).",
                value=value,
                low=low,
                high=high,
            )
        else:
            where = Message(
                "{value} is above the range of the standards ({low} to {high}).",
                value=value,
                low=low,
                high=high,
            )
        warning = Message(
            "This is extrapolation: the line may not hold there, "
            "and the uncertainty does not allow for that."
        )
        return join(" ", [where, warning])

    def predict(self, *signals: float, u_signal: float | None = None) -> Prediction:
        """Return the x of the signals' mean. `u_signal` replaces the uncertainty of that mean."""
        if self.fit == "standard-addition":
            if signals or u_signal is not None:
                raise MethodError(
                    Message("standard addition takes no signal. Leave it out."), "signal"
                )
            content = self.intercept / self.slope  # (C.8), with the sign of a content
            note = Message("The content is negative. Check the blank.") if content < 0 else None
            return self._prediction(content, self.u_height(-content), 0, note)  # (C.9)
        if not signals:
            raise MethodError(Message("give at least one signal."), "signal")
        mean = fmean(checked(signals, "signal"))
        value = self.center + (mean - self.level) / self.slope  # (C.1)
        u_fit = self.u_height(value)
        notes = [self.extrapolation(value)]
        if u_signal is None:  # (C.7), (C.16)
            u_reading = self.u_signal(mean)
            u_fit = math.hypot(u_fit, u_reading / math.sqrt(len(signals)))
            notes.append(signals_note(signals, u_reading, self.dof))
        elif not 0 <= u_signal <= LARGEST:
            raise MethodError(
                Message("must be from 0 to {largest}.", largest=f"{LARGEST:g}"), "u_signal"
            )
        return self._prediction(value, u_fit, u_signal or 0, *notes)

    def _prediction(
        self, value: float, u_fit: float, u_given: float, *notes: str | None
    ) -> Prediction:
        """Return a prediction from two uncertainties in y: the fit's, and one of infinite dof."""
        u_without = math.hypot(u_fit, u_given) / abs(self.slope)
        with_shift, alone = (
            tilt * (self.center - value) / self.slope for tilt in self.tilt_standards
        )
        u = math.hypot(u_without, self.u_standards + with_shift, alone)  # Gas (F19)
        share = (u_fit / self.slope / u) ** 4 if u else 1
        dof = None
        if self.dof is not None and share > SMALLEST:
            dof = self.dof / share  # Welch–Satterthwaite
        return Prediction(value, u, dof, tuple(filter(None, notes)), u_without)


def fit_line(
    x: Iterable[float],
    y: Iterable[float],
    u_x: Iterable[float] | None = None,
    u_y: Iterable[float] | None = None,
    fit: Fit = "ols",
    scale: bool = False,
) -> CalibrationLine:
    """Return the straight line through the standards x and their signals y.

    Rows with the same x are readings of one standard. `scale` takes u_y as relative weights only,
    and the size of the scatter from the residuals.

    >>> line = fit_line([1, 2, 3, 4], [2.1, 3.9, 5.9, 8.1])
    >>> round(line.slope, 6), round(line.predict(5).value, 6)
    (2.0, 2.5)
    """
    xs, ys = checked(x, "x"), checked(y, "y")
    u_xs = None if u_x is None else checked(u_x, "u_x")
    u_ys = None if u_y is None else checked(u_y, "u_y")
    _check(xs, ys, u_xs, u_ys, fit)
    notes = []
    if fit == "ols" and u_ys is not None:
        u_ys = None
        notes.append(
            Message("u_y is not used: ols takes the scatter from the residuals. wls would use it.")
        )
    standards = group(xs, ys, u_xs, u_ys)
    solution = solve(standards, both_variables=fit == "both-variables")
    residuals = tuple(map(solution.residual, xs, ys))
    known = u_ys is not None and not scale
    goodness, factor, doubts = judge(solution, xs, ys, u_ys, known)

    center, slope = solution.center, solution.slope
    intercept = solution.level - slope * center  # (C.5), (C.13)
    u_level = factor / math.sqrt(solution.weight)
    u_slope = factor / math.sqrt(solution.s_xx)  # (C.4), (C.12)
    # Standard addition reads the line far from its centre, where the standards weigh much more.
    at = -intercept / slope if fit == "standard-addition" else center
    return CalibrationLine(
        fit=fit,
        intercept=intercept,
        slope=slope,
        u_intercept=math.hypot(u_level, center * u_slope),  # (C.6), (C.14)
        u_slope=u_slope,
        covariance=0 - center * u_slope**2,  # (C.15); never -0.0
        dof=None if known else len(xs) - 2,
        center=center,
        level=solution.level,
        u_level=u_level,
        u_standards=0.0 if fit == "both-variables" else _u_standards(standards, solution, at),
        # Residuals that size the line's uncertainties hold the tilt already.
        tilt_standards=_tilt(solution) if fit == "wls" and known else (0.0, 0.0),
        scale_factor=factor,
        x=xs,
        y=ys,
        u_x=u_xs,
        u_y=u_ys,
        residuals=residuals,
        goodness=goodness,
        notes=(*notes, *doubts),
    )


def _u_standards(standards: list[Standard], line: Solution, at: float) -> float:
    """Return the uncertainty that the standards' own u_x give to an x that is read at `at`.

    At the centre, with equal weights, each term is u_x/n: GL006 (E3.7), Gas (F17).
    """
    lever = (at - line.center) / line.s_xx
    return math.hypot(
        *(s.u_x * s.weight * (1 / line.weight + lever * (s.x - line.center)) for s in standards)
    )


def _tilt(line: Solution) -> tuple[float, float]:
    """Return what u_x does to the slope, as two independent errors. The first shifts the centre."""
    shifts = [s.u_x * s.weight / line.weight for s in line.standards]
    if not (shift := math.hypot(*shifts)):
        return 0.0, 0.0
    tilts = [  # the derivatives of (C.11)
        s.u_x * s.weight / line.s_xx * (s.y - line.level - 2 * line.slope * (s.x - line.center))
        for s in line.standards
    ]
    pairs = [(tilt, part / shift) for tilt, part in zip(tilts, shifts, strict=True)]
    common = math.fsum(tilt * part for tilt, part in pairs)
    rest = math.hypot(*(tilt - common * part for tilt, part in pairs))
    noise = NOISE * math.hypot(*tilts)
    return common if abs(common) > noise else 0.0, rest if rest > noise else 0.0


def _check(
    x: tuple[float, ...],
    y: tuple[float, ...],
    u_x: tuple[float, ...] | None,
    u_y: tuple[float, ...] | None,
    fit: Fit,
) -> None:
    if fit not in get_args(Fit):
        mend = suggest(str(fit), get_args(Fit))
        raise MethodError(Message('there is no fit "{name}". {mend}', name=fit, mend=mend), "fit")
    if not MIN_POINTS <= len(x) <= MAX_POINTS:
        raise MethodError(
            Message(
                "a line needs from {fewest} to {most} points, not {count}.",
                fewest=MIN_POINTS,
                most=MAX_POINTS,
                count=len(x),
            ),
            "x",
        )
    needed = {"wls": ("u_y",), "both-variables": ("u_x", "u_y")}.get(fit, ())
    for key, values in (("y", y), ("u_x", u_x), ("u_y", u_y)):
        if values is None and key in needed:
            raise MethodError(
                Message("is missing, and {fit} needs it. Add it, or change the fit.", fit=fit), key
            )
        if values is not None and len(values) != len(x):
            raise MethodError(
                Message(
                    "has {count} values, and x has {needed}.", count=len(values), needed=len(x)
                ),
                key,
            )
    for key, sizes in (("u_x", u_x), ("u_y", u_y)):
        is_weight = key == "u_y" and fit != "ols"
        for point, size in enumerate(sizes or (), 1):
            if size < (SMALLEST if is_weight else 0):
                raise PointError(_too_small(point, f"{size:g}", is_weight), key, point)


def _too_small(point: int, size: str, is_weight: bool) -> str:
    if is_weight:
        return Message(
            "value {point} is {size}, and must be above zero ({smallest} at least).",
            point=point,
            size=size,
            smallest=f"{SMALLEST:g}",
        )
    return Message("value {point} is {size}, and must be zero or more.", point=point, size=size)
