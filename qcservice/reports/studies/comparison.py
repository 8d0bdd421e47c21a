"""A comparison of laboratories, in words."""

from collections.abc import Iterator

from qcservice.messages import Message, join
from qcservice.plots.study_intervals import Interval, IntervalPlot
from qcservice.studies.comparison import SYMBOLS, Comparison, Score
from qcservice.uncertainty.lines.goodness import p_text

from .bias import size
from .presentation import Presentation, Table, beside, with_unit

FEW_LABS = 12  # for a robust mean
MAX_PAIRS = 10
GRADES = {
    "satisfactory": Message("Satisfactory"),
    "questionable": Message("Questionable"),
    "unsatisfactory": Message("Unsatisfactory"),
    None: Message("Not scored"),
}
ORIGINS = {
    "given": Message("Given"),
    "robust": Message("Robust mean"),
    "weighted": Message("Weighted mean"),
}


def present_comparison(study: Comparison, unit: str) -> Presentation:
    """Return the presentation of a comparison of laboratories."""
    scale = study.u_reference or study.sigma
    figures: dict[str, str] = {
        Message("Laboratories"): str(len(study.scores)),
        Message("Reference value"): with_unit(beside(study.reference, scale), unit),
        Message("Origin of the reference value"): ORIGINS[study.origin],
    }
    if study.u_reference is not None:
        figures[Message("Standard uncertainty of the reference value")] = size(
            study.u_reference, unit
        )
    if robust := study.robust:
        figures[Message("Robust mean")] = with_unit(beside(robust.value, robust.u), unit)
        figures[Message("Robust s")] = size(robust.s, unit)
    if study.sigma is not None:
        figures[Message("σ for the scores")] = size(study.sigma, unit)
    if mean := study.weighted:
        figures[Message("χ² of compatibility")] = join(
            ", ", [f"{mean.chi_square:.4g}", p_text(mean.p)]
        )
        figures[Message("Critical χ², 95 %")] = f"{mean.critical:.4g}"
        figures[Message("Pairs that disagree")] = str(len(mean.conflicts))
    title = Message("Comparison of laboratories")
    notes, clauses = list(_notes(study)), list(_clauses(study))
    return Presentation(
        title, study.text, figures, [_table(study)], notes, clauses, _plot(study, unit)
    )


def score_text(score: float | None, *limits: float) -> str:
    """Return a score to two decimals, or more if those would put it on a limit it is not on."""
    if score is None:
        return "–"
    near = next((limit for limit in limits if round(abs(score), 2) == limit), None)
    places = next((n for n in range(2, 9) if round(abs(score), n) != near), 2)
    return f"{score:z.{places}f}"


def _table(study: Comparison) -> Table:
    def cells(score: Score) -> dict[str, str]:
        return {
            Message("Laboratory"): score.lab,
            Message("Value"): f"{score.value:.12g}",
            "u": "–" if score.u is None else size(score.u),
            Message("Weight"): "–" if score.weight is None else f"{score.weight:.3f}",
            "d": beside(score.d, score.U_d or study.sigma or study.u_reference),
            "U(d)": "–" if score.U_d is None else size(score.U_d),
            "Eₙ": score_text(score.En, 1),
            "ζ": score_text(score.zeta, 2),
            "z": score_text(score.z, 2, 3),
            "z′": score_text(score.z_prime, 2, 3),
            Message("Verdict"): GRADES[score.grade],
        }

    rows = [cells(score) for score in study.scores]
    headings = [name for name in rows[0] if any(row[name] != "–" for row in rows)]
    return Table(
        Message("Scores"), headings, [[row[name] for name in headings] for row in rows], 1, (0,)
    )


def _notes(study: Comparison) -> Iterator[str]:
    scores = study.scores
    if mean := study.weighted:
        inside = [score.lab for score in scores if score.weight is not None]
        if pairs := [f"{inside[i]} – {inside[j]}" for i, j in mean.conflicts]:
            listed = "; ".join(pairs[:MAX_PAIRS]) + " …" * (len(pairs) > MAX_PAIRS)
            yield Message(
                "These pairs differ by more than their uncertainties allow: {pairs}.", pairs=listed
            )
        if mean.chi_square > mean.critical:
            yield Message("By χ², the results scatter more than their uncertainties allow.")
        if not mean.compatible:
            yield Message("Find the cause, and name the laboratories that remain with --member.")
    if robust := study.robust:
        if robust.n < FEW_LABS:
            yield Message(
                "With so few laboratories, robust figures are rough and scores tend to be low."
            )
        if study.origin == "given" and abs(robust.value - study.reference) > 2 * (
            (robust.u**2 + (study.u_reference or 0) ** 2) ** 0.5
        ):
            yield Message(
                "The robust mean differs significantly from the reference value (JJF 1507 8.4.3)."
            )
    if study.u_reference is None:
        yield Message("The reference value is taken to have no uncertainty of its own.")
    if study.decided_by != "En" and (beyond := [s.lab for s in scores if s.equivalent is False]):
        yield Message("|Eₙ| is above 1 for: {labs}.", labs="; ".join(beyond))


def _clauses(study: Comparison) -> Iterator[str]:
    yield Message(
        "d is a laboratory's value less the reference value, and u its standard uncertainty."
    )
    if any(score.En is not None for score in study.scores):
        yield Message(
            "U(d) is 2·√(u² + u_ref²), Eₙ is d/U(d), and ζ is 2·Eₙ. Up to |Eₙ| = 1 a result is "
            "equivalent to the reference value (Gas 9.1; JJF 1507 8.4.4)."
        )
    if study.weighted:
        yield Message(
            "The weights are in proportion to 1/u², and the results are taken as independent. "
            "They are compatible if they pass χ² at 5 %, or every pair agrees at k = 2 (Gas "
            "5.1). A laboratory that is part of the mean has U(d) = 2·√(u² − u_ref²)."
        )
    if study.robust:
        yield Message("The robust mean and s are those of Algorithm A (ISO 13528).")
    if study.origin == "robust":
        yield Message("Its u is 1.25·s/√n, and its correlation with each result is neglected.")
    if study.sigma is not None:
        yield Message(
            "z is d/σ, and z′ is d/√(σ² + u_ref²). Up to 2 is satisfactory, and 3 or more is "
            "unsatisfactory. z′ decides if u_ref is 0.3·σ or more (JJF 1507 8.4.5)."
        )


def _plot(study: Comparison, unit: str) -> IntervalPlot:
    limits = []
    if study.sigma is not None:
        wider = (study.u_reference or 0) if study.decided_by == "z_prime" else 0
        step, symbol = (study.sigma**2 + wider**2) ** 0.5, SYMBOLS[study.decided_by]
        limits = [(f"|{symbol}| = {n}", n * step) for n in (2, 3)]
    intervals = [
        Interval(
            s.lab, s.d, s.U_d, None if s.grade is None else s.grade == "satisfactory", own=True
        )
        for s in study.scores
    ]
    bars = any(score.U_d for score in study.scores)
    return IntervalPlot(
        Message("Degrees of equivalence"),
        ("d", unit),
        intervals,
        "d ± U(d), k = 2" if bars else "d",
        (Message("Reference value"), 0),
        limits=limits,
    )
