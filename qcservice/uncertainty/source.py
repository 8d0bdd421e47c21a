"""A source of uncertainty, stated as a chemist has it, and its standard uncertainty."""

import math
import re
import statistics
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, StrictInt, model_validator

from qcservice.messages import Message, term

from . import type_a
from .coverage import coverage_factor
from .errors import MethodError
from .fields import Coverage, Factor, Name, Number, Table, number, one_line
from .formula import Formula
from .glassware import GlassClass, Glassware, tolerance

# Shown through `term`.
Distribution = Literal["normal", "rectangular", "triangular", "arcsine"]

MAX_SOURCES = 50
MAX_DATA = 10_000
OWN_VALUE = "value"  # in a size: the value of the quantity that has the source
WATER = 2.1e-4  # its expansion for each °C (GL016 A.1.2)

# The kinds whose size is simply divided (GL006 8.1; GL016 A.2, A.3, A.5, A.9, A.10).
DIVISORS: dict[str, tuple[Distribution, float]] = {
    "standard": ("normal", 1),
    "rectangular": ("rectangular", math.sqrt(3)),
    "triangular": ("triangular", math.sqrt(6)),
    "arcsine": ("arcsine", math.sqrt(2)),
    "resolution": ("rectangular", math.sqrt(12)),
    "rounding": ("rectangular", math.sqrt(12)),
    "purity": ("rectangular", math.sqrt(3)),
    "weighing": ("triangular", math.sqrt(3 / 2)),  # the sum of two rectangular errors
    "repeatability_limit": ("normal", 2.83),
    "reproducibility_limit": ("normal", 2.83),
}
TYPE_A = ("observations", "s", "pooled", "range", "duplicates")
KINDS = (*DIVISORS, "expanded", "s0", "glassware", "expansion", *TYPE_A)

# What a source without a name is called. Glassware and expansion are called by their figures.
_LABELS = {
    "standard": Message("standard"),
    "expanded": Message("expanded"),
    "rectangular": term("rectangular"),
    "triangular": term("triangular"),
    "arcsine": term("arcsine"),
    "resolution": Message("resolution"),
    "rounding": Message("rounding"),
    "purity": Message("purity"),
    "weighing": Message("weighing"),
    "repeatability_limit": Message("repeatability limit"),
    "reproducibility_limit": Message("reproducibility limit"),
    "s0": Message("precision"),
    "s": Message("precision"),
    "observations": Message("observations"),
    "pooled": Message("pooled"),
    "range": Message("range"),
    "duplicates": Message("duplicates"),
}

# The further keys: the kinds that may have each, and those that must.
_FURTHER: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "k": (("expanded", "purity", "expansion"), ()),
    "confidence": (("expanded", "purity", "expansion"), ()),
    "n": (("s", "range"), ("s",)),
    "mean_of": ((*TYPE_A, "repeatability_limit"), ()),
    "s1": (("s0",), ("s0",)),
    "size": (("glassware",), ("glassware",)),
    "class_": (("glassware",), ("glassware",)),
    "coefficient": (("expansion",), ()),
    "weighings": (("weighing",), ()),
}


class Percent(Formula):
    """A size such as "0.5 %", as a fraction."""


def _size(value: object) -> Formula:
    if isinstance(value, str):
        percent = re.fullmatch(r" *([0-9]*\.?[0-9]+) *[%％] *", value)  # noqa: RUF001
        return Percent(str(Decimal(percent[1]) / 100)) if percent else Formula(value)
    if number(value) < 0:
        raise ValueError(Message("must not be negative. Give the size without a sign."))
    return Formula(repr(float(number(value))))


def _shared(value: object) -> str | bool:
    if isinstance(value, bool):
        return value
    if not isinstance(value, str) or not 0 < len(value.strip()) <= 200:
        raise ValueError(Message("must be true, false, or a short name in quotes."))
    return one_line(value)


def _values(value: object) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or not 2 <= len(value) <= MAX_DATA:
        raise ValueError(Message("must be a list in [ ] of 2 to {count} numbers.", count=MAX_DATA))
    return tuple(float(number(one)) for one in value)


def _range(value: object) -> float | tuple[float, ...]:
    if isinstance(value, list | tuple):
        return _values(value)
    if number(value) < 0:
        raise ValueError(Message("must not be negative. Give the largest value less the smallest."))
    return float(number(value))


