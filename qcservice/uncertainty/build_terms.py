"""The terms that a method and its supply state, before any scatter is weighed against another."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from qcservice.messages import Message, join

from .earlier_terms import carried_terms
from .errors import MethodError
from .lines.terms import identity, line_terms
from .model import Model, Point
from .source import DIVISORS, OWN_VALUE, TYPE_A, Source
from .supply import Calibrated
from .term import Term
from .units import convert, step


class Terms:
    """Makes the terms of one evaluation."""

    def __init__(self, model: Model, points: Sequence[Point]) -> None:
        self._model, self._points = model, points
        self._method, self._supply, self._plan = model.method, model.supply, model.plan

    def stated(self) -> list[Term]:
        terms: list[Term] = []
        planned, notes = self._plan.terms.setdefault(len(self._points), {}), self._model.notes
        constant = self._plan.constant.difference(self._model.bound)
        for name in self._model.quantities:
            if name not in constant:
                terms += self._of(name)
            elif name in planned:
                terms += planned[name][0]
                notes += planned[name][1]
            else:
                before = len(notes)
                own = self._of(name)
                planned[name] = own, notes[before:]
                terms += own
        for name in self._model.lines:
            terms += line_terms(self._model, name, len(self._points))
        return terms

    def resolution(self, name: str, digit: float, others: Sequence[Term]) -> Iterator[Term]:
        """Yield the last digit's term, which stands in for a scatter of zero (GL016 A.9).

        Nothing is yielded if the input has that error already.
        """
        distribution, divisor = DIVISORS["resolution"]
        u = digit / divisor
        for term in (term for term in others if term.quantity == name):
            as_coarse = abs(term.sizes[0]) >= u * (1 - 1e-9)
            if term.kind == "resolution" or (term.kind == "rounding" and as_coarse):
                return
        source = Message("resolution, for a scatter of zero")
        yield Term(name, source, "resolution", (u,) * len(self._points), "B", distribution, divisor)

    def _of(self, name: str) -> list[Term]:
        own = list(self._own(name))
        if values := self._plan.observations.get(name):
            own[:0] = [replace(term, observed=True) for term in self._observed(name, values, own)]
        return own

    def _own(self, name: str) -> Iterator[Term]:
        method, unit = self._method, self._plan.units[name]
        calibrated, earlier = self._supply.calibrations.get(name), self._supply.results.get(name)
        if calibrated:
            yield from self._of_instrument(name, calibrated)
        carried = [*carried_terms(name, unit, earlier, len(self._points))] if earlier else []
        yield from carried
        for source, key in self._plan.sources[name]:
            if not (
                (carried and source.stand_in)
                or (calibrated and calibrated.calibration.replaces(source))
                or (self._supply.precision and source.chart)
            ):
                yield self._of_method(name, source, key)
        if line := self._plan.readers.get(name):
            for place, source in enumerate(method.lines[line].sources, 1):
                term = self._of_method(name, source, f"lines.{line}.sources[{place}]")
                common = join(": ", [identity(self._model, line), source.label])
                yield replace(term, shared=term.shared or common)

    def _of_method(self, name: str, source: Source, key: str) -> Term:
        if len(self._points) > 1 and source.is_scatter and source.random is None:
            self._model.notes.append(
                Message(
                    '{key}: "{source}" does not say whether it is random, so it does not shrink '
                    "with the replicates. Write random = true if each has this error anew, "
                    "or false.",
                    key=key,
                    source=source.label,
                )
            )
        return self._declared(name, source, key)

    def _declared(self, name: str, source: Source, key: str, unit: str | None = None) -> Term:
        """Return the term of a source. `unit` is the source's own, if not the quantity's."""
        own_unit = self._plan.units[name]
        unit = own_unit if unit is None else unit
        use = name, own_unit, unit, len(self._points)
        made: dict[tuple[str, str, str, int], Term] = source.terms
        term = made.get(use)
        if term and source.is_constant:
            return term
        sizes = self._sizes(name, source, key, own_unit, unit)
        if term:
            return term.resized(sizes)
        made[use] = _term(name, source, sizes)
        return made[use]

    def _sizes(
        self, name: str, source: Source, key: str, own_unit: str, unit: str
    ) -> tuple[float, ...]:
        stated = source.stated
        scale = step(stated.unit or unit, own_unit) / stated.divisor
        sizes = []
        for point in self._points:
            value = point.values[name]
            if unit != own_unit:
                value = float(convert(Decimal(str(value)), own_unit, unit))
            if stated.unit and (misfit := source.misfit(value * step(unit, stated.unit))):
                self._model.notes.append(join(": ", [name or Message("The result"), misfit]))
            sizes.append(scale * _size(source, point.values, value, key))
        return tuple(sizes)

    def _of_instrument(self, name: str, calibrated: Calibrated) -> Iterator[Term]:
        calibration = calibrated.calibration
        whose = " ".join(filter(None, (calibrated.instrument, calibration.channel)))
        for place, source in enumerate(calibration.sources, 1):
            key = join(": ", [calibrated.origin, f"sources[{place}]"])
            term = self._declared(name, source, key, calibration.unit)
            label = join(": ", [whose, source.label])
            # A new calibration leaves a new error.
            shared = join(", ", [label, calibration.date]) if source.shared is True else term.shared
            yield replace(term, source=label, shared=shared, partial=term.random)

    def _observed(
        self, name: str, observations: Sequence[Decimal], others: Sequence[Term]
    ) -> Iterator[Term]:
        n = len(observations)
        if s := float(statistics.stdev(observations)):
            root = math.sqrt(self._method.inputs[name].mean_of or n)
            source = Message("scatter of {count} observations", count=n)
            sizes = (s / root,) * len(self._points)
            yield Term(name, source, "observations", sizes, divisor=root, dof=n - 1)
        else:
            digit = min(10.0 ** int(value.as_tuple().exponent) for value in observations)
            yield from self.resolution(name, digit, others)


def _term(name: str, source: Source, sizes: tuple[float, ...]) -> Term:
    return Term(
        name,
        source.label,
        source.kind,
        sizes,
        "A" if source.kind in TYPE_A else "B",
        source.stated.distribution,
        source.stated.divisor,
        source.stated.dof,
        bool(source.random),
        source.error,
        # A last digit is only ever a part of the scatter.
        overall=source.overall and not source.is_digit,
        partial=bool(source.random) and source.is_digit,
    )


def _size(source: Source, values: Mapping[str, float], own: float, key: str) -> float:
    stated = source.stated
    if (size := stated.size.number) is not None:  # it has no sign, and needs no check
        return size * own if stated.relative else size
    used = {name: own if name == OWN_VALUE else values[name] for name in stated.size.names}
    try:
        size = stated.size.value(used)
        mirrored = size if size >= 0 else stated.size.value({n: abs(v) for n, v in used.items()})
    except MethodError as error:
        raise MethodError(error.problem, join(".", [key, source.kind])) from None
    # 1 % of a negative value is a fair size, and its sign matters to a shared source.
    if not math.isclose(mirrored, abs(size)):
        raise MethodError(
            Message(
                "the size comes out negative ({size}). Mend it, or use abs().", size=f"{size:g}"
            ),
            join(".", [key, source.kind]),
        )
    return size * own if stated.relative else size
