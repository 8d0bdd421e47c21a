"""The outlier study in words."""

from collections.abc import Sequence

from qcservice.control.precision import figures
from qcservice.messages import Message, join
from qcservice.plots.study_values import ValuesPlot
from qcservice.studies.critical import MAX_DIXON
from qcservice.studies.outliers import Flag, Normality, Outliers
from qcservice.studies.suspects import OutlierTest

from .presentation import Presentation, Table, beside, with_unit
from .subject import Subject, data_tables

TESTS = {"grubbs": Message("Grubbs"), "dixon": Message("Dixon"), "cochran": Message("Cochran")}
FINDINGS = {
    "none": Message("Not significant"),
    "rounding": Message("May be rounding"),
    "straggler": Message("Straggler"),
    "outlier": Message("Outlier"),
}
OF = {"value": Message("Value"), "mean": Message("Group mean"), "variance": Message("Group's s")}
NORMALITY = {
    "shapiro-wilk": Message("Shapiro–Wilk W"),
    "dagostino-pearson": Message("D'Agostino–Pearson K²"),
}


def present_outliers(study: Outliers, subject: Subject) -> Presentation:
    """Return the presentation of an outlier study."""
    unit, is_grouped = subject.unit, bool(study.groups)
    if is_grouped:
        n, mean = Message("Groups"), Message("Mean of the group means")
        s = Message("s of the group means")
    else:
        n, mean, s = Message("Values"), Message("Mean"), Message("Standard deviation s")
    shown: dict[str, str] = {
        n: str(study.n),
        mean: with_unit(beside(study.mean, study.s), unit),
        s: with_unit(figures(study.s), unit),
    }
    if study.resolution > study.s / 1000:
        shown[Message("Resolution")] = with_unit(f"{study.resolution:g}", unit)
    if study.normality:
        name = Message("Normality of the group means") if is_grouped else Message("Normality")
        shown[name] = _normality(study.normality)
    if study.normality_unflagged:
        shown[Message("Normality without the flagged ones")] = _normality(study.normality_unflagged)
    tables = [table for table in (_flags(study, subject), _tests(study, subject)) if table.rows]
    return Presentation(
        title=Message("Outlier study"),
        verdict=_verdict(study),
        figures=shown,
        tables=[*tables, *data_tables(subject, study.groups)],
        notes=_notes(study),
        clauses=_clauses(study),
        figure=ValuesPlot(
            subject.name,
            unit,
            subject.labels,
            [group.mean for group in study.groups] or subject.series,
            study.mean,
            study.s,
            Message("Mean ± 2s of the group means") if is_grouped else Message("Mean ± 2s"),
            subject.group,
            [group.s for group in study.groups],
            values=subject.values if is_grouped else (),
            flags=findings(study.flags, of_variance=False),
            spread_flags=findings(study.flags, of_variance=True),
        ),
    )


def findings(flags: Sequence[Flag], of_variance: bool) -> dict[int, str]:
    """Return the finding of each flagged item: of the variances, or of the values and means."""
    return {flag.item: flag.finding for flag in flags if (flag.of == "variance") == of_variance}


def count_flags(flags: Sequence[Flag]) -> str:
    """Return the number of flags in words, such as "1 outlier and 2 stragglers"."""
    grave = sum(flag.finding == "outlier" for flag in flags)
    mild = len(flags) - grave
    outliers = Message("1 outlier") if grave == 1 else Message("{count} outliers", count=grave)
    stragglers = Message("1 straggler") if mild == 1 else Message("{count} stragglers", count=mild)
    if grave and mild:
        return Message("{outliers} and {stragglers}", outliers=outliers, stragglers=stragglers)
    return outliers if grave else stragglers


def _verdict(study: Outliers) -> str:
    if study.flags:
        return Message(
            "The tests flag {flags}; nothing has been removed.", flags=count_flags(study.flags)
        )
    if not study.tests:
        return Message("The data do not scatter, so they cannot be tested.")
    if any(test.finding == "rounding" for test in study.tests):
        return Message("Nothing stands out by more than rounding could explain.")
    return Message("The tests find no outlier and no straggler.")


def _normality(test: Normality) -> str:
    p = f"p = {test.p:.2g}" if test.p >= 0.0001 else "p < 0.0001"
    values = {"test": NORMALITY[test.test], "statistic": f"{test.statistic:.3f}", "p": p}
    if test.passed:
        return Message("Not rejected ({test} = {statistic}, {p})", **values)
    return Message("Rejected at 5 % ({test} = {statistic}, {p})", **values)


