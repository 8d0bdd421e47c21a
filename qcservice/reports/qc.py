"""The QC report of one check, over some days or one period."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qcservice.control import Limits
from qcservice.control.precision import figures
from qcservice.control.wording import fixed
from qcservice.plots.control_chart import ControlChart

from .document import document, inline


@dataclass(frozen=True)
class Statistics:
    """Of results that are not excluded."""

    n: int
    mean: float
    s: float | None  # None for one result
    u: float | None  # the root mean square of their budgets' u; None if one was imported
    limits: Limits | None

    @classmethod
    def of(
        cls, values: Sequence[float], us: Sequence[float], limits: Limits | None
    ) -> "Statistics":
        n = len(values)
        mean = math.fsum(values) / n
        s = None
        if n > 1:  # equal values have no scatter, whatever the last bit of their mean
            squares = math.fsum((x - mean) ** 2 for x in values) if min(values) < max(values) else 0
            s = math.sqrt(squares / (n - 1))
        u = math.sqrt(math.fsum(u * u for u in us) / n)
        return cls(n, mean, s, None if math.isnan(u) else u, limits)

    @property
    def sigma(self) -> float | None:
        """What the limits expect of results. These are means, also where medians are charted."""
        if (limits := self.limits) is None:
            return None
        return limits.sigma_results if limits.type == "median-r" else limits.sigma_location

    @property
    def shift(self) -> float | None:
        """Of the mean from the centre line, in σ."""
        return (self.mean - self.limits.center) / self.sigma if self.limits and self.sigma else None

    def s_over(self, other: float | None) -> float | None:
        return self.s / other if self.s is not None and other else None

    def rounded(self, value: float) -> str:
        """Return a value as text, to the decimal place that suits the results' scatter."""
        scale = self.s or self.sigma or self.u
        return fixed(value, scale / 10) if scale else f"{value:z.10g}"


def qc_report(
    title: str, facts: Mapping[str, str], chart: ControlChart | None, **content: object
) -> str:
    """Return the QC report as one HTML document. `content` holds the variables of qc.html."""
    picture = chart and inline(chart.render("svg"))
    return document("qc.html", title, facts, chart=picture, figures=figures, **content)
