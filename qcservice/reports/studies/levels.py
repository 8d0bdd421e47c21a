"""The studies over a method's range, in words."""

import math

from qcservice.plots.study_levels import LevelsPlot, ProfilePlot
from qcservice.studies.levels import Levels, Profile
from qcservice.uncertainty.lines.goodness import p_text
from qcservice.uncertainty.lines.wording import with_u

from .bias import size
from .bias_component import source_line, sources_table
from .presentation import Presentation, Table, beside

FEW_LEVELS = 5
PROFILE_LEVELS = 10  # GL006 E.4.5.2
FAR = 0.5  # an s of ten values is seldom further off by chance


def levels_sources(study: Levels) -> dict[str, str]:
    """A result y is corrected to x = (y − a)/b. Without a line there is nothing to paste."""
    if not study.linear:
        return {}
    line = study.line
    a, b = line.intercept, line.slope
    level, tilt = line.u_level / abs(b), line.u_slope / abs(b)
    corrected = f"sqrt({level:.5g}^2 + ({tilt:.5g} * (value {-line.center:+.9g}))^2)"
    uncorrected = (
        f"sqrt({level:.5g}^2 + ({tilt / b:.5g} * (value {-line.level:+.9g}))^2"
        f" + ({1 - 1 / b:.9g} * value {a / b:+.9g})^2)"
    )
    return {
        "corrected": source_line("bias", corrected),
        "uncorrected": source_line("bias", uncorrected),
    }


def present_levels(study: Levels) -> Presentation:
    line, goodness = study.line, study.line.goodness
    assert line.u_x is not None
    assert line.u_y is not None
    figures = {
        "Intercept a": with_u(line.intercept, line.u_intercept),
        "Slope b": with_u(line.slope, line.u_slope),
        "t of the intercept against 0": f"{study.t_intercept:.3f}",
        "t of the slope against 1": f"{study.t_slope:.3f}",
        "Critical t, 95 %": f"{study.critical:.3f}",
        "Degrees of freedom": str(len(line.x) - 2),
        "Weighted sum of squares": f"{goodness.chi_square:.5g}, {p_text(goodness.p or 0)}",
    }
    rows = []
    for x, u_x, y, u_y, residual in zip(
        line.x, line.u_x, line.y, line.u_y, goodness.scaled_residuals, strict=True
    ):
        u = math.hypot(u_x, u_y)
        given = (f"{number:.12g}" for number in (x, u_x, y, u_y))
        rows.append((*given, beside(y - x, u), size(u), f"{residual:z.2f}"))
    headings = ("Certified value", "u", "Found", "u", "Bias", "u", "Scaled residual")
    tables = [Table("Levels", headings, rows, 0)]
    if sources := levels_sources(study):
        tables.append(sources_table(sources))
    notes = list(line.notes)
    if len(line.x) < FEW_LEVELS:
        notes.append("With so few levels the critical t is large, and a bias can go unnoticed.")
    clauses = [
        "The line is fitted with the standard uncertainties of both axes. χ² tests the line, and t "
        "its intercept and slope, each at 5 % (JJF 1507 annex D).",
        "To correct a result, subtract a and divide by b. The lines to paste hold only between the "
        "lowest and the highest level.",
    ]
    title = "Bias at several levels"
    return Presentation(title, study.text, figures, tables, notes, clauses, LevelsPlot(study))


def profile_sources(study: Profile) -> dict[str, str]:
    return {"profile": f'{{ name = "profile", s0 = {study.s0:.5g}, s1 = {study.s1:.5g} }}'}


def present_profile(study: Profile) -> Presentation:
    figures = {"Constant part s₀": size(study.s0), "Proportional part s₁": size(study.s1)}
    rows = [
        (f"{x:.12g}", f"{s:.12g}", size(fitted), f"{100 * (fitted / s - 1):+z.0f} %")
        for x, s, fitted in zip(study.x, study.s, study.fitted, strict=True)
    ]
    notes = []
    if len(study.x) < PROFILE_LEVELS:
        notes.append(f"GL006 E.4.5 asks for at least {PROFILE_LEVELS} levels.")
    if not study.s0:
        notes.append("s₀ is held at 0, so the fit does not hold below the lowest level.")
    if not study.s1:
        notes.append("s₁ is held at 0, since s does not grow with the level.")
    if study.largest_deviation > FAR:
        notes.append("The fit is far from some levels, and should not be used there.")
        if not study.weighted:
            notes.append("The highest levels rule this fit. Try --weighted.")
    clauses = ["s² = s₀² + (x·s₁)² is fitted by least squares of s² on x² (GL006 E.4.5)."]
    if study.weighted:
        clauses.append("Each level is weighted by the inverse square of its fitted s².")
    tables = [
        Table("Levels", ("Level x", "Given s", "Fitted s", "Deviation"), rows, 0),
        sources_table(profile_sources(study)),
    ]
    title = "Uncertainty against level"
    return Presentation(title, study.text, figures, tables, notes, clauses, ProfilePlot(study))
