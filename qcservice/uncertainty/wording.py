"""A budget as people read it: the same on the page, in the report and in the terminal."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from qcservice.messages import Message, join, term

from .budget import Budget, Component, Correlated, Estimate
from .conformity import Conformity
from .coverage import coverage_of
from .kragten_table import Kragten
from .method import RESULT, Method, Report
from .sampling.monte_carlo import MonteCarlo

NEGLIGIBLE = Message(
    "Negligible components are under a tenth of the largest. They are counted all the same."
)
KRAGTEN_HEADINGS = (
    Message("Input"),
    Message("Value"),
    "u",
    Message("Result with value + u"),
    Message("Difference"),
)

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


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

    def named(component: Component) -> str:
        if component.shared not in shared:
            return component.source
        number = shared.index(component.shared) + 1
        return Message("{source} (shared error {number})", source=component.source, number=number)

    return [
        Row(
            input=c.input or Message("the result"),
            source=named(c),
            evaluation=join(", ", [c.type, term(c.distribution)]),
            divisor=f"{c.divisor:.3g}",
            u=join(" ", [f"{c.u:.3g}", c.unit]),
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
        Message("Value"): f"{budget.value:.10g}{unit}",
        Message("Combined standard uncertainty u"): f"{budget.u:.5g}{unit}",
        Message("Effective degrees of freedom"): _dof(budget.dof),
        Message("Coverage factor k"): f"{budget.k:.5g}",
        Message("Expanded uncertainty U"): f"{budget.U:.5g}{unit}",
    }


def percent(share: float) -> str:
    return f"{100 * share:z.1f} %"


def typeset(text: str) -> str:
    """Return the text with its numbers set for print: -8.66e-05 becomes −8.66×10⁻⁵."""
    text = re.sub(r"(?<=\d)e([+-]\d\d+)", lambda e: "×10" + str(int(e[1])).translate(_RAISED), text)
    return re.sub(r"(?<!\S)-(?=\d)", "−", text)


def estimate(quantity: Estimate) -> str:
    """Return a quantity's value as text: whole if it is short, or else to the third digit of u."""
    value, whole = quantity.value, f"{quantity.value:z.12g}"
    if not quantity.u or float(f"{value:.8g}") == float(whole):
        return whole
    digits = int(f"{value:e}".split("e")[1]) - int(f"{quantity.u:e}".split("e")[1]) + 3
    return f"{float(f'{value:.{min(max(digits, 3), 15)}g}'):z.15g}"


def coverage(budget: Budget) -> str:
    """Return the coverage probability that the budget's k stands for, such as "about 95.4 %"."""
    p = 100 * coverage_of(budget.k, budget.dof)
    if p > 99.99:
        return Message("more than 99.99 %")
    return Message("about {percent} %", percent=f"{p:.{2 if p > 99.5 else 1}f}")


def describe_coverage(budget: Budget, report: Report) -> str:
    """Return the sentences that say how k was chosen, and what coverage it gives."""
    law = Message("the normal distribution")
    if budget.dof is not None:
        law = Message("Student's t at the effective degrees of freedom, cut to a whole number")
    if report.coverage:
        return Message(
            "The method asks for a coverage probability of {percent} %, and k is taken from {law}.",
            percent=f"{100 * report.coverage:g}",
            law=law,
        )
    return Message(
        "The method takes k = {k}. That stands for a coverage probability of {probability}, "
        "if the result follows {law}.",
        k=f"{budget.k:g}",
        probability=coverage(budget),
        law=law,
    )


def describe_rounding(report: Report, unit: str) -> str:
    """Return the sentence that says how the uncertainty and the value are rounded."""
    digits = (
        Message("two significant digits")
        if report.digits == 2
        else Message("one significant digit")
    )
    place = Message("the same place")
    if report.interval:
        digits = Message("{digits} at most", digits=digits)
        place = Message("a multiple of {interval}", interval=f"{report.interval:f} {unit}".rstrip())
    if report.rounding == "up":
        return Message(
            "The uncertainty is rounded up to {digits}, and the value half to even, to {place}.",
            digits=digits,
            place=place,
        )
    return Message(
        "The uncertainty is rounded to {digits}, and the value half to even, to {place}.",
        digits=digits,
        place=place,
    )


def describe_correlation(pair: Correlated, method: Method, budget: Budget) -> str:
    """Return where a correlation comes from: the method, or the errors that the two share."""
    for stated in method.correlations:
        if stated.between == pair.between:
            return stated.origin or Message("stated in the method, without an origin")
    quantities: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for c in budget.components:
        if c.shared:
            quantities[c.shared, c.random].add(c.input or RESULT)
    shared = [name for (name, _), having in quantities.items() if having.issuperset(pair.between)]
    return Message("shared error: {names}", names=join("; ", shared))


