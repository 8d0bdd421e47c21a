"""A method: the measurement model, and the uncertainty sources of each quantity."""

from collections.abc import Iterable, Iterator
from functools import cached_property, reduce
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from qcservice.messages import Message, join

from .errors import MethodError, suggest
from .fields import Coverage, Digits, Factor, Line, Number, Table
from .formula import CONSTANTS, NAME
from .quantity import Bounds, Input, Intermediate, ModelFormula, Quantity, Standards
from .source import OWN_VALUE, Percent, Source
from .units import UnitError, step

MAX_INPUTS = 200
MAX_INTERMEDIATES = 100
MAX_LINES = 20
RESULT = ""  # the result's name among the quantities

Form = Literal["expanded", "standard", "relative", "relative-standard"]

_CANNOT_NAME = {
    "inputs": Message("cannot name an input."),
    "intermediates": Message("cannot name an intermediate."),
    "lines": Message("cannot name a line."),
}


class Correlation(Table):
    between: tuple[Line, Line]
    r: Annotated[Number, Field(ge=-1, le=1)]
    origin: Line = ""


class Report(Table):
    k: Factor | None = None
    coverage: Coverage | None = None
    digits: Annotated[StrictInt, Field(ge=1, le=2)] = 2
    rounding: Literal["up", "nearest"] = "up"
    interval: Annotated[Digits, Field(ge=1e-30, le=1e30)] | None = None
    form: Form = "expanded"

    @model_validator(mode="after")
    def _has_one_factor(self) -> Self:
        if self.k is not None and self.coverage is not None:
            raise MethodError(Message("give k or coverage, not both."))
        return self


