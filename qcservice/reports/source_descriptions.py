"""How each component of a budget was stated, in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from qcservice.language import say
from qcservice.uncertainty import Budget, Component, Method
from qcservice.uncertainty.source import WATER, Percent, Source

MAX_VALUES = 30

Key = tuple[str, str, str, bool]  # what a component keeps of its source

_SIZES = {
    "standard": "standard uncertainty",
    "expanded": "expanded uncertainty",
    "rectangular": "half-width",
    "triangular": "half-width",
    "arcsine": "half-width",
    "resolution": "step of the last digit",
    "rounding": "rounding interval",
    "purity": "supplier's limit",
    "weighing": "balance's limit",
    "repeatability_limit": "repeatability limit",
    "reproducibility_limit": "reproducibility limit",
    "s": "standard deviation",
}
_DERIVED = {
    "replicates": "standard deviation of the replicates",
    "line": "from the fit of the line",
    "result": "from the budget of an earlier result",
    "lot": "from the certificate of a reference material",
    "chart": "standard deviation of whole runs on the control chart, with all random effects",
}


def how_stated(method: Method, budget: Budget) -> list[str]:
    """One text for each component. One that is not the method's has no size as written."""
    sources = _sources(method, budget)
    texts = []
    for c in budget.components:
        own = method.inputs.get(c.input or "")
        if waiting := sources.get(_key(c)):
            text = _describe(waiting.pop(0), c.unit)
        elif c.kind == "observations" and own and own.observations:
            text = f"{say('observations')} {_listed(own.observations)} {c.unit}".rstrip()
            count = round(c.divisor**2)  # a line's reader may have set it
            if count != len(own.observations):
                text += ", " + say(f"for a mean of {count}")
        else:
            text = say(_foreign(c))
        texts.append(text + (f"; {say('new in each replicate')}" if c.random else ""))
    return texts


def _key(component: Component) -> Key:
    return component.input or "", component.source, component.kind, component.random


def _sources(method: Method, budget: Budget) -> dict[Key, list[Source]]:
    found = defaultdict(list)
    is_charted = any(c.kind == "chart" for c in budget.components)
    for name in method.quantities:
        for source in _declared(method, name):
            if not (is_charted and source.chart):
                found[name, source.label, source.kind, bool(source.random)].append(source)
    used = Counter(map(_key, budget.components))
    # Of two sources with one name, a stand-in may have been left out.
    return {
        key: [s for s in sources if used[key] == len(sources) or not s.stand_in]
        for key, sources in found.items()
    }


def _declared(method: Method, name: str) -> Iterator[Source]:
    if name in method.inputs:
        yield from (*method.inputs[name].sources, *method.inputs[name].atomic_sources)
    elif step := method.intermediates.get(name):
        yield from (*step.sources, *(method.lines[step.line].sources if step.line else ()))
    else:
        yield from method.sources


def _foreign(component: Component) -> str:
    if component.kind in _DERIVED:
        return _DERIVED[component.kind]
    if component.kind == "resolution":  # a calibration's, or that of the readings themselves
        return _SIZES["resolution"]
    size = _SIZES.get(component.kind, "standard deviation" if component.type == "A" else "size")
    return f"{size} from the instrument's calibration"


def _describe(source: Source, unit: str) -> str:
    parts = []
    if source.k:
        parts.append(f"k = {source.k:g}")
    if source.confidence:
        parts.append(f"at {100 * source.confidence:g} %")
    if source.n:
        parts.append(f"from {source.n} values")
    if source.mean_of:
        parts.append(f"for a mean of {source.mean_of}")
    if source.weighing:
        parts.append("counted once" if source.weighings == 1 else "for gross and for tare")
    if source.relative and source.kind not in _SIZES:
        parts.append("taken as relative")
    if source.overall:
        parts.append("of the whole procedure")
    return ", ".join([_size(source, unit).rstrip(), *map(say, parts)])


def _size(source: Source, unit: str) -> str:
    if source.kind in _SIZES:
        return f"{say(_SIZES[source.kind])} {say(_written(source, unit).rstrip())}"
    if source.glassware:
        glass = f"{source.size:g} mL {source.glassware}, class {source.class_}"
        return say(f"tolerance {_plain(source.stated.size.text)} mL of a {glass}")
    if source.expansion is not None:
        coefficient = WATER if source.coefficient is None else source.coefficient
        return say(f"±{source.expansion:g} °C, with an expansion of {_plain(coefficient)} per °C")
    if source.s0 is not None:
        s0, s1 = source.s0, source.s1
        return say(f"√(s₀² + (value × s₁)²) with s₁ = {s1:.12g}, s₀ = {s0:.12g} {unit}")
    if source.pooled:
        groups = [f"{group.s:.4g} (n = {group.n})" for group in source.pooled]
        return f"{say('pooled from the standard deviations')} {_listed(groups)} {unit}"
    if source.duplicates:
        pairs = [f"({a:.12g}, {b:.12g})" for a, b in source.duplicates]
        return f"{say('duplicates')} {_listed(pairs)} {unit}"
    if isinstance(source.range, float):
        return say(f"range {source.range:.12g} {'' if source.relative else unit}")
    values = [f"{value:.12g}" for value in source.observations or source.range or ()]
    return f"{say('range of' if source.range else 'observations')} {_listed(values)} {unit}"


def _written(source: Source, unit: str) -> str:
    size = source.stated.size
    if isinstance(size, Percent):
        return f"{_plain(100 * Decimal(size.text))} % of the value"
    try:
        float(size.text)
    except ValueError:
        return f"({size.text}) × value" if source.relative else size.text
    return f"{_plain(size.text)} {'× value' if source.relative else unit}"


def _plain(number: str | float | Decimal) -> str:
    """0.00005 as people write it, and not 5e-05."""
    value = Decimal(str(number)).normalize()
    return f"{value:f}" if -9 < value.adjusted() < 9 else f"{value:e}"


def _listed(values: Sequence[object]) -> str:
    shown = ", ".join(map(str, values[:MAX_VALUES]))
    count = say(f"{len(values)} in all")
    return shown if len(values) <= MAX_VALUES else f"{shown}, … ({count})"
