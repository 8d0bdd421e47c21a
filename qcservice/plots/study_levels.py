"""Bias, and uncertainty, over a method's range."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qcservice.language import translate
from qcservice.messages import Message
from qcservice.studies.levels import Levels, Profile

from .calibration import BAND
from .control_pane import GREY, INK
from .output import LEGEND_BELOW, render


@dataclass(frozen=True)
class LevelsPlot:
    levels: Levels

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def _draw(self) -> Figure:
        line = self.levels.line
        figure, axes = _frame(
            Message("Bias at each level"),
            Message("Certified value"),
            Message("Found less certified"),
        )
        xs = np.linspace(min(line.x), max(line.x), 200)
        bias = np.array([line.height(x) - x for x in xs])
        widths = self.levels.critical * np.array([line.u_height(x) for x in xs])
        axes.axhline(
            0, color=GREY, linewidth=0.9, linestyle="--", label=translate(Message("No bias"))
        )
        axes.plot(xs, bias, color=INK, label=translate(Message("Fitted bias")))
        label = translate(Message("Its 95 % band"))
        axes.fill_between(xs, bias - widths, bias + widths, color=BAND, label=label)
        axes.errorbar(
            line.x,
            np.subtract(line.y, line.x),
            2 * np.hypot(line.u_x or 0, line.u_y or 0),
            fmt="o",
            color=INK,
            ms=4,
            lw=0.9,
            capsize=3,
            label=translate(Message("Bias ± U, k = 2")),
        )
        figure.legend(loc=LEGEND_BELOW, ncols=4, frameon=False)
        return figure


@dataclass(frozen=True)
class ProfilePlot:
    profile: Profile

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def _draw(self) -> Figure:
        profile = self.profile
        figure, axes = _frame(Message("Uncertainty against level"), Message("Level x"), "s")
        least, most = min(profile.x), max(profile.x)
        if least > 0 and most > 50 * least:  # or the low levels would be one dot
            wide = max(profile.s) > 30 * min(profile.s)
            axes.set(xscale="log", yscale="log" if wide else "linear")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
            xs = np.geomspace(least, most, 200)
        else:
            xs = np.linspace(min(least, 0), max(most, 0), 200)
            axes.set_ylim(0, 1.08 * max(*profile.s, *profile.fitted))
        axes.plot(xs, np.hypot(profile.s0, profile.s1 * xs), color=INK, label="√(s₀² + (x·s₁)²)")
        label = translate(Message("Given s"))
        axes.plot(profile.x, profile.s, "o", color=INK, mfc="white", ms=5, label=label)
        figure.legend(loc=LEGEND_BELOW, ncols=2, frameon=False)
        return figure


def _frame(title: str, across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set_title(translate(title), loc="left", fontsize=12, pad=10)
    axes.set(xlabel=translate(across), ylabel=translate(up))
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
