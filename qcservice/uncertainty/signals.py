"""A signal's scatter enters once: as its own, or as that about the line that it is read from."""

import math
from collections.abc import Sequence
from dataclasses import replace

from qcservice.messages import Message

from .coverage import effective_dof
from .lines.goodness import scatters_more
from .lines.terms import about_line
from .method import RESULT
from .model import Model, Point
from .source import TYPE_A
from .term import Term
from .variance import variance_of

REPEATABILITY = (*TYPE_A, "repeatability_limit", "standard")  # the kinds that can state it


class Signal:
    """`read` holds the inputs that were read in each replicate. It is None in a plan."""

    def __init__(
        self, model: Model, points: Sequence[Point], name: str, read: frozenset[str] | None
    ) -> None:
        self._model, self._points, self._name = model, points, name
        self._slopes = model.sensitivities(points, name)
        self._reader = next(s for s in model.method.intermediates.values() if s.signal == name)
        inputs = model.behind(name) & model.method.inputs.keys()
        self._main = inputs & (read or set()) or self._largest(inputs)
        self._counts = [
            main.mean_of or len(main.observations)
            for main in (model.method.inputs[one] for one in self._main)
            if main.observations
        ]
        self._is_read = read is None or bool(inputs & read)

    def count_once(self, terms: list[Term], overall: bool) -> list[Term]:
        """Return the terms with this signal's scatter counted exactly once.

        `overall` says that the budget has the scatter of the whole procedure.
        """
        # What also reaches the result by another way must stay, whatever the line shows.
        within = self._model.behind(self._name) - self._model.behind(RESULT, self._name)
        own = [term for term in terms if term.quantity in within or term.quantity == self._name]
        declared = [t for t in own if t.random and not t.partial and t.kind in REPEATABILITY]
        if self._is_covered(declared):  # JJF 1507 (C.2)
            return terms
        lent = self._lent()
        observed = [term for term in own if term.observed and self._counts]
        if self._scatter_more(observed, lent):
            return [_for_mean(term, lent.divisor) if term in observed else term for term in terms]
        if overall and lent.partial:
            return [term for term in terms if term not in observed]
        noise = [t for t in own if t.partial or (t in declared and not t.overall)]
        if variance_of(noise, self._slopes) > lent.u**2:
            return terms
        return [lent, *(term for term in terms if term not in observed and term not in noise)]

    def _largest(self, inputs: set[str]) -> set[str]:
        """Return the inputs that make up the signal, and do not just correct it as a blank does."""
        values = self._points[0].values
        parts = {name: abs(self._slopes[name][0] * values[name]) for name in inputs}
        return {name for name, part in parts.items() if not part < max(parts.values()) / 2}

    def _is_covered(self, declared: Sequence[Term]) -> bool:
        """Return whether these terms give the sample's own repeatability, not just a blank's."""
        covered = {name for term in declared for name in self._model.behind(term.quantity)}
        return self._main <= covered and variance_of(declared, self._slopes) > 0

    def _lent(self) -> Term:
        count = self._reader.mean_of or min(self._counts, default=1)
        term = about_line(self._model, self._points, self._reader.line or "", self._name, count)
        # A reading that stays in the method has one error, which no scatter of results shows.
        return replace(term, random=self._is_read and not self._counts, partial=self._is_read)

    def _scatter_more(self, observed: Sequence[Term], lent: Term) -> bool:
        squares = [
            (None, term.dof, (term.effect(self._slopes[term.quantity]) * term.divisor) ** 2)
            for term in observed
            if term.dof
        ]
        s = math.sqrt(sum(square for _, _, square in squares))
        dof = effective_dof([(None, dof, square / s**2) for _, dof, square in squares if s])
        u_reading = lent.u * lent.divisor
        if not (dof and scatters_more(s, dof, u_reading, lent.dof)):
            return False
        self._model.notes.append(
            Message(
                "{name}: the observations scatter more (s = {s}) than the line allows for "
                "one reading ({u}), so their own scatter is in the budget. Check that "
                "they are right, and all of one sample.",
                name=self._name,
                s=f"{s:.3g}",
                u=f"{u_reading:.3g}",
            )
        )
        return True


def _for_mean(term: Term, root: float) -> Term:
    """Return the term for a mean of root² readings, if that is fewer than were observed."""
    if not term.dof or term.divisor <= root:
        return term
    return replace(term, sizes=tuple(u * term.divisor / root for u in term.sizes), divisor=root)
