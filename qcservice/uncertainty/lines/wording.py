"""A calibration line as people read it: the same in the terminal and on the plot."""

import math
from collections.abc import Sequence
from statistics import fmean

from qcservice.messages import Message

from .goodness import p_text
from .line import CalibrationLine, Fit, Prediction

FIT_NAMES: dict[Fit, str] = {
    "ols": Message("ordinary least squares"),
    "wls": Message("weighted least squares"),
    "both-variables": Message("errors in both variables"),
    "standard-addition": Message("standard addition"),
}


def fixed(value: float, u: float) -> str:
    """Return a value as text, down to the third digit of its uncertainty u."""
    if not u:
        return f"{value:z.10g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(u)))}f}"


def with_u(value: float, u: float) -> str:
    return f"{fixed(value, u)}, u = {fixed(u, u)}"


def equation(line: CalibrationLine) -> str:
    intercept, slope = fixed(line.intercept, line.u_level), fixed(abs(line.slope), line.u_slope)
    return f"y = {intercept} {'-' if line.slope < 0 else '+'} {slope} x"


def line_summary(line: CalibrationLine) -> dict[str, str]:
    if line.dof is None:
        source = Message("as given in the file")
    elif line.u_y is None:
        source = Message("from the residuals (dof = {dof})", dof=line.dof)
    else:
        source = Message(
            "those given, times {factor} for the residuals (dof = {dof})",
            factor=f"{line.scale_factor:.3g}",
            dof=line.dof,
        )
    summary: dict[str, str] = {
        Message("Intercept"): with_u(line.intercept, line.u_intercept),
        Message("Slope"): with_u(line.slope, line.u_slope),
        Message("Covariance"): f"{line.covariance:.5g}",
        Message("Uncertainties"): source,
    }
    if line.u_standards:
        summary[Message("The standards' own uncertainty, in x")] = f"{line.u_standards:.3g}"
    return summary


def goodness_summary(line: CalibrationLine) -> dict[str, str]:
    goodness = line.goodness
    summary: dict[str, str] = {
        Message("Residual standard deviation s"): f"{goodness.s:.5g}",
        Message("Correlation coefficient r"): f"{goodness.r:.6f}",
    }
    for name, figure, p in (
        (Message("Weighted sum of squares"), goodness.chi_square, goodness.p),
        (Message("Lack of fit F"), goodness.lack_of_fit, goodness.p_lack_of_fit),
        (Message("Largest weighted deviation"), goodness.largest_deviation, None),
    ):
        if figure is not None:
            summary[name] = f"{figure:.4g}" + ("" if p is None else f" ({p_text(p)})")
    return summary


def prediction_summary(
    line: CalibrationLine, prediction: Prediction, signals: Sequence[float]
) -> dict[str, str]:
    summary: dict[str, str] = {}
    if signals:
        signal = f"{fmean(signals):.10g}"
        if len(signals) > 1:
            signal = Message("{value}, the mean of {count}", value=signal, count=len(signals))
        summary[Message("Signal")] = signal
    summary[Message("Sample's x") if signals else Message("Sample's content")] = fixed(
        prediction.value, prediction.u
    )
    summary[Message("Standard uncertainty u")] = fixed(prediction.u, prediction.u)
    if line.u_standards:
        summary[Message("Without the standards' own")] = fixed(
            prediction.u_without_standards, prediction.u
        )
    summary[Message("Degrees of freedom")] = (
        "∞" if prediction.dof is None else f"{prediction.dof:.4g}"
    )
    return summary
