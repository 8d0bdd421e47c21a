"""The terms of a budget: one for each source, and the type A terms that the data give."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from .errors import MethodError
from .method import DIVISORS, Method, Source


@dataclass(frozen=True)
class Replicate:
    inputs: Mapping[str, float]
    value: float
    partials: Mapping[str, float]


@dataclass(frozen=True)
class Term:
    input: str | None
    source: str
    kind: str
    u: float
    sensitivity: float
    effect: float  # sensitivity × u, with its sign
    dof: float | None = None
    shared: str | None = None
    random: bool = False


def input_terms(method: Method, replicates: Sequence[Replicate]) -> Iterator[Term]:
    for name, quantity in method.inputs.items():
        if quantity.observations:
            yield from _observed(method, name, quantity.observations, replicates)
        for place, source in enumerate(quantity.sources, 1):
            key = f"inputs.{name}.sources[{place}].{source.kind}"
            yield _declared(name, source, replicates, key)


def scatter_terms(
    method: Method, replicates: Sequence[Replicate], resolutions: Mapping[str, float]
) -> Iterator[Term]:
    """The scatter of the replicates (GL016 D.2.4.1), or the resolution if it is zero (A.9)."""
    n = len(replicates)
    values = [replicate.value for replicate in replicates]
    s = statistics.stdev(values)
    # Equal results from different readings may differ in the last bits.
    if s > 1e-13 * abs(values[0]):
        u = s / math.sqrt(n)
        yield Term(None, f"scatter of {n} replicates", "replicates", u, 1.0, u, n - 1)
    else:
        for name, step in resolutions.items():
            yield from _resolution(method, name, step, replicates)


def _declared(name: str, source: Source, replicates: Sequence[Replicate], key: str) -> Term:
    n = len(replicates)
    slopes = _slopes(name, replicates)
    sizes = [_size(source, replicate.inputs, key) / source.divisor for replicate in replicates]
    effects = [slope * size for slope, size in zip(slopes, sizes, strict=True)]
    u, effect = sum(map(abs, sizes)) / n, sum(effects) / n
    if source.random:
        u, effect = math.hypot(*sizes) / n, math.copysign(math.hypot(*effects) / n, effect)
    slope = sum(slopes) / n
    return Term(
        name, source.name, source.kind, u, slope, effect, source.dof, source.shared, source.random
    )


def _size(source: Source, inputs: Mapping[str, float], key: str) -> float:
    try:
        size = source.size.value(inputs)
        if size >= 0:
            return size
        mirrored = source.size.value({name: abs(value) for name, value in inputs.items()})
    except MethodError as error:
        raise MethodError(error.problem, key) from None
    # 1 % of a negative value is a fair size, and its sign matters to a shared source.
    if math.isclose(mirrored, -size):
        return size
    raise MethodError(f"the size comes out negative ({size:g}). Mend it, or use abs().", key)


def _observed(
    method: Method, name: str, observations: Sequence[Decimal], replicates: Sequence[Replicate]
) -> Iterator[Term]:
    n = len(observations)
    u = float(statistics.stdev(observations)) / math.sqrt(n)
    if u:
        slope = statistics.fmean(_slopes(name, replicates))
        yield Term(name, f"scatter of {n} observations", "observations", u, slope, slope * u, n - 1)
    else:
        step = min(10.0 ** int(value.as_tuple().exponent) for value in observations)
        yield from _resolution(method, name, step, replicates)


def _resolution(
    method: Method, name: str, step: float, replicates: Sequence[Replicate]
) -> Iterator[Term]:
    if all(source.kind != "resolution" for source in method.inputs[name].sources):
        u = step / DIVISORS["resolution"]
        slope = statistics.fmean(_slopes(name, replicates))
        yield Term(name, "resolution, for a scatter of zero", "resolution", u, slope, slope * u)


def _slopes(name: str, replicates: Sequence[Replicate]) -> list[float]:
    slopes = [replicate.partials.get(name, 0.0) for replicate in replicates]
    if not all(map(math.isfinite, slopes)):
        raise MethodError(
            f'has no finite sensitivity to "{name}" at these values, so no budget can be made.',
            "model",
        )
    return slopes
