"""A lot of a reference material, and the use that a check makes of it. Clauses: JJF 1507."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal

from qcservice.messages import Message, join
from qcservice.uncertainty import Earlier, Method, evaluate
from qcservice.uncertainty.source import Source
from qcservice.uncertainty.supply import FromLot
from qcservice.uncertainty.units import convert, step

from .config.material_config import LotTable

# Shown through `term`.
LotState = Literal["valid", "expires soon", "expired"]


@dataclass(frozen=True)
class Lot:
    material: str
    name: str
    title: str
    notice: timedelta
    table: LotTable
    written: Mapping[str, Any]  # as it stands in lab.toml

    @property
    def label(self) -> str:
        return join(", ", [self.material, Message("lot {lot}", lot=self.name)])

    @property
    def last_day(self) -> date | None:
        """The last day on which the lot may be used, if it has one (10.1.3, 10.2.3)."""
        table = self.table
        spent = table.opened + table.life if table.opened and table.life is not None else None
        return min(filter(None, (table.expires, spent)), default=None)

    def state(self, day: date) -> LotState:
        if (last := self.last_day) is None or last - day > self.notice:
            return "valid"
        return "expired" if day > last else "expires soon"

    @property
    def statement(self) -> str:
        """The lot's value and uncertainty, in the certificate's digits."""
        table = self.table
        if table.size is None:
            return f"{table.value:f} {table.unit}".rstrip()
        if table.standard:
            return f"{table.value:f} {table.unit}".rstrip() + f", u = {table.size:f}"
        text = f"({table.value:f} ± {table.size:f}) {table.unit}".rstrip()
        parts = (
            f"k = {table.k:g}" if table.k else "",
            f"p = {100 * table.confidence:g} %" if table.confidence else "",
            f"ν = {table.dof:g}" if table.dof else "",
        )
        return ", ".join((text, *filter(None, parts)))

    def value(self, unit: str) -> float:
        return float(convert(self.table.value, self.table.unit, unit))

    def u(self, unit: str) -> float | None:
        """Return the standard uncertainty of the lot's value, if it has one (4.3.3 to 4.3.5)."""
        if (source := self._source(unit)) is None:
            return None
        stated = Source.model_validate(source).stated
        return stated.size.value({}) / stated.divisor

    def expanded(self, unit: str) -> float | None:
        if self.table.size is None:
            return None
        return (
            float(self.table.size) * step(self.table.unit, unit) * (2 if self.table.standard else 1)
        )

    def as_input(self, unit: str) -> Earlier:
        """Return the lot's value as an input of a budget.

        Its error is shared, so that it cancels or adds wherever the lot comes in again.
        """
        quantity = {"unit": unit, "value": self.value(unit), "sources": [self._source(unit)]}
        method = {"name": "lot", "unit": unit, "model": "x", "inputs": {"x": quantity}}
        number = self.table.certificate
        origin = join(", ", [self.label, number and Message("certificate {number}", number=number)])
        return FromLot(origin, evaluate(Method.model_validate(method)))

    def _source(self, unit: str) -> dict[str, object] | None:
        table = self.table
        if table.kind is None or table.size is None:
            return None
        return {
            **{"name": self.label, table.kind: float(table.size) * step(table.unit, unit)},
            **{"k": table.k, "confidence": table.confidence, "dof": table.dof, "shared": True},
        }


@dataclass(frozen=True)
class MaterialUse:
    lot: Lot
    role: Literal["control", "calibrant"]
    input: str | None = None  # that takes the lot's value
    unit: str = ""  # of that input
    sample_size: tuple[str, ...] = ()  # an input, or two whose difference it is

    @cached_property
    def earlier(self) -> Earlier:
        return self.lot.as_input(self.unit)

    def smallest_sample(self, inputs: Mapping[str, tuple[float, ...]]) -> Decimal:
        """Return the smallest sample size of all replicates.

        It is worked out in decimal, so that a sample of just the minimum is not below it.
        """
        columns = ([Decimal(str(value)) for value in inputs[name]] for name in self.sample_size)
        rows: Iterable[tuple[Decimal, ...]] = zip(*columns, strict=True)
        return min(abs(row[0] - sum(row[1:])) for row in rows)
