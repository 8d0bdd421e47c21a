"""A budget as people read it: the same on the page, in the report and in the terminal."""

import re
from collections import Counter
from dataclasses import dataclass

from .budget import Budget, Correlated, Estimate
from .coverage import coverage_of
from .kragten_table import Kragten
from .method import Report
from .sampling.monte_carlo import MonteCarlo

NEGLIGIBLE = (
    "Negligible components are under a tenth of the largest. They are counted all the same."
)
KRAGTEN_HEADINGS = ("Input", "Value", "u", "Result with value + u", "Difference")

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CASES = {
    "i": "Does not conform: the result is {beyond} the {limit} by more than U",
    "ii": "Undecided: the result is {beyond} the {limit}, but by no more than U",
    "iii": "Undecided: the result is within the {limit}, but by no more than U",
    "iv": "Conforms: the result is within the {limit} by more than U",
}


@dataclass(frozen=True)
class Row:
    input: str
    source: str
    evaluation: str  # its type and distribution
    divisor: str
    u: str
    dof: str
    sensitivity: str
    contribution: str
    share: str
    negligible: bool
    bar: float  # the contribution, against the largest


def budget_rows(budget: Budget) -> list[Row]:
    largest = max((component.contribution for component in budget.components), default=0)
    # The names of some shared errors are long, so the table numbers those that it has twice.
    counts = Counter(c.shared for c in budget.components if c.shared)
    shared = [name for name, count in counts.items() if count > 1]
    return [
        Row(
            input=c.input or "the result",
            source=c.source
            + (f" (shared error {shared.index(c.shared) + 1})" if c.shared in shared else ""),
            evaluation=f"{c.type}, {c.distribution}",
            divisor=f"{c.divisor:.3g}",
            u=f"{c.u:.3g} {c.unit}".rstrip(),
            dof=_dof(c.dof),
            sensitivity=f"{c.sensitivity:z.4g}",
            contribution=f"{c.contribution:.3g}",
            share=percent(c.share),
            negligible=c.negligible,
            bar=c.contribution / largest if largest else 0,
        )
        for c in budget.components
    ]


def summary(budget: Budget) -> dict[str, str]:
    unit = f" {budget.unit}".rstrip()
    return {
        "Value": f"{budget.value:.10g}{unit}",
        "Combined standard uncertainty u": f"{budget.u:.5g}{unit}",
        "Effective degrees of freedom": _dof(budget.dof),
        "Coverage factor k": f"{budget.k:.5g}",
        "Expanded uncertainty U": f"{budget.U:.5g}{unit}",
    }


def percent(share: float) -> str:
    return f"{100 * share:z.1f} %"


def typeset(text: str) -> str:
    """Python's numbers as they are printed: -8.66e-05 is −8.66×10⁻⁵."""
    text = re.sub(r"(?<=\d)e([+-]\d\d+)", lambda e: "×10" + str(int(e[1])).translate(_RAISED), text)
    return re.sub(r"(?<!\S)-(?=\d)", "−", text)


def estimate(quantity: Estimate) -> str:
    """Its value: whole if it is short, as a stated one is, or else to the third digit of u."""
    value, whole = quantity.value, f"{quantity.value:z.12g}"
    if not quantity.u or float(f"{value:.8g}") == float(whole):
        return whole
    digits = int(f"{value:e}".split("e")[1]) - int(f"{quantity.u:e}".split("e")[1]) + 3
    return f"{float(f'{value:.{min(max(digits, 3), 15)}g}'):z.15g}"


def coverage(budget: Budget) -> str:
    """The coverage probability that k stands for."""
    p = 100 * coverage_of(budget.k, budget.dof)
    return "more than 99.99 %" if p > 99.99 else f"about {p:.{2 if p > 99.5 else 1}f} %"


def describe_coverage(budget: Budget, report: Report) -> str:
    law = "the normal distribution"
    if budget.dof is not None:
        law = "Student's t at the effective degrees of freedom, cut to a whole number"
    if report.coverage:
        return (
            f"The method asks for a coverage probability of {100 * report.coverage:g} %, "
            f"and k is taken from {law}."
        )
    return (
        f"The method takes k = {budget.k:g}. That stands for a coverage probability of "
        f"{coverage(budget)}, if the result follows {law}."
    )


def describe_rounding(report: Report, unit: str) -> str:
    way = "up to" if report.rounding == "up" else "to"
    digits = "two significant digits" if report.digits == 2 else "one significant digit"
    place = "the same place"
    if report.interval:
        digits += " at most"
        place = f"a multiple of {report.interval:f} {unit}".rstrip()
    return f"The uncertainty is rounded {way} {digits}, and the value half to even, to {place}."


def describe_correlation(pair: Correlated) -> str:
    if pair.origin == "stated":
        return "stated in the method, without an origin"
    return re.sub("^shared:", "shared error:", pair.origin)


def describe_conformity(budget: Budget) -> str | None:
    if (verdict := budget.conformity) is None:
        return None
    text = _CASES[verdict.case].format(
        beyond="above" if verdict.side == "upper" else "below",
        limit=f"{verdict.side} limit of {verdict.limit:.12g} {budget.unit}".rstrip(),
    )
    return f"{text} (GL006 9.6.2, case {verdict.case})."


def monte_carlo_summary(outcome: MonteCarlo, unit: str) -> dict[str, str]:
    unit, coverage = f" {unit}".rstrip(), f"{100 * outcome.coverage:g} %"
    # Three digits of u or so: the trials give no more.
    places = max(0, 2 - int(f"{outcome.interval[1] - outcome.interval[0]:e}".split("e")[1]))

    def between(ends: tuple[float, float]) -> str:
        return f"{ends[0]:z.{places + 1}f} to {ends[1]:z.{places + 1}f}{unit}"

    return {
        "Trials": f"{outcome.trials} (seed {outcome.seed})",
        "Mean": f"{outcome.mean:z.{places + 1}f}{unit}",
        "Standard deviation": f"{outcome.u:#.3g}{unit}",
        f"Symmetric {coverage} interval": between(outcome.interval),
        f"Shortest {coverage} interval": between(outcome.shortest),
        f"First-order {coverage} interval": between(outcome.first_order),
    }


def monte_carlo_verdict(outcome: MonteCarlo, unit: str) -> str:
    gap = max(abs(a - b) for a, b in zip(outcome.interval, outcome.first_order, strict=True))
    unit = f" {unit}".rstrip()
    facts = (
        f"the ends of the intervals differ by up to {gap:.2g}{unit}, and the tolerance is "
        f"{outcome.tolerance:.2g}{unit} (JCGM 101 8.2)"
    )
    if outcome.agrees:
        return f"Monte Carlo confirms the first-order result: {facts}."
    return f"Monte Carlo does not confirm the first-order result: {facts}. Prefer its interval."


def kragten_rows(table: Kragten) -> list[tuple[str, ...]]:
    return [
        (
            row.input or "the result",
            f"{row.value:.10g}",
            f"{row.u:.3g}",
            f"{row.result:.10g}",
            f"{row.difference:z.3g}",
        )
        for row in table.rows
    ]


def kragten_verdict(table: Kragten, budget: Budget) -> str:
    return f"It gives u = {table.u:.5g}, and the derivatives give {budget.u:.5g}."


def _dof(dof: float | None) -> str:
    return "∞" if dof is None else f"{dof:.4g}"
