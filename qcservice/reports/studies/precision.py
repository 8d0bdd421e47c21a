"""The precision study in words."""

from collections.abc import Sequence
from typing import Literal

from qcservice.control.precision import figures
from qcservice.messages import Message, uncapitalized
from qcservice.plots.study_values import ValuesPlot
from qcservice.studies.outliers import Flag
from qcservice.studies.precision import Anova, PrecisionStudy

from .outliers import count_flags, findings
from .presentation import Presentation, Table, beside, with_unit
from .subject import Subject, data_tables

Conditions = Literal["repeatability", "intermediate", "reproducibility"]

NAMES = {
    "repeatability": Message("Repeatability"),
    "intermediate": Message("Intermediate precision"),
    "reproducibility": Message("Reproducibility"),
}
LIMITS = {
    "repeatability": Message("Repeatability limit r"),
    "intermediate": Message("Intermediate precision limit R"),
    "reproducibility": Message("Reproducibility limit R"),
}


def present_precision(
    study: PrecisionStudy, subject: Subject, conditions: Conditions, flags: Sequence[Flag] = ()
) -> Presentation:
    """Return the presentation of a precision study.

    `conditions` are those between the groups or, for one series, between the values.
    """
    anova, unit = study.anova, subject.unit
    tables = [_deviations(study, conditions, unit), *([_anova(anova)] if anova else [])]
    return Presentation(
        title=Message("Precision study"),
        verdict=_verdict(study, conditions, unit),
        figures=_figures(study, conditions, unit),
        tables=[*tables, *data_tables(subject, study.groups)],
        notes=_notes(study, conditions, flags),
        clauses=_clauses(study),
        figure=ValuesPlot(
            subject.name,
            unit,
            subject.labels,
            [group.mean for group in study.groups] if anova else subject.series,
            study.mean,
            study.s_combined or study.s_within,
            Message("Mean ± 2 × combined s") if anova else Message("Mean ± 2s"),
            subject.group,
            [group.s for group in study.groups] if anova else (),
            study.s_within,
            subject.values if anova else (),
            findings(flags, of_variance=False),
            findings(flags, of_variance=True),
        ),
    )


def _verdict(study: PrecisionStudy, conditions: Conditions, unit: str) -> str:
    s, name = with_unit(figures(study.s_within), unit), uncapitalized(NAMES[conditions])
    if not study.s_within and not study.s_combined:
        return Message("The values are all alike, so σ is hidden by the resolution.")
    if not study.s_within:
        return Message(
            "The replicates of each group are alike, so their σ is hidden by the resolution."
        )
    if test := study.chi_square:
        sigma0 = with_unit(f"{test.sigma0:g}", unit)
        name = uncapitalized(NAMES["repeatability"]) if study.anova else name
        values = {"kind": name, "s": s, "sigma0": sigma0}
        if test.passed:
            return Message(
                "Passed: the {kind} s of {s} is not significantly above σ₀ = {sigma0}.", **values
            )
        return Message(
            "Failed: the {kind} s of {s} is significantly above σ₀ = {sigma0}.", **values
        )
    if study.s_combined is None:
        return Message("The {kind} s is {s}.", kind=name, s=s)
    combined = with_unit(figures(study.s_combined), unit)
    return Message(
        "The repeatability s is {s}, and the {kind} s is {combined}.",
        s=s,
        kind=name,
        combined=combined,
    )


def _figures(study: PrecisionStudy, conditions: Conditions, unit: str) -> dict[str, str]:
    def size(value: float) -> str:
        return with_unit(figures(value), unit)

    shown: dict[str, str] = {Message("Values"): str(study.n)}
    if study.anova:
        shown[Message("Groups")] = str(len(study.groups))
    shown[Message("Mean")] = with_unit(beside(study.mean, study.u_mean), unit)
    shown[Message("u of the mean")] = f"{size(study.u_mean)} (ν = {study.dof_mean})"
    if study.u_mean_weighted and study.u_mean_weighted > study.u_mean:
        shown[Message("u of the mean, allowing for unequal groups")] = size(study.u_mean_weighted)
    shown[LIMITS["repeatability" if study.anova else conditions]] = size(study.limit_within)
    if study.limit_combined is not None:
        shown[LIMITS[conditions]] = size(study.limit_combined)
    if test := study.chi_square:
        # A narrow failure must not read "1.88 against 1.88".
        places = next((n for n in range(2, 6) if round(test.ratio - test.critical, n - 1)), 6)
        shown[Message("Required σ₀")] = with_unit(f"{test.sigma0:g}", unit)
        shown[Message("Ratio (s/σ₀)²")] = f"{test.ratio:.{places}f}"
        shown[Message("Critical value")] = (
            f"{test.critical:.{places}f} (ν = {test.dof}, α = {test.alpha:g})"
        )
        shown[Message("σ/σ₀ that fails 95 times in 100")] = figures(test.detectable)
    return shown


