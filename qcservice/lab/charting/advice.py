"""When a check should get new limits, or cannot have any. Only a person acts on it."""

from contextlib import suppress
from dataclasses import dataclass

from qcservice.control import ChartError
from qcservice.control.resolution import COARSE
from qcservice.lab.model import Check
from qcservice.messages import Message
from qcservice.store import results
from qcservice.store.database import Connection
from qcservice.store.periods import SETTLED, Period, StoredLimits

from . import limits

LEAST = 20  # results that must show readings to be coarse
FEW_VALUES = 4  # different ones among them


@dataclass(frozen=True)
class Advice:
    """What a supervisor should do about a check's limits."""

    text: str
    baseline: int | None = None  # new limits are proposed from so many of the last results


USE_A_SPECIFICATION = Advice(
    Message(
        "Nothing is judged, because control limits would raise false alarms on results that "
        "follow each other so closely. For a room, a fridge or a bath, use a specification with a "
        "delay in place of the chart. Otherwise measure less often, or look for a drift."
    )
)


def on_limits(db: Connection, check: Check, period: Period, old: StoredLimits) -> Advice | None:
    """Return why new limits are proposed in place of those in force, or None."""
    if old.is_provisional:
        lacking = SETTLED - (old.count or 0)
        if results.count_from(db, period, limits.since_when(db, period, old), lacking) == lacking:
            text = Message(
                "The limits are provisional, from {count} results. There are now {enough} or "
                "more, and new limits from those will raise fewer false alarms.",
                count=old.count,
                enough=SETTLED,
            )
            return Advice(text, SETTLED)
    return None if old.resolution else _too_narrow(db, check, period, old)


def _too_narrow(db: Connection, check: Check, period: Period, old: StoredLimits) -> Advice | None:
    values = [value for _, value in results.series(db, period, LEAST)]
    if len(values) < LEAST or len(set(values)) > FEW_VALUES * old.size:
        return None  # as nearly always, and then the results need not be loaded
    latest = results.in_period(db, period, SETTLED)
    with suppress(ChartError):
        new = limits.propose(db, check, latest).baseline.limits
        if new.resolution and old.sigma_location < COARSE * new.sigma_location:
            text = Message(
                "The limits are too narrow for readings in steps of {step}, so good results raise "
                "alarms. New limits will allow for the rounding.",
                step=f"{new.resolution:.3g} {check.method.unit}".rstrip(),
            )
            return Advice(text, len(latest))
    return None
