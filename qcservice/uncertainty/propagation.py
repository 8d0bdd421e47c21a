"""The law of propagation of uncertainty, to first order (GL006 8.2)."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from .budget import Budget, Component
from .errors import MethodError
from .method import Method, Report
from .rounding import statement
from .terms import Replicate, Term, input_terms, scatter_terms


def evaluate(
    method: Method,
    *replicates: Mapping[str, float],
    resolutions: Mapping[str, float] | None = None,
) -> Budget:
    """The budget of the mean of the replicates, each a mapping from inputs to their values.

    The method's own values stand in for those left out. `resolutions` holds the last digit's step
    of the inputs that were read; it is used if the replicates are all equal.
    """
    points = [_replicate(method, values) for values in replicates or ({},)]
    values = tuple(point.value for point in points)
    try:
        terms = list(input_terms(method, points))
        # Random sources describe the same scatter, which must not be counted twice.
        random = [term for term in terms if term.random]
        declared = _total(_shared_parts(random), random)
        if len(points) > 1 and not declared:
            terms += scatter_terms(method, points, resolutions or {})
        parts = _variance_parts(method, terms)
        value, variance = statistics.mean(values), _total(parts, terms)
        shares = [part / variance if variance else 0.0 for part in parts]
        notes = tuple(_notes(terms, values, declared))
    except OverflowError:
        raise MethodError("the uncertainty is too large to compute.", "model") from None
    u = math.sqrt(variance)
    dof = _effective_dof(terms, shares)
    k = _coverage_factor(method.report, dof)
    return Budget(
        value=value,
        u=u,
        dof=dof,
        k=k,
        U=k * u,
        unit=method.unit,
        text=statement(value, k * u, k, method.unit, method.report),
        components=tuple(_component(method, *pair) for pair in zip(terms, shares, strict=True)),
        replicates=values,
        inputs={name: tuple(point.inputs[name] for point in points) for name in method.inputs},
        notes=notes,
    )


def _replicate(method: Method, supplied: Mapping[str, float]) -> Replicate:
    for name in supplied:
        if method.require_input(name).observations:
            raise MethodError("has observations, so it takes no other value.", f"inputs.{name}")
    inputs = {}
    for name, quantity in method.inputs.items():
        value = supplied.get(name, quantity.default)
        if value is None or not math.isfinite(value):
            raise MethodError("has no value. Give it a finite one.", f"inputs.{name}")
        inputs[name] = float(value)
    try:
        return Replicate(inputs, *method.model.gradient(inputs))
    except MethodError as error:
        raise MethodError(error.problem, "model") from None


def _total(parts: Sequence[float], terms: Sequence[Term]) -> float:
    squares = sum(term.effect**2 for term in terms)
    if not all(map(math.isfinite, (squares, *parts))):
        raise OverflowError
    variance = math.fsum(parts)
    # What is left of errors that cancel is rounding noise.
    return variance if variance > 1e-15 * squares else 0.0


def _shared_parts(terms: Sequence[Term]) -> list[float]:
    together: dict[str, float] = defaultdict(float)
    for term in terms:
        if term.shared:
            together[term.shared] += term.effect
    return [t.effect * (together[t.shared] if t.shared else t.effect) for t in terms]


def _variance_parts(method: Method, terms: Sequence[Term]) -> list[float]:
    """Each term's part of the variance: its square and half of its covariances (GL006 8.2.3)."""
    parts = _shared_parts(terms)
    if not method.correlations:
        return parts
    covariances = _input_covariances(method, terms)
    slopes = {term.input: term.sensitivity for term in terms}
    for correlation in method.correlations:
        for a, b in (correlation.between, correlation.between[::-1]):
            if covariances[a, b]:
                half = slopes[a] * slopes[b] * covariances[a, b]
                own = [index for index, term in enumerate(terms) if term.input == a]
                total = sum(terms[index].u ** 2 for index in own)
                for index in own:
                    parts[index] += half * terms[index].u ** 2 / total
    return parts


def _input_covariances(method: Method, terms: Sequence[Term]) -> dict[tuple[str, str], float]:
    import numpy as np

    covariances: dict[tuple[str, str], float] = defaultdict(float)
    for a in terms:
        for b in terms:
            if a.input and b.input and (a is b or (a.shared and a.shared == b.shared)):
                covariances[a.input, b.input] += a.u * b.u
    u = {name: math.sqrt(covariances[name, name]) for name in method.inputs}
    for correlation in method.correlations:
        x, y = correlation.between
        covariances[x, y] = covariances[y, x] = correlation.r * u[x] * u[y]
    names = [name for name in u if u[name]]
    matrix = [[covariances[x, y] / u[x] / u[y] for x in names] for y in names]
    if names and np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise MethodError(
            "these coefficients cannot all hold at once: some combination of the inputs would "
            "have a negative variance. Check each r.",
            "correlations",
        )
    return covariances


def _effective_dof(terms: Sequence[Term], shares: Sequence[float]) -> float | None:
    """Welch–Satterthwaite (GUM G.4.1). Shared sources count as the one error that they are."""
    errors: dict[tuple[str | int, float], float] = defaultdict(float)
    for index, (term, share) in enumerate(zip(terms, shares, strict=True)):
        if term.dof is not None:
            errors[term.shared or index, term.dof] += share
    total = sum(share**2 / dof for (_, dof), share in errors.items())
    if total < 1e-300:
        return None
    # The formula never gives less than this for independent terms; correlated ones could.
    return max(1 / total, min(dof for (_, dof), share in errors.items() if share))


def _coverage_factor(report: Report, dof: float | None) -> float:
    if report.coverage is None:
        return report.k or 2.0
    p = (1 + report.coverage) / 2
    if dof is None:
        return statistics.NormalDist().inv_cdf(p)
    from scipy.special import stdtrit

    # Truncated (GL006 8.3.4); 3.9999999999999996 is 4.
    return float(stdtrit(float(max(1, math.floor(dof + 1e-9))), p))


def _component(method: Method, term: Term, share: float) -> Component:
    return Component(
        input=term.input,
        source=term.source,
        kind=term.kind,
        unit=method.inputs[term.input].unit if term.input else method.unit,
        u=term.u,
        dof=term.dof,
        sensitivity=term.sensitivity,
        contribution=abs(term.effect),
        share=share,
        shared=term.shared,
    )


def _notes(terms: Sequence[Term], values: Sequence[float], declared: float) -> Iterator[str]:
    for name in dict.fromkeys(term.input for term in terms if term.u and not term.sensitivity):
        yield (
            f'The sensitivity to "{name}" is zero at these values, so its uncertainty is not in '
            "the budget. If the model curves there, the uncertainty is too small."
        )
    if declared and len(values) > 1:
        from scipy.special import chdtri

        dof = len(values) - 1
        ratio = statistics.variance(values) / len(values) / declared
        if ratio > chdtri(dof, 0.01) / dof:
            yield (
                f"The replicates scatter {math.sqrt(ratio):.1f} times as much as the method's "
                "random sources allow, so the uncertainty may be too small."
            )