def describe_conformity(budget: Budget) -> str | None:
    """Return the verdict against the specification as a sentence, or None if there is none."""
    if budget.conformity is None:
        return None
    return join(": ", [conformity_word(budget), conformity_detail(budget)])


def conformity_word(budget: Budget) -> str:
    """Return "Conforms", "Does not conform" or "Undecided" for a budget with a specification."""
    assert budget.conformity, "the caller has looked"
    words = {"i": Message("Does not conform"), "iv": Message("Conforms")}
    return words.get(budget.conformity.case, Message("Undecided"))


def conformity_detail(budget: Budget) -> str:
    """Return where the result of a budget with a specification lies, and the clause."""
    verdict = budget.conformity
    assert verdict, "the caller has looked"
    finding = _finding(verdict, f"{verdict.limit:.12g} {budget.unit}".rstrip())
    return Message("{finding} (GL006 9.6.2, case {case}).", finding=finding, case=verdict.case)


def _finding(verdict: Conformity, limit: str) -> str:
    match verdict.case, verdict.side:
        case "i", "upper":
            return Message(
                "the result is above the upper limit of {limit} by more than U",
                limit=limit,
            )
        case "i", "lower":
            return Message(
                "the result is below the lower limit of {limit} by more than U",
                limit=limit,
            )
        case "ii", "upper":
            return Message(
                "the result is above the upper limit of {limit}, but by no more than U",
                limit=limit,
            )
        case "ii", "lower":
            return Message(
                "the result is below the lower limit of {limit}, but by no more than U",
                limit=limit,
            )
        case "iii", "upper":
            return Message(
                "the result is within the upper limit of {limit}, but by no more than U",
                limit=limit,
            )
        case "iii", "lower":
            return Message(
                "the result is within the lower limit of {limit}, but by no more than U",
                limit=limit,
            )
        case "iv", "upper":
            return Message(
                "the result is within the upper limit of {limit} by more than U",
                limit=limit,
            )
        case _:
            return Message(
                "the result is within the lower limit of {limit} by more than U",
                limit=limit,
            )


def monte_carlo_summary(outcome: MonteCarlo, unit: str) -> dict[str, str]:
    unit, coverage = f" {unit}".rstrip(), f"{100 * outcome.coverage:g} %"
    # Three digits of u or so: the trials give no more.
    places = max(0, 2 - int(f"{outcome.interval[1] - outcome.interval[0]:e}".split("e")[1]))

    def between(ends: tuple[float, float]) -> str:
        low, high = (f"{end:z.{places + 1}f}" for end in ends)
        return Message("{low} to {high}", low=low, high=high + unit)

    return {
        Message("Trials"): Message(
            "{trials} (seed {seed})", trials=outcome.trials, seed=outcome.seed
        ),
        Message("Mean"): f"{outcome.mean:z.{places + 1}f}{unit}",
        Message("Standard deviation"): f"{outcome.u:#.3g}{unit}",
        Message("Symmetric {coverage} interval", coverage=coverage): between(outcome.interval),
        Message("Shortest {coverage} interval", coverage=coverage): between(outcome.shortest),
        Message("First-order {coverage} interval", coverage=coverage): between(outcome.first_order),
    }


def monte_carlo_verdict(outcome: MonteCarlo, unit: str) -> str:
    gap = max(abs(a - b) for a, b in zip(outcome.interval, outcome.first_order, strict=True))
    unit = f" {unit}".rstrip()
    facts = Message(
        "the ends of the intervals differ by up to {gap}, and the tolerance is {tolerance} "
        "(JCGM 101 8.2)",
        gap=f"{gap:.2g}{unit}",
        tolerance=f"{outcome.tolerance:.2g}{unit}",
    )
    if outcome.agrees:
        return Message("Monte Carlo confirms the first-order result: {facts}.", facts=facts)
    return Message(
        "Monte Carlo does not confirm the first-order result: {facts}. Prefer its interval.",
        facts=facts,
    )


def kragten_rows(table: Kragten) -> list[tuple[str, ...]]:
    return [
        (
            row.input or Message("the result"),
            f"{row.value:.10g}",
            f"{row.u:.3g}",
            f"{row.result:.10g}",
            f"{row.difference:z.3g}",
        )
        for row in table.rows
    ]


def kragten_verdict(table: Kragten, budget: Budget) -> str:
    return Message(
        "It gives u = {kragten}, and the derivatives give {u}.",
        kragten=f"{table.u:.5g}",
        u=f"{budget.u:.5g}",
    )


def _dof(dof: float | None) -> str:
    return "∞" if dof is None else f"{dof:.4g}"