def _item(study: Outliers, subject: Subject, item: int, of: str) -> list[str]:
    """Return an item's label, what of it was tested, and the size of that."""
    if of == "value":
        size = f"{subject.series[item - 1]:z.12g}"
    else:
        group = study.groups[item - 1]
        size = beside(group.mean, study.s) if of == "mean" else figures(group.s or 0)
    return [subject.labels[item - 1], OF[of], with_unit(size, subject.unit)]


def _flags(study: Outliers, subject: Subject) -> Table:
    rows = [
        [
            FINDINGS[flag.finding],
            join(", ", (TESTS[test] for test in flag.tests)),
            *_item(study, subject, flag.item, flag.of),
        ]
        for flag in study.flags
    ]
    return Table(
        Message("Flagged"),
        [Message("Finding"), Message("Test"), subject.item, Message("What"), Message("Size")],
        rows,
        4,
        (2,),
    )


def _tests(study: Outliers, subject: Subject) -> Table:
    location = "mean" if study.groups else "value"
    rows = [
        [
            TESTS[test.test],
            FINDINGS[test.finding],
            *_item(study, subject, test.item, "variance" if test.test == "cochran" else location),
            str(test.n),
            *_apart(test),
        ]
        for test in study.tests
    ]
    headings = [
        Message("Test"),
        Message("Finding"),
        subject.item,
        Message("What"),
        Message("Size"),
        "n",
        Message("Statistic"),
    ]
    return Table(
        Message("Tests"),
        [*headings, Message("Critical, 5 %"), Message("Critical, 1 %")],
        rows,
        4,
        (2,),
    )


def _apart(test: OutlierTest) -> list[str]:
    """Return the statistic and its critical values, with enough places to tell them apart."""
    numbers = test.statistic, test.critical_5, test.critical_1
    places = next((n for n in range(3, 7) if len({round(x, n) for x in numbers}) == 3), 7)
    return [f"{number:.{places}f}" for number in numbers]


def _notes(study: Outliers) -> list[str]:
    notes: list[str] = []
    if study.flags:
        notes.append(
            Message(
                "Look for a technical cause. Without one, keep stragglers, and remove an outlier "
                "only on record, if possible on the word of more than one test (JJF 1507 7.2.2)."
            )
        )
    for name in TESTS:
        rounds = [test for test in study.tests if test.test == name]
        if len(rounds) > 1 and rounds[-1].flags:
            notes.append(Message("Every round of a test flagged something, so there may be more."))
            break
    if any(test.finding == "rounding" for test in study.tests):
        notes.append(
            Message(
                "Values are tied, and rounding to {step} could explain a significant statistic, "
                "so it flags nothing. Record more digits, or give the true resolution.",
                step=f"{study.resolution:g}",
            )
        )
    normality = study.normality_unflagged or study.normality
    if normality and not normality.passed:
        notes.append(
            Message(
                "The data do not look normal, which these tests assume, so do not rely on them. "
                "Look for a drift, a shift or too few digits."
            )
        )
    if 3 <= study.n < 6:
        notes.append(
            Message("With fewer than 6 values or groups, the tests notice only gross departures.")
        )
    if study.n > MAX_DIXON:
        notes.append(
            Message("Dixon's test is left out: it takes at most {most} values.", most=MAX_DIXON)
        )
    return notes + (_group_notes(study) if study.groups else [])


def _group_notes(study: Outliers) -> list[str]:
    notes: list[str] = []
    if study.n < 3:
        notes.append(Message("The means are not tested: that needs 3 groups."))
    elif not study.s:
        notes.append(Message("The means are not tested: they are all alike."))
    if not any(test.test == "cochran" for test in study.tests):
        notes.append(
            Message("Cochran's test is left out: it needs 2 groups with replicates, and scatter.")
        )
    elif any(group.n == 1 for group in study.groups):
        notes.append(Message("Groups of one value are left out of Cochran's test."))
    if len({group.n for group in study.groups}) > 1:
        notes.append(
            Message(
                "The groups differ in size. The mean of a small group scatters more, and is "
                "flagged more readily."
            )
        )
    return notes


def _clauses(study: Outliers) -> list[str]:
    clauses: list[str] = [
        Message("A straggler is significant at 5 %, and an outlier at 1 % (JJF 1507 3.5 to 3.8)."),
        Message("Grubbs' and Dixon's tests are two-sided, with half of the level at each end."),
        Message(
            "After a flag, a test is repeated on the rest. A later outlier makes the earlier ones "
            "outliers too."
        ),
    ]
    if study.groups:
        clauses.append(
            Message(
                "Cochran's test is one-sided, for the largest variance, and allows for each "
                "group's degrees of freedom."
            )
        )
    return clauses
