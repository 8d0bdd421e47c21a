"""The comparison of a gas reference material, in words."""

from qcservice.messages import Message
from qcservice.plots.study_intervals import Interval, IntervalPlot
from qcservice.studies.gas import GasComparison, GasMeasurement

from .bias import size
from .comparison import GRADES, score_text
from .presentation import VALUES, Presentation, Table, beside, with_unit


def present_gas(study: GasComparison, unit: str) -> Presentation:
    """Return the presentation of a gas's certified value against its measurement."""
    made = {Message("First measurement"): study.first}
    if study.later:
        made[Message("Later measurement")] = study.later
    figures: dict[str, str] = {
        Message("Certified value"): with_unit(f"{study.certified:.12g}", unit),
        Message("Standard uncertainty of the certified value"): size(study.u_certified, unit),
    }
    columns = [_column(measurement, unit) for measurement in made.values()]
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    tables = [Table(Message("Reference value and Eₙ"), (Message("Quantity"), *made), rows)]
    for title, measurement in made.items():
        days = [
            (str(number), "; ".join(f"{value:.12g}" for value in day))
            for number, day in enumerate(measurement.days, 1)
        ]
        tables.append(Table(title, (Message("Day"), VALUES), days, 2, (0, 1), report_only=True))
    notes: list[str] = []
    if any(len(set(map(len, measurement.days))) > 1 for measurement in made.values()):
        notes.append(
            Message("The days differ in size, so annex I gives a rather low u for the precision.")
        )
    clauses = [
        Message(
            "The reference value is the mean of all results. Its u combines that of the "
            "measurement model with the precision of the mean (Gas 5.3, annexes I and J)."
        ),
        Message(
            "d is the certified value less the reference value, and Eₙ is d over 2·√(u² + u_ref²) "
            "(Gas 9.1). Nothing is rounded on the way."
        ),
        Message("Normality, outliers and equal precision are not tested here: see study outliers."),
    ]
    if study.later:
        clauses.append(
            Message("The material counts as stable if both Eₙ are satisfactory (Gas 9.2).")
        )
    plot = IntervalPlot(
        Message("Degrees of equivalence"),
        ("d", unit),
        [Interval(name, m.d, m.U_d, m.passed) for name, m in made.items()],
        "d ± U(d), k = 2",
        (Message("Reference value"), 0),
    )
    title = Message("Comparison of a gas reference material")
    return Presentation(title, study.text, figures, tables, notes, clauses, plot)


def _column(measurement: GasMeasurement, unit: str) -> dict[str, str]:
    u = measurement.u_reference
    return {
        Message("Reference value"): with_unit(beside(measurement.reference, u), unit),
        Message("s within a day"): size(measurement.s_within, unit),
        Message("s between days"): size(measurement.s_between, unit),
        Message("u from precision"): size(measurement.u_precision, unit),
        Message("u from the model"): size(measurement.u_model, unit),
        Message("u of the reference value"): size(u, unit),
        "d": with_unit(beside(measurement.d, u), unit),
        "U(d)": size(measurement.U_d, unit),
        "Eₙ": score_text(measurement.En, 1),
        Message("Verdict"): GRADES["satisfactory" if measurement.passed else "unsatisfactory"],
    }
