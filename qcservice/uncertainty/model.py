"""A method's quantities as steps of one calculation, with the sensitivities that follow from it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from qcservice.messages import Message, join

from .errors import MethodError
from .lines.line import CalibrationLine
from .method import RESULT, Method
from .plan import LINE_PARTS, plan_of
from .supply import Supply
from .units import UnitError, convert, has_offset


class Point(NamedTuple):
    """The calculation for one set of values."""

    values: Mapping[str, float]  # of every quantity
    partials: dict[str, Mapping[str, float]]  # of each step, in the order of the steps

    def sensitivities(self, target: str = RESULT) -> dict[str, float]:
        """Return the derivative of the target by each quantity behind it, by the chain rule."""
        slopes = {target: 1.0}
        for step, partials in reversed(self.partials.items()):
            if (slope := slopes.get(step)) is not None:
                for name, partial in partials.items():
                    slopes[name] = slopes.get(name, 0.0) + slope * partial
        return slopes


class Model:
    def __init__(self, method: Method, supply: Supply) -> None:
        self.method, self.supply = method, supply
        self.plan = plan_of(method)
        self.quantities, self.steps = self.plan.quantities, self.plan.steps
        self.notes: list[str] = []
        self.lines = {name: self._line(name) for name in method.lines}
        self.bound = (*supply.calibrations, *supply.results)  # the inputs that it speaks for
        self._supplied: set[str] = set()
        self._corrections: dict[str, list[Decimal]] = {}
        self._require_open(self.bound)

    def replicate(self, supplied: Mapping[str, float]) -> Point:
        """Return the calculation from these values. The method's own stand in for the others."""
        self._require_open(supplied)
        self._supplied.update(supplied)
        values = self._inputs(supplied)
        for name, line in self.lines.items():
            values |= {f"{name}.{part}": getattr(line, part) for part in LINE_PARTS}
        self._check_validity(values)  # first, since it is the likely cause of what would follow
        point = self.calculate(values)
        self._check_validity(point.values)
        for name, read in self.plan.readers.items():
            if warning := self.lines[read].extrapolation(point.values[name]):
                self.notes.append(join(": ", [name, warning]))
        return point

    def calculate(
        self, given: Mapping[str, float], shifts: Mapping[str, float] = {}, rough: bool = False
    ) -> Point:
        """Return every quantity's value and derivatives, with `shifts` added to those named.

        `rough` works in binary, which is quicker and leaves noise in the last digits.
        """
        values = {name: value + shifts.get(name, 0.0) for name, value in given.items()}
        partials: dict[str, Mapping[str, float]] = {}
        for name, formula in self.steps.items():
            try:
                value, partials[name] = formula.gradient(values, rough)
            except MethodError as error:
                raise MethodError(error.problem, self.method.key(name, "model")) from None
            values[name] = value + shifts.get(name, 0.0)
        return Point(values, partials)

    def sensitivities(self, points: Sequence[Point], target: str) -> dict[str, list[float]]:
        """Return the sensitivity of the target to each quantity, at each replicate's point."""
        if len(points) == 1:
            slopes = points[0].sensitivities(target)
            return {name: [slopes.get(name, 0.0)] for name in self.quantities}
        each = [point.sensitivities(target) for point in points]
        return {name: [one.get(name, 0.0) for one in each] for name in self.quantities}

    def behind(self, target: str, avoiding: str | None = None) -> set[str]:
        """Return the target and all that it is calculated from, other than through `avoiding`."""
        found = {target}
        for name, formula in reversed(self.steps.items()):
            if name in found and name != avoiding:
                found.update(formula.names)
        return found

    def origins(self) -> dict[str, str]:
        """Return where each value came from that is not the method's own."""
        found = dict.fromkeys(self._supplied, "")
        for name, calibrated in self.supply.calibrations.items():
            found[name] = calibrated.origin
            if any(made := self._corrections.get(name, [])):
                sizes = ", ".join(dict.fromkeys(f"{float(c):+z.6g}" for c in made))
                found[name] = Message(
                    "{origin}; corrected by {corrections}",
                    origin=found[name],
                    corrections=f"{sizes} {calibrated.calibration.unit}".rstrip(),
                )
        for line, fitted in self.supply.lines.items():
            found |= {f"{line}.{part}": fitted.name for part in LINE_PARTS}
        for name, earlier in self.supply.results.items():
            found[name] = earlier.name
        return found

    def _line(self, name: str) -> CalibrationLine:
        standards, fitted = self.method.lines[name], self.supply.lines.get(name)
        line = fitted.line if fitted else standards.line
        if line is None:
            raise MethodError(Message("has no points. Give it x and y."), f"lines.{name}")
        standards.require_fit(line.fit, f"lines.{name}")
        self.notes += [Message("Line {name}: {note}", name=name, note=note) for note in line.notes]
        return line

    def _require_open(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.plan.open:
                key = self.method.require_input(name).fixed_by
                raise MethodError(
                    Message("has {key}, so it takes no other value.", key=key), f"inputs.{name}"
                )

    def _inputs(self, supplied: Mapping[str, float]) -> dict[str, float]:
        values, results = {}, self.supply.results
        for name, default in self.plan.defaults.items():
            value = results[name].budget.value if name in results else supplied.get(name, default)
            if value is None or not math.isfinite(value):
                raise MethodError(Message("has no value. Give it a finite one."), f"inputs.{name}")
            values[name] = self._adapted(name, value) if name in self.bound else float(value)
        return values

    def _adapted(self, name: str, value: float) -> float:
        """Return an earlier result in the input's unit, or an indication with its correction."""
        quantity, earlier = self.method.inputs[name], self.supply.results.get(name)
        try:
            if earlier and has_offset(earlier.budget.unit, quantity.unit):
                raise UnitError(
                    Message(
                        '{result} is in "{unit}", whose zero is not that of "{target}", and it may '
                        "be a difference. Give both the same unit.",
                        result=earlier.name,
                        unit=earlier.budget.unit,
                        target=quantity.unit,
                    )
                )
            if earlier:
                return float(convert(Decimal(str(value)), earlier.budget.unit, quantity.unit))
            return float(self._corrected(name, Decimal(str(value)), quantity.unit))
        except UnitError as error:
            raise MethodError(str(error), f"inputs.{name}.unit") from None

    def _corrected(self, name: str, value: Decimal, unit: str) -> Decimal:
        calibrated = self.supply.calibrations[name]
        calibration = calibrated.calibration
        indication = convert(value, unit, calibration.unit)
        if not calibration.covers(indication):
            self.notes.append(
                Message(
                    "{name}: {value} is outside the range in which {instrument} was calibrated. "
                    "The nearest correction was used, and the uncertainty may be too small.",
                    name=name,
                    value=f"{float(indication):.12g} {calibration.unit}",
                    instrument=calibrated.instrument,
                )
            )
        correction = calibration.correction(indication)
        self._corrections.setdefault(name, []).append(correction)
        return convert(indication + correction, calibration.unit, unit)

    def _check_validity(self, values: Mapping[str, float]) -> None:
        for name, valid in self.plan.valid.items():
            if name in values and not valid.holds(values[name]):
                quantity, value = self.quantities[name], values[name]
                shown = f"{value:.8g} {quantity.unit}".rstrip()
                what = f" ({quantity.description})" if name and quantity.description else ""
                raise MethodError(
                    Message(
                        "is {range}, and the value is {value}. The method does not hold there.",
                        range=valid.describe(quantity.unit),
                        value=shown + what,
                    ),
                    self.method.key(name, "valid"),
                )
