"""Sources, lines, replicates and a control chart may describe one scatter. It enters once."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Literal

from qcservice.messages import Message, join

from .errors import MethodError
from .method import RESULT
from .model import Model, Point
from .signals import Signal
from .supply import Precision
from .term import Term
from .variance import variance_of

ALPHA = 0.01  # of the note on replicates that scatter too much

Expectation = Literal["chart", "reproducibility", "sources"]  # what says how much they may scatter


class Scatter:
    def __init__(
        self,
        model: Model,
        points: Sequence[Point],
        values: Sequence[float],  # of the result
        slopes: Mapping[str, Sequence[float]],
    ) -> None:
        self._model, self._points, self._values, self._slopes = model, points, values, slopes

    def of_signals(self, terms: list[Term], read: frozenset[str] | None) -> list[Term]:
        """Return the terms with the scatter about lines, less what an overall scatter holds."""
        model = self._model
        if not (model.lines or any(term.partial for term in terms)):
            return terms
        overall = bool(model.supply.precision or self._variance([t for t in terms if t.overall]))
        if overall:  # GL016 5.4.5 c
            terms = [term for term in terms if not term.partial]
        signals = {step.signal for step in model.method.intermediates.values()}
        for name in (name for name in model.quantities if name in signals):
            terms = Signal(model, self._points, name, read).count_once(terms, overall)
        return terms

    def of_results(self, terms: list[Term]) -> list[Term] | None:
        """Return the terms with the chart's or the replicates' scatter; None if that is zero."""
        if precision := self._model.supply.precision:
            charted = self._charted(precision)
            self._compare(charted.u**2, "chart")
            return [*(term for term in terms if not term.random), charted]
        if len(self._points) == 1:
            return terms
        random = [term for term in terms if term.random]
        expected = self._variance(random)
        # Reproducibility holds the repeatability, though it does not shrink.
        limits = [t for t in terms if (t.quantity, t.kind) == (RESULT, "reproducibility_limit")]
        if held := self._variance([term for term in limits if not term.random]):
            self._compare(expected + held / len(self._points), "reproducibility")
        elif self._variance([term for term in random if not term.partial]):
            self._compare(expected, "sources")
        elif (scatter := self._replicates()) is None:
            return None
        elif scatter.u**2 > expected:  # the partial terms are a part of it, and its floor
            return [*(term for term in terms if not (term.random and term.partial)), scatter]
        return terms

    def _variance(self, terms: Sequence[Term]) -> float:
        return variance_of(terms, self._slopes)

    def _charted(self, precision: Precision) -> Term:
        if (source := self._model.method.chart_source) is None:
            raise MethodError(
                Message("no source has chart, so {name} has no place to take.", name=precision.name)
            )
        u = precision.u(statistics.mean(self._values), source.chart == "relative")
        label, sizes = join(", ", [source.label, precision.name]), (u,) * len(self._points)
        return Term(RESULT, label, "chart", sizes, dof=precision.dof)

    def _replicates(self) -> Term | None:
        """Return the term of the replicates' scatter (GL016 D.2.4.1), or None if that is zero."""
        n = len(self._values)
        s = statistics.stdev(self._values) if n > 1 else 0.0
        if s <= 1e-13 * abs(self._values[0]):  # equal results of different readings differ by that
            return None
        source = Message("scatter of {count} replicates", count=n)
        return Term(RESULT, source, "replicates", (s,) * n, dof=n - 1, random=True)

    def _compare(self, expected: float, by: Expectation) -> None:
        """Add a warning if the variance of the replicates' mean is far above `expected`."""
        if not expected or (scatter := self._replicates()) is None:
            return
        from scipy.special import chdtri

        ratio, dof = scatter.u**2 / expected, len(self._points) - 1
        if ratio > chdtri(dof, ALPHA) / dof:
            self._model.notes.append(_scatter_note(f"{ratio**0.5:.1f}", by))


def _scatter_note(times: str, by: Expectation) -> str:
    match by:
        case "chart":
            return Message(
                "The replicates scatter {times} times as much as the control chart allows, "
                "so the uncertainty may be too small.",
                times=times,
            )
        case "reproducibility":
            return Message(
                "The replicates scatter {times} times as much as the reproducibility limit "
                "allows, so the uncertainty may be too small.",
                times=times,
            )
        case "sources":
            return Message(
                "The replicates scatter {times} times as much as the method's random sources "
                "allow, so the uncertainty may be too small.",
                times=times,
            )
