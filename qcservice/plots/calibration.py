"""A calibration line above, and its residuals below. It can be read without colour."""

import textwrap
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from qcservice.language import translate
from qcservice.messages import Message
from qcservice.uncertainty.lines.line import CalibrationLine, Prediction
from qcservice.uncertainty.lines.wording import FIT_NAMES, equation, with_u

from .control_chart import GREY, INK, RED
from .output import LEGEND_BELOW, render

BAND = "#dde5ec"
COVERAGE = 0.95


@dataclass(frozen=True)
class CalibrationPlot:
    title: str
    line: CalibrationLine
    prediction: Prediction | None = None

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def _draw(self) -> Figure:
        line = self.line
        figure = Figure(figsize=(9, 6.4), layout="constrained")
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        fit = translate(FIT_NAMES[line.fit])
        title = f"{textwrap.shorten(translate(self.title), 80)}\n{equation(line)} ({fit})"
        top.set_title(title, loc="left", fontsize=12, pad=10)
        top.set_ylabel(translate(Message("Signal y")))
        bottom.set_ylabel(translate(Message("Residual")))
        is_added = line.fit == "standard-addition"
        across = Message("Added x") if is_added else Message("Standard's value x")
        bottom.set_xlabel(translate(across))
        self._draw_line(top, bottom)
        self._draw_points(top, bottom)
        if self.prediction:
            self._draw_prediction(top, self.prediction)
        for axes in (top, bottom):
            axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc=LEGEND_BELOW, ncols=3, frameon=False)
        return figure

    def _place(self, prediction: Prediction) -> float:
        """Return where to draw a sample. Standard addition finds it at y = 0, at a negative x."""
        return -prediction.value if self.line.fit == "standard-addition" else prediction.value

    def _draw_line(self, top: Axes, bottom: Axes) -> None:
        line = self.line
        least, most = min(line.x), max(line.x)
        at = self._place(self.prediction) if self.prediction else least
        label = translate(Message("Line"))
        top.plot((least, most), (line.height(least), line.height(most)), color=INK, label=label)
        if not least <= at <= most:
            ends = at, least if at < least else most
            label = translate(Message("Extrapolated"))
            top.plot(ends, [*map(line.height, ends)], "--", color=INK, label=label)
        xs = np.linspace(min(least, at), max(most, at), 200)
        k = stdtrit(line.dof or np.inf, (1 + COVERAGE) / 2)
        heights = np.array([line.height(x) for x in xs])
        widths = k * np.array([line.u_height(x) for x in xs])
        label = translate(Message("{percent} % confidence band", percent=f"{100 * COVERAGE:g}"))
        top.fill_between(xs, heights - widths, heights + widths, color=BAND, label=label)
        bottom.fill_between(xs, -widths, widths, color=BAND)
        bottom.axhline(0, color=GREY, linewidth=1)

    def _draw_points(self, top: Axes, bottom: Axes) -> None:
        line = self.line
        u_x = np.array(line.u_x) if line.u_x else None
        u_y = u_residuals = line.scale_factor * np.array(line.u_y) if line.u_y else None
        if line.fit == "both-variables" and u_x is not None and u_y is not None:
            u_x = line.scale_factor * u_x
            u_residuals = np.hypot(u_y, line.slope * u_x)
        has_bars = u_x is not None or u_y is not None
        label = translate(Message("Standards, ± u") if has_bars else Message("Standards"))
        for axes, heights, bars, name in (
            (top, line.y, (u_y, u_x), label),
            (bottom, line.residuals, (u_residuals, None), None),
        ):
            axes.errorbar(
                line.x, heights, *bars, fmt="o", color=INK, ms=4, lw=0.9, capsize=2, label=name
            )

    def _draw_prediction(self, axes: Axes, prediction: Prediction) -> None:
        x = self._place(prediction)
        y = self.line.height(x)
        if self.line.fit == "standard-addition":
            axes.axhline(0, color=GREY, linewidth=0.8, linestyle=":")
        label = translate(Message("Sample: {value}", value=with_u(prediction.value, prediction.u)))
        axes.errorbar(
            x, y, xerr=prediction.u, fmt="D", color=RED, mfc="white", ms=7, capsize=4, label=label
        )
