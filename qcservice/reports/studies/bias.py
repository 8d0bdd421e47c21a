"""The studies of bias at one level, in words."""

import math
from collections.abc import Sequence

from qcservice.plots.study_intervals import Interval, IntervalPlot
from qcservice.studies.bias import Recovery, TwoMethods
from qcservice.studies.materials import Trueness
from qcservice.uncertainty.lines.goodness import p_text

from .bias_component import BUDGET_CLAUSE, Addition
from .presentation import Presentation, Table, beside, with_unit

ENOUGH = 6  # results: JJF 1507 7.4.4
MAX_LISTED = 200


def present_trueness(
    study: Trueness, addition: Addition, values: Sequence[float], unit: str, origin: str
) -> Presentation:
    """`origin` says where u of the mean came from."""

    def shown(value: float) -> str:
        return with_unit(beside(value, study.u_bias), unit)

    figures = {
        "Number of results": str(study.n),
        "Mean": shown(study.mean),
        **({"Standard deviation s": size(study.s, unit)} if study.n > 1 else {}),
        "Standard uncertainty of the mean": size(study.u_mean, unit),
        "Certified value": shown(study.certified),
        "Standard uncertainty of the certified value": size(study.u_certified, unit),
        "Bias": shown(study.bias),
        "Standard uncertainty of the bias": size(study.u_bias, unit),
        "Degrees of freedom": freedom(study.dof),
        "Coverage factor k": f"{study.k:.3g}",
        "Acceptable bias": f"{shown(study.lower)} … {shown(study.upper)}",
    }
    notes = _few(study.n)
    if study.k == 2 and study.dof is not None and study.dof < ENOUGH - 1:
        notes.append("With so few degrees of freedom, k = 2 covers less than 95 %. Try --student.")
    if not study.u_mean:
        notes.append("The results are all alike, so the resolution hides their scatter.")
    clauses = [
        "The bias is the mean less the certified value, and its u combines theirs. It is "
        "significant beyond k·u, and acceptable up to k·u plus the allowed bias "
        "(JJF 1507 formulas 5, 6, 9 and 10).",
        origin,
        BUDGET_CLAUSE,
    ]
    plot = IntervalPlot(
        "Results against the certified value",
        ("Value", unit),
        [Interval("Mean", study.mean, study.k * study.u_mean, study.passed, values)],
        "Mean ± k·u",
        ("Certified value", study.certified),
        ("Its k·u", study.k * study.u_certified),
        [("Limits of the mean", study.upper)],
    )
    tables = [*addition.tables(unit), *_listed(values)]
    title = "Bias against a reference material"
    return Presentation(title, study.text, figures, tables, notes, clauses, plot)


def present_recovery(
    study: Recovery, addition: Addition, values: Sequence[float], unit: str
) -> Presentation:
    percent, u = 100 * study.recovery, 100 * study.u_recovery
    figures = {
        "Number of results": str(study.n),
        "Mean": with_unit(beside(study.mean, study.u_recovery * study.added), unit),
        "Standard deviation s": size(study.s, unit),
        "Amount added": with_unit(f"{study.added:.12g}", unit),
        "Standard uncertainty of the amount added": size(study.u_added, unit),
        "Recovery": f"{beside(percent, u)} %",
        "Standard uncertainty of the recovery": size(u, "%"),
        **_test(study.t, study.critical, study.dof),
        "To correct a result, divide it by": beside(study.recovery, study.u_recovery),
    }
    notes = [*_few(study.n), "A spike is often recovered better than what the sample itself holds."]
    clauses = [
        "The recovery is the mean over the amount added, and t is its distance from 100 % over "
        "its u (GL006 7.7.6 and example A4).",
        BUDGET_CLAUSE,
    ]
    points = [100 * value / study.added for value in values]
    plot = IntervalPlot(
        "Recovery",
        ("Recovery", "%"),
        [Interval("Mean", percent, study.critical * u, study.passed, points)],
        "Mean with its 95 % interval",
        ("Complete recovery", 100),
    )
    tables = [*addition.tables(unit), *_listed(values)]
    return Presentation("Recovery", study.text, figures, tables, notes, clauses, plot)


