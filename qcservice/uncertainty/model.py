"""A method's quantities as steps of one calculation, with the sensitivities that follow from it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from .errors import MethodError
from .formula import Formula
from .lines import CalibrationLine
from .method import RESULT, Method
from .quantity import Quantity
from .supply import Supply
from .units import UnitError, convert, has_offset

# About its centre, a line's level and slope have no covariance (JJF 1507 C.1).
_READ = Formula("center + (signal - level) / slope")
_ADDED = Formula("level / slope - center")  # standard addition (C.8), as a positive content
LINE_PARTS = {
    "center": "x at the centre of the standards",
    "level": "Signal of the line at its centre",
    "slope": "Slope of the line",
}


@dataclass(frozen=True)
class Point:
    """The calculation for one set of values."""

    values: Mapping[str, float]  # of every quantity
    partials: Mapping[str, Mapping[str, float]]  # of each step, in the order of the steps

    def sensitivities(self, target: str = RESULT) -> dict[str, float]:
        """The chain rule, from the target back to the inputs."""
        slopes = {target: 1.0}
        for step in reversed(list(self.partials)):
            if step in slopes:
                for name, partial in self.partials[step].items():
                    slopes[name] = slopes.get(name, 0.0) + slopes[step] * partial
        return slopes


class Model:
    def __init__(self, method: Method, supply: Supply) -> None:
        self.method, self.supply = method, supply
        self.notes: list[str] = []
        self.lines = {name: self._line(name) for name in method.lines}
        self.quantities: dict[str, Quantity] = dict(method.inputs)
        self.steps: dict[str, Formula] = {}
        self._supplied: set[str] = set()
        self._corrections: dict[str, list[Decimal]] = defaultdict(list)
        for name in (*supply.calibrations, *supply.results):
            self._require_open(name)
        for name in method.order:
            step = method.intermediates[name]
            self.steps[name] = step.model or self._read(step.line or "", step.signal)
            self.quantities[name] = step
        self.steps[RESULT] = method.model
        self.quantities[RESULT] = method

    def replicate(self, supplied: Mapping[str, float]) -> Point:
        """The calculation from these values, where the method's own stand in for the others."""
        for name in supplied:
            self._require_open(name)
        self._supplied.update(supplied)
        values = {name: self._input(name, supplied) for name in self.method.inputs}
        for name, line in self.lines.items():
            values |= {f"{name}.{part}": getattr(line, part) for part in LINE_PARTS}
        self._check_validity(values)  # first, since it is the likely cause of what would follow
        point = self.calculate(values)
        self._check_validity(point.values)
        for name, step in self.method.intermediates.items():
            if step.line and (warning := self.lines[step.line].extrapolation(point.values[name])):
                self.notes.append(f"{name}: {warning}")
        return point

    def calculate(
        self, given: Mapping[str, float], shifts: Mapping[str, float] = {}, rough: bool = False
    ) -> Point:
        """`shifts` are added to the quantities that they name. `rough` is that of a formula."""
        values = {name: value + shifts.get(name, 0.0) for name, value in given.items()}
        partials = {}
        for name, formula in self.steps.items():
            try:
                value, partials[name] = formula.gradient(values, rough)
            except MethodError as error:
                raise MethodError(error.problem, self.method.key(name, "model")) from None
            values[name] = value + shifts.get(name, 0.0)
        return Point(values, partials)

    def sensitivities(self, points: Sequence[Point], target: str) -> dict[str, list[float]]:
        """Of the target to each quantity, at each point."""
        if len(points) == 1:
            slopes = points[0].sensitivities(target)
            return {name: [slopes.get(name, 0.0)] for name in self.quantities}
        each = [point.sensitivities(target) for point in points]
        return {name: [one.get(name, 0.0) for one in each] for name in self.quantities}

    def behind(self, target: str, avoiding: str | None = None) -> set[str]:
        """The target and all that it is calculated from, other than by way of `avoiding`."""
        found = {target}
        for name, formula in reversed(self.steps.items()):
            if name in found and name != avoiding:
                found.update(formula.names)
        return found

    def origin(self, name: str) -> str:
        if earlier := self.supply.results.get(name):
            return earlier.name
        if "." in name and (fitted := self.supply.lines.get(name.partition(".")[0])):
            return fitted.name
        if calibrated := self.supply.calibrations.get(name):
            corrections = dict.fromkeys(f"{float(c):+z.6g}" for c in self._corrections[name])
            corrected = f"; corrected by {', '.join(corrections)} {calibrated.calibration.unit}"
            return calibrated.origin + (corrected.rstrip() if any(self._corrections[name]) else "")
        return "" if name in self._supplied else self.quantities[name].origin

    def _line(self, name: str) -> CalibrationLine:
        standards, fitted = self.method.lines[name], self.supply.lines.get(name)
        line = fitted.line if fitted else standards.line
        if line is None:
            raise MethodError("has no points. Give it x and y.", f"lines.{name}")
        standards.require_fit(line.fit, f"lines.{name}")
        self.notes += [f"Line {name}: {note}" for note in line.notes]
        return line

    def _read(self, line: str, signal: str | None) -> Formula:
        unit, y_unit = self.method.line_units(line)
        per_x = "" if y_unit == unit else f"{y_unit} per {unit}" if unit else y_unit
        units = {"center": unit, "level": y_unit, "slope": per_x}
        for part, description in LINE_PARTS.items():
            quantity = Quantity.model_construct(unit=units[part].strip(), description=description)
            self.quantities[f"{line}.{part}"] = quantity
        names = {part: f"{line}.{part}" for part in LINE_PARTS}
        return _READ.renamed({**names, "signal": signal}) if signal else _ADDED.renamed(names)

    def _require_open(self, name: str) -> None:
        if key := self.method.require_input(name).fixed_by:
            raise MethodError(f"has {key}, so it takes no other value.", f"inputs.{name}")

    def _input(self, name: str, supplied: Mapping[str, float]) -> float:
        quantity, earlier = self.method.inputs[name], self.supply.results.get(name)
        value = earlier.budget.value if earlier else supplied.get(name, quantity.default)
        if value is None or not math.isfinite(value):
            raise MethodError("has no value. Give it a finite one.", f"inputs.{name}")
        try:
            if earlier and has_offset(earlier.budget.unit, quantity.unit):
                raise UnitError(
                    f'{earlier.name} is in "{earlier.budget.unit}", whose zero is not that of '
                    f'"{quantity.unit}", and it may be a difference. Give both the same unit.'
                )
            if earlier:
                return float(convert(Decimal(str(value)), earlier.budget.unit, quantity.unit))
            if name in self.supply.calibrations:
                return float(self._corrected(name, Decimal(str(value)), quantity.unit))
        except UnitError as error:
            raise MethodError(str(error), f"inputs.{name}.unit") from None
        return float(value)

    def _corrected(self, name: str, value: Decimal, unit: str) -> Decimal:
        calibrated = self.supply.calibrations[name]
        calibration = calibrated.calibration
        indication = convert(value, unit, calibration.unit)
        if not calibration.covers(indication):
            self.notes.append(
                f"{name}: {float(indication):.12g} {calibration.unit} is outside the range in "
                f"which {calibrated.instrument} was calibrated. The nearest correction was used, "
                "and the uncertainty may be too small."
            )
        correction = calibration.correction(indication)
        self._corrections[name].append(correction)
        return convert(indication + correction, calibration.unit, unit)

    def _check_validity(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            quantity = self.quantities[name]
            if quantity.valid and not quantity.valid.holds(value):
                shown = f"{value:.8g} {quantity.unit}".rstrip()
                what = f" ({quantity.description})" if name and quantity.description else ""
                raise MethodError(
                    f"is {quantity.valid.describe(quantity.unit)}, and the value is {shown}{what}. "
                    "The method does not hold there.",
                    self.method.key(name, "valid"),
                )
