"""How each component of a budget was stated, in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from qcservice.messages import Message, join
from qcservice.uncertainty import Budget, Component, Method
from qcservice.uncertainty.source import WATER, Percent, Source

MAX_VALUES = 30

Key = tuple[str, str, str, bool]  # what a component keeps of its source

_SIZES = {
    "standard": Message("standard uncertainty"),
    "expanded": Message("expanded uncertainty"),
    "rectangular": Message("half-width"),
    "triangular": Message("half-width"),
    "arcsine": Message("half-width"),
    "resolution": Message("step of the last digit"),
    "rounding": Message("rounding interval"),
    "purity": Message("supplier's limit"),
    "weighing": Message("balance's limit"),
    "repeatability_limit": Message("repeatability limit"),
    "reproducibility_limit": Message("reproducibility limit"),
    "s": Message("standard deviation"),
}
_DERIVED = {
    "replicates": Message("standard deviation of the replicates"),
    "line": Message("from the fit of the line"),
    "result": Message("from the budget of an earlier result"),
    "lot": Message("from the certificate of a reference material"),
    "chart": Message(
        "standard deviation of whole runs on the control chart, with all random effects"
    ),
}


def how_stated(method: Method, budget: Budget) -> list[str]:
    """Return for each component how its size was stated, such as on a certificate."""
    sources = _sources(method, budget)
    texts = []
    for c in budget.components:
        own = method.inputs.get(c.input or "")
        if waiting := sources.get(_key(c)):
            text = _describe(waiting.pop(0), c.unit)
        elif c.kind == "observations" and own and own.observations:
            text = Message("observations {values}", values=_listed(own.observations, c.unit))
            count = round(c.divisor**2)  # a line's reader may have set it
            if count != len(own.observations):
                text = join(", ", [text, Message("for a mean of {count}", count=count)])
        else:
            text = _foreign(c)
        texts.append(join("; ", [text, Message("new in each replicate")]) if c.random else text)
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
    size = _SIZES.get(component.kind, _SIZES["s"] if component.type == "A" else None)
    if size is None:
        return Message("size from the instrument's calibration")
    return Message("{size} from the instrument's calibration", size=size)


def _describe(source: Source, unit: str) -> str:
    parts = [_size(source, unit)]
    if source.k:
        parts.append(f"k = {source.k:g}")
    if source.confidence:
        parts.append(Message("at {confidence} %", confidence=f"{100 * source.confidence:g}"))
    if source.n:
        parts.append(Message("from {count} values", count=source.n))
    if source.mean_of:
        parts.append(Message("for a mean of {count}", count=source.mean_of))
    if source.weighing:
        is_once = source.weighings == 1
        parts.append(Message("counted once") if is_once else Message("for gross and for tare"))
    if source.relative and source.kind not in _SIZES:
        parts.append(Message("taken as relative"))
    if source.overall:
        parts.append(Message("of the whole procedure"))
    return join(", ", parts)


def _size(source: Source, unit: str) -> str:
    if source.kind in _SIZES:
        return join(" ", [_SIZES[source.kind], _written(source, unit)])
    if source.glassware:
        return Message(
            "tolerance {tolerance} mL of a {glassware}",
            tolerance=_plain(source.stated.size.text),
            glassware=source.describe_glassware(),
        )
    if source.expansion is not None:
        return Message(
            "±{change} °C, with an expansion of {coefficient} per °C",
            change=f"{source.expansion:g}",
            coefficient=_plain(WATER if source.coefficient is None else source.coefficient),
        )
    if source.s0 is not None:
        s0, s1 = join(" ", [f"{source.s0:.12g}", unit]), f"{source.s1:.12g}"
        return Message("√(s₀² + (value × s₁)²) with s₁ = {s1}, s₀ = {s0}", s1=s1, s0=s0)
    if source.pooled:
        groups = [f"{group.s:.4g} (n = {group.n})" for group in source.pooled]
        return Message("pooled from the standard deviations {values}", values=_listed(groups, unit))
    if source.duplicates:
        pairs = [f"({a:.12g}, {b:.12g})" for a, b in source.duplicates]
        return Message("duplicates {values}", values=_listed(pairs, unit))
    if isinstance(source.range, float):
        width = join(" ", [f"{source.range:.12g}", "" if source.relative else unit])
        return Message("range {width}", width=width)
    values = _listed([f"{value:.12g}" for value in source.observations or source.range or ()], unit)
    if source.range:
        return Message("range of {values}", values=values)
    return Message("observations {values}", values=values)


def _written(source: Source, unit: str) -> str:
    size = source.stated.size
    if isinstance(size, Percent):
        return Message("{percent} % of the value", percent=_plain(100 * Decimal(size.text)))
    try:
        float(size.text)
    except ValueError:
        if source.relative:
            return Message("{factor} × value", factor=f"({size.text})")
        return size.text.rstrip()
    if source.relative:
        return Message("{factor} × value", factor=_plain(size.text))
    return join(" ", [_plain(size.text), unit])


def _plain(number: str | float | Decimal) -> str:
    """Return a number as people write it: 0.00005, and not 5e-05."""
    value = Decimal(str(number)).normalize()
    return f"{value:f}" if -9 < value.adjusted() < 9 else f"{value:e}"


def _listed(values: Sequence[object], unit: str) -> str:
    shown = ", ".join(map(str, values[:MAX_VALUES]))
    if len(values) > MAX_VALUES:
        shown = Message("{values}, … ({count} in all)", values=shown, count=len(values))
    return join(" ", [shown, unit])