def present_methods(
    study: TwoMethods,
    addition: Addition,
    values: Sequence[float],
    reference: Sequence[float],
    unit: str,
) -> Presentation:
    figures = {"Bias": with_unit(beside(study.bias, study.u_difference), unit)}
    if study.s is not None:
        name = "s of the differences" if study.test == "paired" else "Pooled s"
        figures[name] = size(study.s, unit)
    figures |= {
        "Standard uncertainty of the difference": size(study.u_difference, unit),
        **_test(study.t, study.critical, study.dof_difference),
        "Standard uncertainty of the reference method": size(study.u_reference, unit),
    }
    if study.p_variances is not None:
        figures["F test of the two s"] = p_text(study.p_variances)
    sides = (("Method", study.method, values), ("Reference method", study.reference, reference))
    rows = [
        (name, str(side.n), beside(side.mean, study.u_difference), size(side.s))
        for name, side, _ in sides
    ]
    notes = []
    if not study.u_reference:
        notes.append("The reference method is taken to have no uncertainty of its own.")
    if study.test != "paired":
        notes.append("All results must be of one sample. For several samples, use --paired.")
    how = {
        "pooled": "The difference of the means is tested by t with the pooled s (GL006 7.7.5).",
        "welch": "The two s differ at 5 %, so Welch's t replaces the pooled one of GL006 7.7.5.",
        "paired": "The results are paired in their order, and the mean difference is tested by t.",
    }
    half = study.critical * study.u_difference
    if study.test == "paired":
        differences = [a - b for a, b in zip(values, reference, strict=True)]
        plot = IntervalPlot(
            "Method less reference method",
            ("Difference", unit),
            [Interval("Mean", study.bias, half, study.passed, differences)],
            "Mean with its 95 % interval",
            ("No bias", 0),
        )
    else:
        plot = IntervalPlot(
            "Two methods",
            ("Value", unit),
            [
                Interval(name, side.mean, side.s, study.passed or side is study.reference, points)
                for name, side, points in sides
            ],
            "Mean ± s",
            ("Mean of the reference method", study.reference.mean),
            limits=[("Limits of the mean", half)],
        )
    tables = [
        Table("The two series", ("Series", "n", "Mean", "s"), rows),
        *addition.tables(unit),
        *_listed(values),
        *_listed(reference, "Results of the reference method"),
    ]
    clauses = [how[study.test], BUDGET_CLAUSE]
    return Presentation("Two methods", study.text, figures, tables, notes, clauses, plot)


def size(u: float, unit: str = "") -> str:
    return with_unit(beside(u, u), unit)


def freedom(dof: float | None) -> str:
    return "∞" if dof is None or dof > 1e6 else str(math.floor(dof + 1e-9))


def _test(t: float, critical: float, dof: float | None) -> dict[str, str]:
    return {
        "t": f"{t:.4f}",
        "Critical t, 95 %": f"{critical:.4f}",
        "Degrees of freedom": freedom(dof),
    }


def _few(n: int) -> list[str]:
    return [f"JJF 1507 7.4.4 asks for at least {ENOUGH} results."] if n < ENOUGH else []


def _listed(values: Sequence[float], title: str = "Single results") -> list[Table]:
    if not 0 < len(values) <= MAX_LISTED:
        return []
    rows = [
        (
            f"{at + 1}–{min(at + 10, len(values))}",
            "; ".join(f"{v:.12g}" for v in values[at : at + 10]),
        )
        for at in range(0, len(values), 10)
    ]
    return [Table(title, ("#", "Values"), rows, 2, (0, 1), report_only=True)]
