"""The law of propagation of uncertainty, to first order (GL006 8.2)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from . import conformity
from .analysis import Analysis, WithinRange, mean
from .budget import Budget, Component, Estimate, assemble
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
    """Return the budget of the mean of the replicates, each a mapping from inputs to values.

    The method's own values stand in for inputs that are left out. With no replicates at all, the
    method's own number of them is assumed. `resolutions` holds the last digit's step of the inputs
    that were read; it is used if the replicates are all equal.

    >>> side = {"sources": [{"name": "rule", "standard": 0.3}]}
    >>> method = Method(name="Area", unit="cm²", model="a^2", inputs={"a": side})
    >>> evaluate(method, {"a": 10}).text
    '(100 ± 12) cm², k = 2'
    """
    with WithinRange():
        return first_order(Analysis(method, replicates, resolutions, supply))


def first_order(analysis: Analysis) -> Budget:
    method, value = analysis.model.method, analysis.value
    effects, parts, variance = analysis.spread(analysis.slopes)
    shares = [part / variance if variance else 0.0 for part in parts]
    components = _components(analysis, effects, shares)
    u = math.sqrt(variance)
    dof = None
    if any(term.dof for term in analysis.terms):
        dof = effective_dof([(c.estimate or c.shared, c.dof, c.share) for c in components])
    coverage, limits = method.report.coverage, method.specification
    k = coverage_factor(coverage, dof) if coverage else method.report.k or 2.0
    fields = {
        "value": value,
        "u": u,
        "dof": dof,
        "k": k,
        "U": k * u,
        "unit": method.unit,
        "text": statement(value, k * u, k, method.unit, method.report),
        "components": components,
        "quantities": _estimates(analysis),
        "correlations": tuple(analysis.covariances.pairs()),
        "replicates": analysis.values,
        "inputs": {name: analysis.columns[name] for name in method.inputs},
        "conformity": conformity.judge(value, k * u, limits) if limits else None,
        "notes": tuple(dict.fromkeys((*analysis.notes, *cautions(analysis, variance)))),
    }
    return assemble(Budget, fields)


def _components(
    analysis: Analysis, effects: Sequence[float], shares: Sequence[float]
) -> tuple[Component, ...]:
    # By what is left of each error: one that cancels must not dwarf those that count.
    nets = _nets(analysis, shares)
    # Under a tenth of the largest (JJF 1135 5.3), which is a hundredth of its variance.
    least = max(map(abs, nets), default=0.0) / 100 * (1 - 1e-9)
    n, slopes, units = len(analysis.points), analysis.slopes, analysis.model.plan.units
    components = []
    for term, effect, share, net in zip(analysis.terms, effects, shares, nets, strict=True):
        fields = term.form.copy()
        fields["unit"] = units[term.quantity]
        fields["u"] = abs(term.u)
        fields["sensitivity"] = math.fsum(slopes[term.quantity]) / n
        fields["effect"] = effect
        fields["contribution"] = abs(effect)
        fields["share"] = share
        fields["negligible"] = abs(net) < least
        components.append(assemble(Component, fields))
    return tuple(components)


def _nets(analysis: Analysis, shares: Sequence[float]) -> Sequence[float]:
    """Return for each term the summed share of all terms that have the same error."""
    if analysis.covariances.are_distinct:
        return shares
    net: dict[Error, float] = defaultdict(float)
    for error, share in zip(analysis.covariances.errors, shares, strict=True):
        net[error] += share
    return [net[error] for error in analysis.covariances.errors]


def _estimates(analysis: Analysis) -> tuple[Estimate, ...]:
    model, n, estimates = analysis.model, len(analysis.points), []
    origins = model.origins()
    for name, form in model.plan.estimates.items():
        u: float | None = analysis.covariances.u.get(name, 0.0)
        if name in model.steps:
            try:
                u = math.sqrt(analysis.spread(analysis.sensitivities(name))[2])
            except OverflowError:  # it is not in the result's model, or that would have failed
                u = None
        slope = sum(analysis.slopes[name]) / n
        fields = form.copy()
        fields["value"] = mean(analysis.columns[name])
        fields["u"] = u
        fields["sensitivity"] = slope if math.isfinite(slope) else None
        if name in origins:
            fields["origin"] = origins[name]
        estimates.append(assemble(Estimate, fields))
    return tuple(estimates)
