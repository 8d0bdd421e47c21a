"""The studies over a method's range, in words."""

import math

from qcservice.messages import Message, join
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
    """Return the lines of TOML for corrected and uncorrected results; none if no line fits.

    A result y is corrected to x = (y − a)/b.
    """
    if not study.linear:
        return {}
    line = study.line
    a, b = line.intercept, line.slope
    level, tilt = line.u_level / abs(b), line.u_slope / abs(b)
    corrected = f"sqrt({level:.5g}^2 + ({tilt:.5g} * (value {-line.center:+.9g}))^2)"  # not shown
    uncorrected = (  # not shown
        f"sqrt({level:.5g}^2 + ({tilt / b:.5g} * (value {-line.level:+.9g}))^2"
        f" + ({1 - 1 / b:.9g} * value {a / b:+.9g})^2)"
    )
    return {
        "corrected": source_line("bias", corrected),
        "uncorrected": source_line("bias", uncorrected),
    }


def present_levels(study: Levels) -> Presentation:
    """Return the presentation of a bias at several levels."""
    line, goodness = study.line, study.line.goodness
    assert line.u_x is not None
    assert line.u_y is not None
    figures: dict[str, str] = {
        Message("Intercept a"): with_u(line.intercept, line.u_intercept),
        Message("Slope b"): with_u(line.slope, line.u_slope),
        Message("t of the intercept against 0"): f"{study.t_intercept:.3f}",
        Message("t of the slope against 1"): f"{study.t_slope:.3f}",
        Message("Critical t, 95 %"): f"{study.critical:.3f}",
        Message("Degrees of freedom"): str(len(line.x) - 2),
        Message("Weighted sum of squares"): join(
            ", ", [f"{goodness.chi_square:.5g}", p_text(goodness.p or 0)]
        ),
    }
    rows = []
    for x, u_x, y, u_y, residual in zip(
        line.x, line.u_x, line.y, line.u_y, goodness.scaled_residuals, strict=True
    ):
        u = math.hypot(u_x, u_y)
        given = (f"{number:.12g}" for number in (x, u_x, y, u_y))
        rows.append((*given, beside(y - x, u), size(u), f"{residual:z.2f}"))
    headings = (
        Message("Certified value"),
        "u",
        Message("Found"),
        "u",
        Message("Bias"),
        "u",
        Message("Scaled residual"),
    )
    tables = [Table(Message("Levels"), headings, rows, 0)]
    if sources := levels_sources(study):
        tables.append(sources_table(sources))
    notes = list(line.notes)
    if len(line.x) < FEW_LEVELS:
        notes.append(
            Message("With so few levels the critical t is large, and a bias can go unnoticed.")
        )
    clauses = [
        Message(
            "The line is fitted with the standard uncertainties of both axes. χ² tests the line, "
            "and t its intercept and slope, each at 5 % (JJF 1507 annex D)."
        ),
        Message(
            "To correct a result, subtract a and divide by b. The lines to paste hold only between "
            "the lowest and the highest level."
        ),
    ]
    title = Message("Bias at several levels")
    return Presentation(title, study.text, figures, tables, notes, clauses, LevelsPlot(study))


def profile_sources(study: Profile) -> dict[str, str]:
    """Return the line of TOML that gives a method this profile."""
    line = f'{{ name = "profile", s0 = {study.s0:.5g}, s1 = {study.s1:.5g} }}'  # not shown
    return {"profile": line}


def present_profile(study: Profile) -> Presentation:
    """Return the presentation of uncertainty against level."""
    figures: dict[str, str] = {
        Message("Constant part s₀"): size(study.s0),
        Message("Proportional part s₁"): size(study.s1),
    }
    rows = [
        (f"{x:.12g}", f"{s:.12g}", size(fitted), f"{100 * (fitted / s - 1):+z.0f} %")
        for x, s, fitted in zip(study.x, study.s, study.fitted, strict=True)
    ]
    notes: list[str] = []
    if len(study.x) < PROFILE_LEVELS:
        notes.append(Message("GL006 E.4.5 asks for at least {count} levels.", count=PROFILE_LEVELS))
    if not study.s0:
        notes.append(Message("s₀ is held at 0, so the fit does not hold below the lowest level."))
    if not study.s1:
        notes.append(Message("s₁ is held at 0, since s does not grow with the level."))
    if study.largest_deviation > FAR:
        notes.append(Message("The fit is far from some levels, and should not be used there."))
        if not study.weighted:
            notes.append(Message("The highest levels rule this fit. Try --weighted."))
    clauses = [Message("s² = s₀² + (x·s₁)² is fitted by least squares of s² on x² (GL006 E.4.5).")]
    if study.weighted:
        clauses.append(Message("Each level is weighted by the inverse square of its fitted s²."))
    tables = [
        Table(
            Message("Levels"),
            (Message("Level x"), Message("Given s"), Message("Fitted s"), Message("Deviation")),
            rows,
            0,
        ),
        sources_table(profile_sources(study)),
    ]
    title = Message("Uncertainty against level")
    return Presentation(title, study.text, figures, tables, notes, clauses, ProfilePlot(study))