def _group(value: object) -> object:
    if not isinstance(value, list | tuple):
        return value
    values = _values(value)
    try:
        return {"s": statistics.stdev(values), "n": len(values), "mean": statistics.mean(values)}
    except OverflowError:
        raise ValueError(Message("is too large.")) from None


Size = Annotated[Formula, BeforeValidator(_size)]
Amount = Annotated[Number, Field(ge=0)]
Count = Annotated[StrictInt, Field(ge=1, le=1_000_000)]
Data = Field(min_length=2, max_length=MAX_DATA)


class Group(Table):
    s: Amount
    n: Annotated[Count, Field(ge=2)]
    mean: Number = 1.0


@dataclass(frozen=True)
class Stated:
    """A source's standard uncertainty is its size over its divisor."""

    size: Formula
    distribution: Distribution
    divisor: float
    dof: float | None
    relative: bool = False  # the size is a fraction of the value
    unit: str | None = None  # of the size, if that is not the quantity's own


class Source(Table):
    name: Name | None = None

    standard: Size | None = None
    expanded: Size | None = None
    rectangular: Size | None = None
    triangular: Size | None = None
    arcsine: Size | None = None
    resolution: Size | None = None
    rounding: Size | None = None
    purity: Size | None = None
    weighing: Size | None = None
    repeatability_limit: Size | None = None
    reproducibility_limit: Size | None = None
    s0: Amount | None = None
    glassware: Glassware | None = None
    expansion: Amount | None = None
    observations: Annotated[tuple[float, ...], PlainValidator(_values)] | None = None
    s: Size | None = None
    pooled: Annotated[tuple[Annotated[Group, BeforeValidator(_group)], ...], Data] | None = None
    range: Annotated[float | tuple[float, ...], PlainValidator(_range)] | None = None
    duplicates: Annotated[tuple[tuple[Number, Number], ...], Data] | None = None

    k: Factor | None = None
    confidence: Coverage | None = None
    n: Annotated[Count, Field(ge=2)] | None = None
    mean_of: Count | None = None
    s1: Amount | None = None
    size: Number | None = None
    class_: GlassClass | None = Field(None, alias="class")
    coefficient: Amount | None = None
    weighings: Annotated[StrictInt, Field(ge=1, le=2)] | None = None

    relative: StrictBool = False
    dof: Annotated[Number, Field(ge=1)] | None = None
    random: StrictBool | None = None
    overall: StrictBool = False
    shared: Annotated[str | bool, PlainValidator(_shared)] | None = None
    stand_in: StrictBool | None = None
    chart: Literal["absolute", "relative"] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise MethodError(Message("give exactly one of: {keys}.", keys=", ".join(KINDS)))
        kind = self.kind
        for key, (allowed, needed) in _FURTHER.items():
            shown = key.removesuffix("_")
            if getattr(self, key) is None and kind in needed:
                raise MethodError(Message("is missing. It goes with {key}.", key=kind), shown)
            if getattr(self, key) is not None and kind not in allowed:
                raise MethodError(
                    Message("goes only with {keys}. Remove it.", keys=", ".join(allowed)), shown
                )
        if kind == "expanded" and not (self.k or self.confidence):
            raise MethodError(
                Message("is missing. Add the certificate's k, or its confidence."), "k"
            )
        if self.k and self.confidence:
            raise MethodError(Message("give k or confidence, not both."))
        if self.dof and kind in TYPE_A:
            raise MethodError(Message("follows from the data. Remove it."), "dof")
        if self.relative and kind in ("s0", "glassware", "expansion"):
            raise MethodError(Message("does not go with {key}. Remove it.", key=kind), "relative")
        if self.overall and not self.random:
            raise MethodError(Message("goes only with random = true."), "overall")
        try:
            _ = self.stated
        except MethodError:
            raise
        except OverflowError:
            raise MethodError(Message("is too large."), kind) from None
        except ValueError as error:
            raise MethodError(str(error), kind) from None
        return self

    @cached_property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @cached_property
    def label(self) -> str:
        if self.name:
            return self.name
        if self.glassware:
            return self.describe_glassware()
        if self.expansion is None:
            return _LABELS[self.kind]
        if self.coefficient is None:
            return Message("expansion of water, ±{change} °C", change=f"{self.expansion:g}")
        return Message("expansion of the liquid, ±{change} °C", change=f"{self.expansion:g}")

    def describe_glassware(self) -> str:
        """Return the size, kind and class of the glassware, such as "10 mL pipette, class A"."""
        return Message(
            "{size} mL {glassware}, class {glass_class}",
            size=f"{self.size:g}",
            glassware=term(self.glassware or ""),
            glass_class=self.class_,
        )

    @cached_property
    def is_constant(self) -> bool:
        """No value bears on its size, nor on whether it applies, as a volume does for glassware."""
        return not (self.stated.size.names or self.stated.relative or self.glassware)

    @cached_property
    def terms(self) -> dict[tuple[str, str, str, int], Any]:
        """The first term of each use: by quantity, its unit, the source's, and replicates."""
        return {}

    @property
    def error(self) -> str | None:
        """The name of the error that this source shares with others."""
        return self.label if self.shared is True else self.shared or None

    @property
    def is_scatter(self) -> bool:
        """It is of a kind that replicates may well measure again."""
        return self.kind in (*TYPE_A, "repeatability_limit")

    @property
    def is_digit(self) -> bool:
        """It is only the step of a last digit."""
        return self.kind in ("resolution", "rounding")

    def misfit(self, volume: float) -> str | None:
        """Return why this glassware cannot have measured the volume (in mL) at once, or None."""
        if self.size is None:
            return None
        least = 0.98 * self.size if self.glassware in ("flask", "pipette") else 0
        if least <= abs(volume) <= 1.02 * self.size:
            return None
        return Message(
            "{volume} mL is not one filling of a {size} mL {glassware}, whose "
            "tolerance is in the budget.",
            volume=f"{volume:.6g}",
            size=f"{self.size:g}",
            glassware=term(self.glassware or ""),
        )

    @cached_property
    def stated(self) -> Stated:
        root = math.sqrt(self.mean_of or 1)
        if self.glassware and self.size is not None and self.class_:
            size = Formula(repr(tolerance(self.glassware, self.size, self.class_)))
            return Stated(size, *DIVISORS["triangular"], self.dof, unit="mL")
        if self.s0 is not None:  # GL006 E4.2.1
            size = Formula(f"sqrt({self.s0!r}^2 + ({OWN_VALUE} * {self.s1!r})^2)")  # not shown
            return Stated(size, "normal", 1, self.dof)
        if self.expansion is not None:
            change = self.expansion * (WATER if self.coefficient is None else self.coefficient)
            return Stated(Formula(repr(change)), *self._shape("rectangular"), self.dof, True)
        if self.kind in TYPE_A and self.s is None:
            s, dof = self._scatter()
            if not math.isfinite(s):
                raise OverflowError
            if not s:
                raise ValueError(
                    Message("shows no scatter. Give the resolution instead (GL016 A.9).")
                )
            return Stated(Formula(repr(s)), "normal", root, dof, self.relative)
        size = getattr(self, self.kind)
        relative = self.relative or isinstance(size, Percent)
        if self.n:
            return Stated(size, "normal", root, self.n - 1, relative)
        distribution, divisor = self._shape("rectangular" if self.weighings == 1 else self.kind)
        return Stated(size, distribution, divisor * root, self.dof, relative)

    def _shape(self, kind: str) -> tuple[Distribution, float]:
        if self.confidence:  # JJF 1135 5.3.2 b; with dof, GUM 4.3.4 and H.1.3.2
            return "normal", coverage_factor(self.confidence, self.dof)
        return ("normal", self.k) if self.k else DIVISORS[kind]

    def _scatter(self) -> tuple[float, float]:
        if self.pooled:
            groups = [(g.s / type_a.scale([g.mean], self.relative), g.n) for g in self.pooled]
            return type_a.pooled(groups)
        if self.duplicates:
            return type_a.from_duplicates(self.duplicates, self.relative)
        if isinstance(self.range, float):
            if self.n is None:
                raise MethodError(
                    Message("is missing. Add the number of values that had this range."), "n"
                )
            return type_a.from_range(self.range, self.n)
        if self.n:
            raise MethodError(Message("follows from the data. Remove it."), "n")
        values = self.observations or self.range or ()
        scale = type_a.scale(values, self.relative)
        if self.range:
            return type_a.from_range((max(values) - min(values)) / scale, len(values))
        return statistics.stdev(values) / scale, len(values) - 1


Sources = Annotated[tuple[Source, ...], Field(max_length=MAX_SOURCES)]
