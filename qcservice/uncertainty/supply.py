"""What a lab adds to a method: calibrations, other checks' results, lines and precision."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from qcservice.messages import Message

from .budget import Budget
from .calibration import Calibration
from .errors import MethodError
from .lines.line import CalibrationLine


@dataclass(frozen=True)
class Calibrated:
    """The input is an indication of this instrument."""

    instrument: str
    calibration: Calibration

    @cached_property
    def origin(self) -> str:
        date, certificate = self.calibration.date, self.calibration.certificate
        text = Message("{instrument}, calibrated {date}", instrument=self.instrument, date=date)
        if not certificate:
            return text
        return Message("{origin}, certificate {certificate}", origin=text, certificate=certificate)


@dataclass(frozen=True)
class Earlier:
    """The input is an earlier result. Results with the same name are taken for the same."""

    name: str
    budget: Budget


class FromLot(Earlier):
    """The input is the value of a reference material, whose budget is its certificate."""


@dataclass(frozen=True)
class Fitted:
    """A line that takes the place of the method's own."""

    name: str
    line: CalibrationLine


@dataclass(frozen=True)
class Precision:
    """The scatter of whole run results on a control chart, in the unit of the result."""

    name: str
    s: float
    center: float
    dof: float | None  # None: infinite

    def u(self, value: float, relative: bool) -> float:
        """Return the standard uncertainty that this precision gives a result (GL006 7.7.2)."""
        if not 0 < self.s < math.inf or (self.dof is not None and not self.dof >= 1):
            raise MethodError(
                Message("{name} needs an s above zero, and a dof of 1 or more.", name=self.name)
            )
        if not relative:
            return self.s
        if not 0 < abs(self.center) < math.inf:
            raise MethodError(
                Message(
                    "{name} has a centre of {center}, so it gives no relative precision. "
                    'Write chart = "absolute".',
                    name=self.name,
                    center=f"{self.center:g}",
                )
            )
        return self.s * abs(value / self.center)


@dataclass(frozen=True)
class Supply:
    """What a lab adds to a method: calibrations, earlier results, lines and a chart's precision."""

    calibrations: Mapping[str, Calibrated] = field(default_factory=dict)  # by input
    results: Mapping[str, Earlier] = field(default_factory=dict)  # by input
    lines: Mapping[str, Fitted] = field(default_factory=dict)  # by the method's name for the line
    precision: Precision | None = None  # in place of the method's source that has `chart`