class Method(Quantity):
    """Its unit, description, origin, valid and sources are those of the result."""

    name: Line
    model: ModelFormula
    replicates: Annotated[StrictInt, Field(ge=1, le=100)] = 1  # where no replicates are given
    inputs: Annotated[dict[str, Input], Field(min_length=1, max_length=MAX_INPUTS)]
    intermediates: dict[str, Intermediate] = Field({}, max_length=MAX_INTERMEDIATES)
    lines: dict[str, Standards] = Field({}, max_length=MAX_LINES)
    correlations: tuple[Correlation, ...] = ()
    report: Report = Report()
    specification: Bounds | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_names()
        self._check_lines()
        self._check_use()
        self._check_sources()
        self._check_chart()
        self._check_correlations()
        return self

    @property
    def quantities(self) -> dict[str, Quantity]:
        return {**self.inputs, **self.intermediates, RESULT: self}

    @cached_property
    def order(self) -> tuple[str, ...]:
        """The intermediates, each after those that it needs."""
        needs = {name: quantity.needs for name, quantity in self.intermediates.items()}
        try:
            return tuple(name for name in TopologicalSorter(needs).static_order() if name in needs)
        except CycleError as error:
            circle = error.args[1][::-1]
            chain = reduce(lambda a, b: Message("{one} needs {other}", one=a, other=b), circle)
            raise MethodError(
                Message("is defined by itself: {chain}.", chain=chain), self.key(circle[0])
            ) from None

    @property
    def chart_source(self) -> Source | None:
        """The source whose place a control chart's precision takes."""
        return next((source for _, source, _ in self.placed_sources() if source.chart), None)

    def key(self, name: str, *within: str) -> str:
        """Return the dotted key of a quantity in the method file, such as "inputs.m"."""
        table = "inputs" if name in self.inputs else "intermediates"
        return ".".join((table, name, *within) if name else within)

    def require_input(self, name: str, key: str = "") -> Input:
        if name not in self.inputs:
            raise MethodError(_no_input(name, self.inputs), key)
        return self.inputs[name]

    def line_units(self, line: str) -> tuple[str, str]:
        """Return the units of a calibration line's x and y."""
        return self._units(next(step for step in self.intermediates.values() if step.line == line))

    def _units(self, reader: Intermediate) -> tuple[str, str]:
        return reader.unit, self.quantities[reader.signal].unit if reader.signal else ""

    def placed_sources(self) -> Iterator[tuple[str, Source, str]]:
        """Yield each source, with its key in the file and the unit of its quantity."""
        for name, quantity in self.quantities.items():
            for place, source in enumerate(quantity.sources, 1):
                yield self.key(name, f"sources[{place}]"), source, quantity.unit
        for reader in self.intermediates.values():
            for place, source in enumerate(self.lines[reader.line].sources if reader.line else ()):
                yield f"lines.{reader.line}.sources[{place + 1}]", source, reader.unit

    def _require(self, name: str, key: str) -> None:
        if name not in self.inputs and name not in self.intermediates:
            raise MethodError(_no_input(name, [*self.inputs, *self.intermediates]), key)

    def _check_names(self) -> None:
        for table, refusal in _CANNOT_NAME.items():
            for name in getattr(self, table):
                if not NAME.fullmatch(name) or name in (*CONSTANTS, OWN_VALUE):
                    mend = Message(
                        "Use letters, digits and _, starting with a letter, and not pi or value."
                    )
                    raise MethodError(join(" ", [refusal, mend]), f"{table}.{name}")
        for name, quantity in self.intermediates.items():
            if name in self.inputs:
                raise MethodError(Message("is an input too. Rename one."), f"intermediates.{name}")
            for needed in quantity.needs:
                self._require(needed, self.key(name, "signal" if quantity.line else "model"))
        for name in self.model.names:
            self._require(name, "model")

    def _check_lines(self) -> None:
        for name, reader in self.intermediates.items():
            if reader.line is None:
                continue
            if reader.line not in self.lines:
                mend = suggest(reader.line, self.lines)
                raise MethodError(
                    Message('there is no line "{name}". {mend}', name=reader.line, mend=mend),
                    self.key(name, "line"),
                )
            if (self.lines[reader.line].fit == "standard-addition") != (reader.signal is None):
                raise MethodError(
                    Message("is missing. Name the input that holds the sample's signal.")
                    if reader.signal is None
                    else Message("does not go with standard addition. Remove it."),
                    self.key(name, "signal"),
                )
            if self._units(reader) != self.line_units(reader.line):
                raise MethodError(
                    Message(
                        "all that is read from one line needs the same unit, and so do the signals."
                    ),
                    self.key(name),
                )
        for name in self.lines.keys() - {reader.line for reader in self.intermediates.values()}:
            raise MethodError(
                Message("no intermediate is read from it. Use it or remove it."), f"lines.{name}"
            )

    def _check_use(self) -> None:
        """Refuse an unused quantity, whose sources would leave the budget without a trace."""
        in_model = set(self.model.names)
        # A quantity without sources may serve only to size a source, or as a condition.
        serving = {name for name, quantity in self.quantities.items() if quantity.valid}
        for key, source, _ in self.placed_sources():
            for name in source.stated.size.names:
                if name != OWN_VALUE:
                    self._require(name, f"{key}.{source.kind}")
                    serving.add(name)
        for name in reversed(self.order):
            for used in (in_model, serving):
                used.update(self.intermediates[name].needs if name in used else ())
        for name, quantity in self.quantities.items():
            if name and name not in in_model and (quantity.sources or name not in serving):
                raise MethodError(
                    Message("is not in the model. Use it or remove it."), self.key(name)
                )

    def _check_sources(self) -> None:
        first: dict[str, Source] = {}
        for key, source, unit in self.placed_sources():
            check_source(source, unit, key)
            if source.shared is True and not source.name:
                raise MethodError(
                    Message(
                        "is missing, and shared = true needs it: sources with one name are "
                        "one error."
                    ),
                    f"{key}.name",
                )
            other = first.setdefault(source.error, source) if source.error else source
            if (other.stated.dof, bool(other.random)) != (source.stated.dof, bool(source.random)):
                raise MethodError(
                    Message(
                        'the sources shared as "{name}" are one error. '
                        "Give them the same dof and random.",
                        name=source.error,
                    ),
                    key,
                )

    def _check_chart(self) -> None:
        keys = [f"{key}.chart" for key, source, _ in self.placed_sources() if source.chart]
        for key in keys:
            if key.startswith("lines."):
                raise MethodError(Message("does not go with a line's source. Remove it."), key)
        if len(keys) > 1:
            raise MethodError(
                Message("only one source may have it, and so has {key}.", key=keys[0]), keys[1]
            )

    def _check_correlations(self) -> None:
        seen = set()
        for place, correlation in enumerate(self.correlations, 1):
            key = f"correlations[{place}].between"
            pair = frozenset(correlation.between)
            for name in pair:
                self.require_input(name, key)
            if len(pair) < 2 or pair in seen:
                raise MethodError(Message("name two different inputs, and each pair once."), key)
            seen.add(pair)


def _no_input(name: str, known: Iterable[str]) -> str:
    return Message('there is no input "{name}". {mend}', name=name, mend=suggest(name, known))


def check_source(source: Source, unit: str, key: str) -> None:
    """Refuse a source that does not suit a quantity in this unit."""
    if isinstance(source.stated.size, Percent) and "%" in unit and not source.relative:
        raise MethodError(
            Message(
                "a size in % is ambiguous for a quantity in {unit}. Write a plain number for a "
                "size in that unit, or add relative = true.",
                unit=unit,
            ),
            f"{key}.{source.kind}",
        )
    if source.stated.unit:
        try:
            step(source.stated.unit, unit)
        except UnitError as error:
            raise MethodError(
                join(" ", [error, Message("It needs a volume.")]), f"{key}.{source.kind}"
            ) from None
