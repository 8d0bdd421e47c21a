"""The studies of bias at one level, in words."""

import math
from collections.abc import Sequence

from qcservice.messages import Message
from qcservice.plots.study_intervals import Interval, IntervalPlot
from qcservice.studies.bias import Recovery, TwoMethods
from qcservice.studies.materials import Trueness
from qcservice.uncertainty.lines.goodness import p_text

from .bias_component import BUDGET_CLAUSE, Addition
from .presentation import VALUES, Presentation, Table, beside, with_unit

ENOUGH = 6  # results: JJF 1507 7.4.4
MAX_LISTED = 200


def present_trueness(
    study: Trueness, addition: Addition, values: Sequence[float], unit: str, origin: str
) -> Presentation:
    """Return the presentation of a bias against a reference material.

    `origin` is a sentence that says where the u of the mean came from.
    """

    def shown(value: float) -> str:
        return with_unit(beside(value, study.u_bias), unit)

    figures: dict[str, str] = {
        Message("Number of results"): str(study.n),
        Message("Mean"): shown(study.mean),
        **({Message("Standard deviation s"): size(study.s, unit)} if study.n > 1 else {}),
        Message("Standard uncertainty of the mean"): size(study.u_mean, unit),
        Message("Certified value"): shown(study.certified),
        Message("Standard uncertainty of the certified value"): size(study.u_certified, unit),
        Message("Bias"): shown(study.bias),
        Message("Standard uncertainty of the bias"): size(study.u_bias, unit),
        Message("Degrees of freedom"): freedom(study.dof),
        Message("Coverage factor k"): f"{study.k:.3g}",
        Message("Acceptable bias"): f"{shown(study.lower)} … {shown(study.upper)}",
    }
    notes = _few(study.n)
    if study.k == 2 and study.dof is not None and study.dof < ENOUGH - 1:
        notes.append(
            Message("With so few degrees of freedom, k = 2 covers less than 95 %. Try --student.")
        )
    if not study.u_mean:
        notes.append(Message("The results are all alike, so the resolution hides their scatter."))
    clauses = [
        Message(
            "The bias is the mean less the certified value, and its u combines theirs. It is "
            "significant beyond k·u, and acceptable up to k·u plus the allowed bias "
            "(JJF 1507 formulas 5, 6, 9 and 10)."
        ),
        origin,
        BUDGET_CLAUSE,
    ]
    plot = IntervalPlot(
        Message("Results against the certified value"),
        (Message("Value"), unit),
        [Interval(Message("Mean"), study.mean, study.k * study.u_mean, study.passed, values)],
        Message("Mean ± k·u"),
        (Message("Certified value"), study.certified),
        (Message("Its k·u"), study.k * study.u_certified),
        [(Message("Limits of the mean"), study.upper)],
    )
    tables = [*addition.tables(unit), *_listed(values)]
    title = Message("Bias against a reference material")
    return Presentation(title, study.text, figures, tables, notes, clauses, plot)


def present_recovery(
    study: Recovery, addition: Addition, values: Sequence[float], unit: str
) -> Presentation:
    """Return the presentation of the recovery of a spike."""
    percent, u = 100 * study.recovery, 100 * study.u_recovery
    figures: dict[str, str] = {
        Message("Number of results"): str(study.n),
        Message("Mean"): with_unit(beside(study.mean, study.u_recovery * study.added), unit),
        Message("Standard deviation s"): size(study.s, unit),
        Message("Amount added"): with_unit(f"{study.added:.12g}", unit),
        Message("Standard uncertainty of the amount added"): size(study.u_added, unit),
        Message("Recovery"): f"{beside(percent, u)} %",
        Message("Standard uncertainty of the recovery"): size(u, "%"),
        **_test(study.t, study.critical, study.dof),
        Message("To correct a result, divide it by"): beside(study.recovery, study.u_recovery),
    }
    notes = [
        *_few(study.n),
        Message("A spike is often recovered better than what the sample itself holds."),
    ]
    clauses = [
        Message(
            "The recovery is the mean over the amount added, and t is its distance from 100 % over "
            "its u (GL006 7.7.6 and example A4)."
        ),
        BUDGET_CLAUSE,
    ]
    points = [100 * value / study.added for value in values]
    plot = IntervalPlot(
        Message("Recovery"),
        (Message("Recovery"), "%"),
        [Interval(Message("Mean"), percent, study.critical * u, study.passed, points)],
        Message("Mean with its 95 % interval"),
        (Message("Complete recovery"), 100),
    )
    tables = [*addition.tables(unit), *_listed(values)]
    return Presentation(Message("Recovery"), study.text, figures, tables, notes, clauses, plot)


