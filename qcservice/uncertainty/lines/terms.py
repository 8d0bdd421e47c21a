"""The terms of a calibration line, and the scatter that it lends to a signal."""

import math
from collections.abc import Iterator, Sequence

from qcservice.messages import Message, english
from qcservice.uncertainty.model import Model, Point
from qcservice.uncertainty.term import Term

_LEVEL = Message("level of the line")
_SLOPE = Message("slope of the line")
_STANDARDS = Message("the standards' own uncertainty")
_WITH_CENTER = Message("the standards' own uncertainty, with the centre")
_SCATTER = Message("scatter about the line")


def identity(model: Model, name: str) -> str:
    """Return a name that the same line has in any method, and a supplied line in any unit."""
    if fitted := model.supply.lines.get(name):
        return fitted.name
    line = model.lines[name]
    return Message("line {name}", name=f"{line.intercept:.9g} {line.slope:+.9g} x")


def line_terms(model: Model, name: str, replicates: int) -> Iterator[Term]:
    line, whose = model.lines[name], identity(model, name)
    for part, source, error, u in (
        ("level", _LEVEL, Message("{line}: level", line=whose), line.u_level),
        ("slope", _SLOPE, Message("{line}: slope", line=whose), line.u_slope),
    ):
        yield Term(
            f"{name}.{part}",
            source,
            "line",
            (u,) * replicates,
            "A" if line.dof else "B",
            dof=line.dof,
            shared=error,
            estimate=english(whose),
        )
    with_shift, alone = line.tilt_standards
    if not (line.u_standards or with_shift or alone):
        return
    shift, tilt = Message("{line}: center", line=whose), Message("{line}: tilt", line=whose)
    for part, source, error, u in (
        ("center", _STANDARDS, shift, line.u_standards),
        ("slope", _WITH_CENTER, shift, with_shift),
        ("slope", _STANDARDS, tilt, alone),
    ):
        if u:
            yield Term(f"{name}.{part}", source, "line", (u,) * replicates, "B", shared=error)


def about_line(model: Model, points: Sequence[Point], name: str, signal: str, count: int) -> Term:
    """Return the term of a signal that scatters as the standards' signals did (JJF 1507 C.7)."""
    line, root = model.lines[name], math.sqrt(count)
    return Term(
        signal,
        _SCATTER,
        "line",
        tuple(line.u_signal(point.values[signal]) / root for point in points),
        "A" if line.dof else "B",
        divisor=root,
        dof=line.dof,
        estimate=english(identity(model, name)),
    )
