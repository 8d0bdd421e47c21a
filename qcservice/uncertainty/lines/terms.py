"""The terms of a calibration line, and the scatter that it lends to a signal."""

import math
from collections.abc import Iterator, Sequence

from qcservice.uncertainty.model import Model, Point
from qcservice.uncertainty.term import Term

_STANDARDS = "the standards' own uncertainty"


def identity(model: Model, name: str) -> str:
    """The same for the same line in any method, and for a supplied line in any unit."""
    if fitted := model.supply.lines.get(name):
        return fitted.name
    return f"line {model.lines[name].intercept:.9g} {model.lines[name].slope:+.9g} x"


def line_terms(model: Model, name: str, replicates: int) -> Iterator[Term]:
    line, whose = model.lines[name], identity(model, name)
    for part, u in (("level", line.u_level), ("slope", line.u_slope)):
        yield Term(
            f"{name}.{part}",
            f"{part} of the line",
            "line",
            (u,) * replicates,
            "A" if line.dof else "B",
            dof=line.dof,
            shared=f"{whose}: {part}",
            estimate=whose,
        )
    with_shift, alone = line.tilt_standards
    for part, source, error, u in (
        ("center", _STANDARDS, "center", line.u_standards),
        ("slope", f"{_STANDARDS}, with the centre", "center", with_shift),
        ("slope", _STANDARDS, "tilt", alone),
    ):
        if u:
            sizes = (u,) * replicates
            yield Term(f"{name}.{part}", source, "line", sizes, "B", shared=f"{whose}: {error}")


def about_line(model: Model, points: Sequence[Point], name: str, signal: str, count: int) -> Term:
    """A signal scatters as those of the standards did (JJF 1507 C.7)."""
    line, root = model.lines[name], math.sqrt(count)
    return Term(
        signal,
        "scatter about the line",
        "line",
        tuple(line.u_signal(point.values[signal]) / root for point in points),
        "A" if line.dof else "B",
        divisor=root,
        dof=line.dof,
        estimate=identity(model, name),
    )
