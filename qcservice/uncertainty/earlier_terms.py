"""The terms that an earlier result brings to an input."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from qcservice.messages import Message, join

from .budget import Budget, Component
from .coverage import effective_dof
from .supply import Earlier, FromLot
from .term import Term
from .units import step


def carried_terms(name: str, unit: str, earlier: Earlier, replicates: int) -> Iterator[Term]:
    """Yield a term for each shared error of an earlier result, as they may cancel, and the rest."""
    budget = earlier.budget
    scale = step(budget.unit, unit)
    effects = _separable(budget)
    carried = [c for c in _shared(budget) if c.shared in effects]
    variance = budget.u**2 - sum(effect**2 for effect in effects.values())
    if variance > 1e-12 * budget.u**2:
        rest = [c for c in budget.components if c not in carried]
        dof = effective_dof([(c.estimate or c.shared, c.dof, c.share) for c in rest])
        sizes = (scale * math.sqrt(variance),) * replicates
        yield Term(name, earlier.name, "result", sizes, "B", dof=dof, shared=earlier.name)
    is_lot = isinstance(earlier, FromLot)
    for c in {c.shared: c for c in carried}.values():
        if effect := effects[c.shared]:
            yield Term(
                name,
                c.source,
                "lot" if is_lot else "result",
                (scale * effect,) * replicates,
                c.type,
                c.distribution,
                c.divisor if is_lot else 1.0,
                dof=c.dof,
                shared=c.shared,
                estimate=c.estimate,
            )


def carried_notes(results: Mapping[str, Earlier], terms: Sequence[Term]) -> Iterator[str]:
    """Yield a warning where an earlier result's error recurs, and cannot be carried exactly."""
    for earlier in results.values():
        inputs = {name for name, other in results.items() if other.name == earlier.name}
        elsewhere = {
            term.shared
            for term in terms
            if not (term.random or (term.kind == "result" and term.quantity in inputs))
        }
        if met := sorted(filter(None, _entangled(earlier.budget) & elsewhere)):
            names = join(", ", [Message('"{name}"', name=name) for name in met])
            yield Message(
                "This budget shares {names} with {result}, whose [[correlations]] keep "
                "that from being carried through exactly. The uncertainty may be too small.",
                names=names,
                result=earlier.name,
            )


def _shared(budget: Budget) -> list[Component]:
    return [c for c in budget.components if c.shared and not c.random]


def _separable(budget: Budget) -> dict[str | None, float]:
    """Return the effect of each shared error; nothing if [[correlations]] made u less than they."""
    effects: dict[str | None, float] = defaultdict(float)
    for component in _shared(budget):
        effects[component.shared] += component.effect
    return effects if sum(e**2 for e in effects.values()) <= (1 + 1e-9) * budget.u**2 else {}


def _entangled(budget: Budget) -> set[str | None]:
    """Return the shared errors whose covariance with the result is not just their effect."""
    errors: dict[str | None, set[tuple[str, bool]]] = defaultdict(set)
    for c in budget.components:
        errors[c.input].update([(c.shared, c.random)] if c.shared else [])
    # Inputs that share no error have their r from [[correlations]].
    pairs = [pair.between for pair in budget.correlations if pair.r]
    stated = {name for a, b in pairs if not errors[a] & errors[b] for name in (a, b)}
    separable = _separable(budget)
    return {c.shared for c in _shared(budget) if c.input in stated or c.shared not in separable}