def present_methods(
    study: TwoMethods,
    addition: Addition,
    values: Sequence[float],
    reference: Sequence[float],
    unit: str,
) -> Presentation:
    """Return the presentation of a method against a reference method."""
    figures: dict[str, str] = {
        Message("Bias"): with_unit(beside(study.bias, study.u_difference), unit)
    }
    if study.s is not None:
        name = Message("s of the differences") if study.test == "paired" else Message("Pooled s")
        figures[name] = size(study.s, unit)
    figures |= {
        Message("Standard uncertainty of the difference"): size(study.u_difference, unit),
        **_test(study.t, study.critical, study.dof_difference),
        Message("Standard uncertainty of the reference method"): size(study.u_reference, unit),
    }
    if study.p_variances is not None:
        figures[Message("F test of the two s")] = p_text(study.p_variances)
    sides = (
        (Message("Method"), study.method, values),
        (Message("Reference method"), study.reference, reference),
    )
    rows = [
        (name, str(side.n), beside(side.mean, study.u_difference), size(side.s))
        for name, side, _ in sides
    ]
    notes: list[str] = []
    if not study.u_reference:
        notes.append(Message("The reference method is taken to have no uncertainty of its own."))
    if study.test != "paired":
        notes.append(
            Message("All results must be of one sample. For several samples, use --paired.")
        )
    how = {
        "pooled": Message(
            "The difference of the means is tested by t with the pooled s (GL006 7.7.5)."
        ),
        "welch": Message(
            "The two s differ at 5 %, so Welch's t replaces the pooled one of GL006 7.7.5."
        ),
        "paired": Message(
            "The results are paired in their order, and the mean difference is tested by t."
        ),
    }
    half = study.critical * study.u_difference
    if study.test == "paired":
        differences = [a - b for a, b in zip(values, reference, strict=True)]
        plot = IntervalPlot(
            Message("Method less reference method"),
            (Message("Difference"), unit),
            [Interval(Message("Mean"), study.bias, half, study.passed, differences)],
            Message("Mean with its 95 % interval"),
            (Message("No bias"), 0),
        )
    else:
        plot = IntervalPlot(
            Message("Two methods"),
            (Message("Value"), unit),
            [
                Interval(name, side.mean, side.s, study.passed or side is study.reference, points)
                for name, side, points in sides
            ],
            Message("Mean ± s"),
            (Message("Mean of the reference method"), study.reference.mean),
            limits=[(Message("Limits of the mean"), half)],
        )
    tables = [
        Table(Message("The two series"), (Message("Series"), "n", Message("Mean"), "s"), rows),
        *addition.tables(unit),
        *_listed(values),
        *_listed(reference, Message("Results of the reference method")),
    ]
    clauses = [how[study.test], BUDGET_CLAUSE]
    return Presentation(Message("Two methods"), study.text, figures, tables, notes, clauses, plot)


def size(u: float, unit: str = "") -> str:
    """Return a standard deviation or an uncertainty as text, to three digits."""
    return with_unit(beside(u, u), unit)


def freedom(dof: float | None) -> str:
    """Return degrees of freedom as text, rounded down."""
    return "∞" if dof is None or dof > 1e6 else str(math.floor(dof + 1e-9))


def _test(t: float, critical: float, dof: float | None) -> dict[str, str]:
    return {
        "t": f"{t:.4f}",
        Message("Critical t, 95 %"): f"{critical:.4f}",
        Message("Degrees of freedom"): freedom(dof),
    }


def _few(n: int) -> list[str]:
    return (
        [Message("JJF 1507 7.4.4 asks for at least {count} results.", count=ENOUGH)]
        if n < ENOUGH
        else []
    )


def _listed(values: Sequence[float], title: str = Message("Single results")) -> list[Table]:
    """Return a table of the single values, ten to a row, unless there are too many."""
    if not 0 < len(values) <= MAX_LISTED:
        return []
    rows = [
        (
            f"{at + 1}–{min(at + 10, len(values))}",
            "; ".join(f"{v:.12g}" for v in values[at : at + 10]),
        )
        for at in range(0, len(values), 10)
    ]
    return [Table(title, ("#", VALUES), rows, 2, (0, 1), report_only=True)]
