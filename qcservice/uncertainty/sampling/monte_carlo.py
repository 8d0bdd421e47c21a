"""Propagation by Monte Carlo (JCGM 101), and its verdict on the first-order budget."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING

from qcservice.messages import Message, join, term
from qcservice.uncertainty.analysis import Analysis, WithinRange
from qcservice.uncertainty.budget import Budget, Component
from qcservice.uncertainty.coverage import coverage_factor
from qcservice.uncertainty.errors import MethodError
from qcservice.uncertainty.method import Method
from qcservice.uncertainty.propagation import first_order

if TYPE_CHECKING:
    from .draws import Draws, Values

MIN_TRIALS = 1000
MAX_TRIALS = 10**9
MAX_UNDEFINED = 0.001  # the share of trials that may be left out


@dataclass(frozen=True)
class MonteCarlo:
    """The outcome of a Monte Carlo propagation, and whether the first-order budget agrees."""

    trials: int
    seed: int
    mean: float
    u: float
    coverage: float
    interval: tuple[float, float]  # with as much probability below it as above
    shortest: tuple[float, float]
    first_order: tuple[float, float]  # the budget's interval for the same coverage
    tolerance: float  # by which the ends of `interval` and `first_order` may differ
    agrees: bool
    notes: tuple[str, ...]


def monte_carlo(
    method: Method, *replicates: Mapping[str, float], trials: int = 1_000_000, seed: int = 0
) -> MonteCarlo:
    """Return the result's distribution from random trials, compared with the first-order budget.

    The same seed gives the same outcome. A rectangular distribution of ± 1 has 95 % within ± 0.95:

    >>> mass = {"sources": [{"name": "tolerance", "rectangular": 1}]}
    >>> method = Method(name="Mass", unit="g", model="m", inputs={"m": mass})
    >>> [round(end, 2) for end in monte_carlo(method, {"m": 10}).interval]
    [9.05, 10.95]
    """
    import numpy as np

    from .draws import Draws
    from .histogram import TrialHistogram

    coverage = method.report.coverage or 0.95
    fewest = max(MIN_TRIALS, round(50 / (1 - coverage)))  # so that each tail holds 25
    if not fewest <= trials <= MAX_TRIALS or seed < 0:
        raise MethodError(
            Message(
                "Monte Carlo takes {fewest} to {most} trials, and a seed of 0 or more.",
                fewest=fewest,
                most=MAX_TRIALS,
            )
        )
    with WithinRange():
        analysis = Analysis(method, replicates)
        budget = first_order(analysis)
        draws, tally = Draws(analysis, seed), TrialHistogram(trials, budget.value)
        for results in draws.batches(trials):
            tally.add(results[np.isfinite(results)])
        if (undefined := trials - tally.count) > MAX_UNDEFINED * trials:
            raise MethodError(
                Message(
                    "is not defined in {percent} % of the Monte Carlo trials: "
                    "the inputs' distributions reach values that it cannot take.",
                    percent=f"{100 * undefined / trials:.2g}",
                ),
                "model",
            )
        if not math.isfinite(u := math.sqrt(tally.variance)):
            raise OverflowError
    interval, shortest, noise = _intervals(tally.ordered(), coverage, tally.count)
    half = coverage_factor(coverage, budget.dof) * budget.u
    claimed = budget.value - half, budget.value + half
    digit = _half_digit(budget.u or u, method.report.digits)
    # 8.2 asks for noise well under that. Where it is not, noise must not pass for disagreement.
    tolerance = max(digit, 3 * noise, 1e-13 * abs(budget.value))
    agrees = all(abs(a - b) <= tolerance for a, b in zip(interval, claimed, strict=True))
    notes = [*_notes(draws, undefined), *(() if agrees else _causes(budget))]
    if 3 * noise > digit > 0:
        needed = float(f"{trials * (3 * noise / digit) ** 2:.1e}")
        notes.append(
            Message(
                "The trials are too few to check the last digit of u, so the tolerance was "
                "widened to their noise. About {count} trials would do.",
                count=f"{needed:.0f}",
            )
        )
    return MonteCarlo(
        trials=trials,
        seed=seed,
        mean=tally.mean,
        u=u,
        coverage=coverage,
        interval=interval,
        shortest=shortest,
        first_order=claimed,
        tolerance=tolerance,
        agrees=agrees,
        notes=tuple(dict.fromkeys(notes)),
    )


def _intervals(
    ordered: "Values", coverage: float, trials: int
) -> tuple[tuple[float, float], tuple[float, float], float]:
    """Return the symmetric interval, the shortest (7.7.2), and the noise in the first's ends."""
    count = len(ordered)
    inside = int(coverage * count + 0.5)
    low = (count - inside + 1) // 2 - 1
    best = int((ordered[inside:] - ordered[:-inside]).argmin())
    tail = (1 - coverage) / 2
    ranks = math.ceil(count * math.sqrt(tail * (1 - tail) / trials))  # binomial
    noise = max(ordered[end + ranks] - ordered[end - ranks] for end in (low, low + inside)) / 2
    return (
        (float(ordered[low]), float(ordered[low + inside])),
        (float(ordered[best]), float(ordered[best + inside])),
        float(noise),
    )


def _half_digit(u: float, digits: int) -> float:
    """Return the numerical tolerance of u: half of its last significant digit (7.9.2)."""
    return 0.5 * 10.0 ** (Decimal(f"{u:.{digits - 1}e}").adjusted() - digits + 1) if u else 0.0


def _causes(budget: Budget) -> Iterator[str]:
    """Yield why Monte Carlo and the budget may disagree, other than by the model's shape."""
    for c in budget.components:
        if c.distribution != "normal" and c.share > 0.25:
            yield Message(
                '"{source}" is large and {distribution}, so the result is not normal.',
                source=c.source,
                distribution=term(c.distribution),
            )
    few = [
        _with_dof(c)
        for c in budget.components
        if c.distribution == "normal" and c.dof and c.share / c.dof > 0.002
    ]
    if few:
        yield Message(
            "These have few degrees of freedom: {sources}. Monte Carlo allows more for "
            "that than the effective degrees of freedom do, and so has the wider interval.",
            sources=join(", ", few),
        )


def _with_dof(component: Component) -> str:
    source, name, dof = component.source, component.input, f"{component.dof:.3g}"
    if name:
        return Message('"{source}" of {name} ({dof})', source=source, name=name, dof=dof)
    return Message('"{source}" ({dof})', source=source, dof=dof)


def _notes(draws: "Draws", undefined: int) -> Iterator[str]:
    if draws.joint:
        names = join(", ", [name or Message("the result's own sources") for name in draws.joint])
        yield Message(
            "These are correlated, and were drawn as jointly normal (JCGM 101 6.4.8): {names}.",
            names=names,
        )
    for first, *_ in draws.errors.values():
        if first.distribution == "normal" and first.dof and first.dof <= 2:
            yield Message(
                '"{source}" has too few degrees of freedom for its t-distribution to have a '
                "standard deviation. Go by the intervals, and not by the mean and u.",
                source=first.source,
            )
    if undefined:
        yield Message(
            "The model is not defined in {count} of the trials, which were left out.",
            count=undefined,
        )
