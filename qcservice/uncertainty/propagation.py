"""The law of propagation of uncertainty, to first order (GL006 8.2)."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from . import conformity
from .analysis import Analysis, mean, within_range
from .budget import Budget, Component, Estimate
from .coverage import coverage_factor, effective_dof
from .curvature import cautions
from .method import Method
from .rounding import statement
from .supply import Supply
from .variance import Error


def evaluate(
    method: Method,
    *replicates: Mapping[str, float],
    resolutions: Mapping[str, float] | None = None,
    supply: Supply | None = None,
) -> Budget:
    """The budget of the mean of the replicates, each a mapping from inputs to their values.

    The method's own values stand in for those left out, and its own number for no replicates at
    all. `resolutions` holds the last digit's step of the inputs that were read; it is used if the
    replicates are all equal.
    """
    with within_range():
        return first_order(Analysis(method, replicates, resolutions, supply))


def first_order(analysis: Analysis) -> Budget:
    method, value = analysis.model.method, analysis.value
    effects, parts, variance = analysis.spread(analysis.slopes)
    shares = [part / variance if variance else 0.0 for part in parts]
    components = tuple(_components(analysis, effects, shares))
    u = math.sqrt(variance)
    dof = effective_dof([(c.estimate or c.shared, c.dof, c.share) for c in components])
    coverage, limits = method.report.coverage, method.specification
    k = coverage_factor(coverage, dof) if coverage else method.report.k or 2.0
    return Budget(
        value=value,
        u=u,
        dof=dof,
        k=k,
        U=k * u,
        unit=method.unit,
        text=statement(value, k * u, k, method.unit, method.report),
        components=components,
        quantities=tuple(_estimate(analysis, name) for name in analysis.model.quantities if name),
        correlations=tuple(analysis.covariances.pairs()),
        replicates=analysis.values,
        inputs={name: tuple([p.values[name] for p in analysis.points]) for name in method.inputs},
        conformity=conformity.judge(value, k * u, limits) if limits else None,
        notes=tuple(dict.fromkeys((*analysis.notes, *cautions(analysis, variance)))),
    )


def _components(
    analysis: Analysis, effects: Sequence[float], shares: Sequence[float]
) -> Iterator[Component]:
    # By what is left of each error: one that cancels must not dwarf those that count.
    net: dict[Error, float] = defaultdict(float)
    errors, quantities = analysis.covariances.errors, analysis.model.quantities
    for error, share in zip(errors, shares, strict=True):
        net[error] += share
    largest = max(map(abs, net.values()), default=0.0)
    for term, error, effect, share in zip(analysis.terms, errors, effects, shares, strict=True):
        slopes = analysis.slopes[term.quantity]
        shrink = math.sqrt(len(term.sizes)) if term.random else 1.0
        yield Component(
            input=term.quantity or None,
            source=term.source,
            kind=term.kind,
            type=term.type,
            distribution=term.distribution,
            unit=quantities[term.quantity].unit,
            divisor=term.divisor * shrink,
            u=abs(term.u),
            dof=term.dof,
            sensitivity=math.fsum(slopes) / len(slopes),
            effect=effect,
            contribution=abs(effect),
            share=share,
            # Under a tenth of the largest (JJF 1135 5.3), which is a hundredth of its variance.
            negligible=abs(net[error]) < largest / 100 * (1 - 1e-9),
            random=term.random,
            shared=term.shared,
            estimate=term.estimate,
        )


def _estimate(analysis: Analysis, name: str) -> Estimate:
    model, quantity = analysis.model, analysis.model.quantities[name]
    u: float | None = analysis.covariances.u.get(name, 0.0)
    if name in model.steps:
        try:
            u = math.sqrt(analysis.spread(analysis.sensitivities(name))[2])
        except OverflowError:  # it is not in the result's model, or that would have failed
            u = None
    slope = sum(analysis.slopes[name]) / len(analysis.points)
    return Estimate(
        name=name,
        value=mean([point.values[name] for point in analysis.points]),
        unit=quantity.unit,
        u=u,
        sensitivity=slope if math.isfinite(slope) else None,
        description=quantity.description,
        origin=model.origin(name),
    )
