"""Kragten's table (GL006 E.2): a cross-check by finite differences, as a spreadsheet makes it."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from qcservice.messages import Message

from .analysis import Analysis, WithinRange
from .errors import MethodError
from .method import RESULT, Method


@dataclass(frozen=True)
class KragtenRow:
    """What the result becomes when one input is raised by its standard uncertainty."""

    input: str | None  # None: the result's own sources
    value: float
    u: float
    result: float  # with this one value raised by its u
    difference: float


@dataclass(frozen=True)
class Kragten:
    """Kragten's table, and the combined standard uncertainty that it gives."""

    u: float
    rows: tuple[KragtenRow, ...]


def kragten(method: Method, *replicates: Mapping[str, float]) -> Kragten:
    """Return Kragten's table (GL006 E.2), which raises each input in turn by its uncertainty.

    >>> side = {"sources": [{"name": "rule", "standard": 0.3}]}
    >>> method = Method(name="Area", unit="cm²", model="a^2", inputs={"a": side})
    >>> round(kragten(method, {"a": 10}).u, 6)  # 10.3² − 10²
    6.09
    """
    with WithinRange():
        analysis = Analysis(method, replicates)
        covariances = analysis.covariances
        rows = {name: _row(analysis, name, u) for name, u in covariances.u.items() if u}
        variance = math.fsum(  # E.2.7
            covariances.r(a, b) * rows[a].difference * rows[b].difference
            for a in rows
            for b in rows
        )
        if not math.isfinite(variance):
            raise OverflowError
    return Kragten(math.sqrt(max(variance, 0.0)), tuple(rows.values()))


def _row(analysis: Analysis, name: str, u: float) -> KragtenRow:
    points, model = analysis.points, analysis.model
    try:
        result = statistics.mean(
            model.calculate(p.values, {name: u}).values[RESULT] for p in points
        )
    except MethodError as error:
        raise MethodError(
            Message(
                'with "{name}" raised by its u for Kragten\'s table, {problem}',
                name=name,
                problem=error.problem,
            ),
            error.key,
        ) from None
    value = statistics.mean(point.values[name] for point in points)
    return KragtenRow(name or None, value, u, result, result - analysis.value)