def _deviations(study: PrecisionStudy, conditions: Conditions, unit: str) -> Table:
    # A relative s says nothing where the values lie about zero.
    is_relative = abs(study.mean) > (study.s_combined or study.s_within)

    def row(name: str, s: float, dof: float | None, ends: tuple[float, float] | None) -> list[str]:
        return [
            name,
            with_unit(figures(s), unit),
            f"{figures(100 * s / abs(study.mean))} %" if is_relative else "–",
            f"{round(dof, 1):g}" if dof else "–",
            with_unit(" – ".join(map(figures, ends)), unit) if ends and s else "–",
        ]

    within = study.s_within, study.dof_within, study.interval_within
    if study.s_between is None or study.s_combined is None:
        rows = [row(NAMES[conditions], *within)]
    else:
        rows = [
            row(Message("Repeatability (within groups)"), *within),
            row(Message("Between groups"), study.s_between, None, None),
            row(NAMES[conditions], study.s_combined, study.dof_combined, study.interval_combined),
        ]
    headings = [
        Message("Conditions"),
        "s",
        Message("Relative s"),
        "ν",
        Message("95 % interval for σ"),
    ]
    return Table(Message("Standard deviations"), headings, rows)


def _anova(anova: Anova) -> Table:
    test = ["–", "–"]
    if anova.f is not None and anova.p is not None:
        test = [f"{anova.f:.4g}", f"{anova.p:.2g}" if anova.p >= 0.0001 else "< 0.0001"]
    sources = {
        Message("Between groups"): (
            anova.squares_between,
            anova.dof_between,
            anova.mean_square_between,
        ),
        Message("Within groups"): (
            anova.squares_within,
            anova.dof_within,
            anova.mean_square_within,
        ),
    }
    rows = [
        [name, f"{squares:.5g}", str(dof), f"{mean:.5g}", *rest]
        for (name, (squares, dof, mean)), rest in zip(
            sources.items(), (test, ["", ""]), strict=True
        )
    ]
    headings = [
        Message("Variation"),
        Message("Sum of squares"),
        "ν",
        Message("Mean square"),
        "F",
        "p",
    ]
    return Table(Message("Analysis of variance"), headings, rows)


def outlier_note(flags: Sequence[Flag]) -> str:
    """Return the warning that figures include values which the outlier tests flag."""
    return Message(
        "The outlier tests flag {flags}, and these figures include every value. "
        "See the outlier study.",
        flags=count_flags(flags),
    )


def drift_notes(study: PrecisionStudy) -> list[str]:
    """Return a warning if neighbouring values resemble each other, or else nothing."""
    if (study.autocorrelation or 0) <= 2.33 / study.n**0.5:  # about 1 %
        return []
    return [
        Message(
            "Neighbouring values resemble each other, as in a drift. Then they are not independent "
            "(JJF 1507 7.2.1), and u of the mean is too small."
        )
    ]


def _notes(study: PrecisionStudy, conditions: Conditions, flags: Sequence[Flag]) -> list[str]:
    notes, anova = [outlier_note(flags)] if flags else [], study.anova
    if not study.s_within:
        notes.append(
            Message(
                "An s of 0 only means that the scatter is below the resolution. Record more "
                "digits, or use the resolution in its place (GL016 A.9)."
            )
        )
    notes += drift_notes(study)
    if study.dof_within < 5:
        notes.append(
            Message("With fewer than 5 degrees of freedom, s is only rough (JJF 1507 7.3.4).")
        )
    if anova and anova.mean_square_between < anova.mean_square_within:
        notes.append(
            Message("The means differ less than their replicates imply, so s between groups is 0.")
        )
    if anova and conditions == "reproducibility" and len(study.groups) < 8:
        notes.append(
            Message("A reproducibility should rest on 8 or more laboratories (JJF 1507 7.3.5).")
        )
    if study.u_mean_weighted and study.u_mean_weighted > 1.05 * study.u_mean:
        notes.append(
            Message(
                "The groups differ so much in size that Gas (I10) understates u of the mean. "
                "Use the one that allows for unequal groups."
            )
        )
    return notes


def _clauses(study: PrecisionStudy) -> list[str]:
    if study.anova:
        clauses: list[str] = [
            Message(
                "One-way analysis of variance (JJF 1507 7.3.5, Gas annex I), with an effective "
                "group size n of {size}.",
                size=f"{study.anova.size:.4g}",
            ),
            Message(
                "The variance between groups is the difference of the mean squares over n, and at "
                "least 0. Added to the variance within groups, it gives the combined s."
            ),
            Message("The combined s has Satterthwaite's ν, and Graybill and Wang's interval."),
            Message(
                "The u of the mean follows JJF 1507 (8) and Gas (I10), and its ν is one less than "
                "the number of groups."
            ),
        ]
    else:
        clauses = [
            Message("Bessel's s and its χ² interval follow JJF 1507 7.3.4, and u is s/√n (7).")
        ]
    clauses.append(Message("A limit is 2.83·s: two values differ by less, 95 times in 100."))
    if study.chi_square:
        clauses.append(
            Message("The χ² check fails if the ratio is above the critical value (JJF 1507 8.2).")
        )
    return clauses
