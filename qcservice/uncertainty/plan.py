"""What follows from a method alone. It is worked out once, and serves every evaluation."""

from dataclasses import fields
from typing import Any

from qcservice.messages import Message

from .budget import Estimate
from .formula import Formula
from .method import RESULT, Method
from .quantity import Input, Quantity
from .source import Source
from .term import Term

# About its centre, a line's level and slope have no covariance (JJF 1507 C.1).
_READ = Formula("center + (signal - level) / slope")  # not shown
# Standard addition (C.8), as a positive content.
_ADDED = Formula("level / slope - center")  # not shown
LINE_PARTS = {
    "center": Message("x at the centre of the standards"),
    "level": Message("Signal of the line at its centre"),
    "slope": Message("Slope of the line"),
}


class Plan:
    """It holds nothing that comes from a reading or from a supply."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.quantities: dict[str, Quantity] = dict(method.inputs)
        self.steps: dict[str, Formula] = {}
        self.readers = {name: step.line for name, step in method.intermediates.items() if step.line}
        for name in method.order:
            step = method.intermediates[name]
            self.steps[name] = step.model or self._read(step.line or "", step.signal)
            self.quantities[name] = step
        self.steps[RESULT] = method.model
        self.quantities[RESULT] = method

        self.places = {name: place for place, name in enumerate(self.quantities)}
        self.defaults = {name: one.default for name, one in method.inputs.items()}
        self.observations = {name: one.observations for name, one in method.inputs.items()}
        self.open = {name for name, one in method.inputs.items() if not one.fixed_by}
        self.units = {name: one.unit for name, one in self.quantities.items()}
        self.valid = {name: one.valid for name, one in self.quantities.items() if one.valid}
        self.estimates = {name: _form(name, one) for name, one in self.quantities.items() if name}
        self.sources = {name: self._sources(name) for name in self.quantities}
        # The quantities whose own terms depend on no value, no line and no chart.
        self.constant = {
            name
            for name, sources in self.sources.items()
            if name not in self.readers and all(s.is_constant and not s.chart for s, _ in sources)
        }
        # Their terms and notes, by number of replicates and name. `Terms` fills this as it goes.
        self.terms: dict[int, dict[str, tuple[list[Term], list[str]]]] = {}

    def _sources(self, name: str) -> list[tuple[Source, str]]:
        """Return a quantity's sources, each with its key in the method file."""
        key, own = self.method.key, self.quantities[name]
        found = [(one, key(name, f"sources[{at}]")) for at, one in enumerate(own.sources, 1)]
        if isinstance(own, Input):
            found += [(one, key(name, "molar_mass")) for one in own.atomic_sources]
        return found

    def _read(self, line: str, signal: str | None) -> Formula:
        unit, y_unit = self.method.line_units(line)
        units = {"center": unit, "level": y_unit, "slope": _slope_unit(unit, y_unit)}
        for part, description in LINE_PARTS.items():
            quantity = Quantity.model_construct(unit=units[part], description=description)
            self.quantities[f"{line}.{part}"] = quantity
        names = {part: f"{line}.{part}" for part in LINE_PARTS}
        return _READ.renamed({**names, "signal": signal}) if signal else _ADDED.renamed(names)


def _slope_unit(x_unit: str, y_unit: str) -> str:
    if x_unit == y_unit:
        return ""
    if not x_unit:
        return y_unit
    if not y_unit:
        return Message("per {x_unit}", x_unit=x_unit)
    return Message("{y_unit} per {x_unit}", y_unit=y_unit, x_unit=x_unit)


def _form(name: str, quantity: Quantity) -> dict[str, Any]:
    """Return the fields of a quantity's estimate, with only those filled in that never change."""
    return dict.fromkeys(one.name for one in fields(Estimate)) | {
        "name": name,
        "unit": quantity.unit,
        "description": quantity.description,
        "origin": quantity.origin,
    }


def plan_of(method: Method) -> Plan:
    """Return the method's plan. It is made once and kept in the method, like a cached property."""
    plan: Plan | None = vars(method).get("_plan")
    if plan is None or plan.method is not method:  # a changed copy brings its original's along
        plan = vars(method)["_plan"] = Plan(method)
    return plan
