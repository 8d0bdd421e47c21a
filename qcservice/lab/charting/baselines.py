"""What stored results say of themselves as a baseline: their last digit, and their independence."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from qcservice.control import ChartError
from qcservice.control.baseline import ENOUGH, LEAST_TESTED, lag_correlation
from qcservice.control.resolution import find_step, matters
from qcservice.messages import Message
from qcservice.store import results, runs
from qcservice.store.database import Connection
from qcservice.store.periods import SETTLED, Period
from qcservice.store.results import Result
from qcservice.uncertainty import Budget, units

LOOKED_AT = 6  # results with different values, for the digits of their readings
LONGEST = 200  # results of the last day, for their correlation
STRONG = 0.5  # 20 independent results are above it once in 170 times
STRONG_IF_POLLED = 0.3  # a room often shows no more in 20 minutes, and waiting costs little
POLLED = timedelta(seconds=10), timedelta(hours=1)  # between results; less is entry in bulk


class Autocorrelated(ChartError):
    """The results follow each other too closely for any control limits."""


def require_independence(db: Connection, period: Period, wanted: int) -> None:
    """Raise Autocorrelated if the period's last results are strongly so, or a ChartError to wait.

    It takes all of the last day, since among many stretches of 20 one would pass by chance.
    """
    series = results.series(db, period, max(wanted, LONGEST))
    if not series:
        return
    today = [pair for pair in series if series[-1][0] - pair[0] < timedelta(days=1)]
    times, values = zip(*max(today, series[-wanted:], key=len), strict=True)
    if len(values) < LEAST_TESTED:
        return
    is_polled = _is_polled(times)
    if len(values) < ENOUGH and not is_polled:
        return  # so few results give only a doubt
    if (r := lag_correlation(values)) > (STRONG_IF_POLLED if is_polled else STRONG):
        raise Autocorrelated(
            Message("each result resembles the one before it (correlation {r}).", r=f"{r:.2f}")
        )
    if is_polled and len(values) < SETTLED and len(set(values)) <= len(values) / 4:
        raise ChartError(
            Message(
                "the results have hardly moved so far. It takes {count} to tell whether they are "
                "independent.",
                count=SETTLED,
            )
        )


def resolution_of(db: Connection, baseline: Sequence[Result]) -> float | None:
    """Return the step in which the baseline's single values come, or None if it does not matter."""
    values = [value for result in baseline for value in result.budget.replicates]
    different = list({result.budget.value: result for result in baseline}.values())[-LOOKED_AT:]
    steps = _steps_of_readings(db, different)
    budget = baseline[-1].budget
    if max(values) > min(values):
        found = find_step(values, [*_declared_steps(budget), *(steps or [_last_place(values)])])
        return found if found and matters(values, found) else None
    # Equal values bear no step out, so the budget must: rounding alone gives u = step/3.5.
    # A sensor that has stood still for 20 minutes will not stay so.
    if not steps or not isinstance(budget, Budget) or _is_polled([r.time for r in baseline]):
        return None
    step = max([min(steps), *_declared_steps(budget)])
    return step if step <= 4 * budget.u else None


def _is_polled(times: Sequence[datetime]) -> bool:
    return POLLED[0] <= (times[-1] - times[0]) / (len(times) - 1) < POLLED[1]


def _steps_of_readings(db: Connection, measured: Sequence[Result]) -> list[float]:
    """Return for each input by how much the last digit of its reading moves the result."""
    steps = defaultdict(list)
    for result in measured:
        if result.run_id is None or not isinstance(result.budget, Budget):
            continue
        quantities = {quantity.name: quantity for quantity in result.budget.quantities}
        for used in runs.inputs(db, result.run_id):
            if (quantity := quantities.get(used.input)) and quantity.sensitivity:
                digit = 10.0 ** int(used.reading.value.as_tuple().exponent)
                size = digit * units.step(used.reading.unit, quantity.unit)
                steps[used.input].append(size * abs(quantity.sensitivity))
    return [min(sizes) for sizes in steps.values()]  # a typed value may lack its last zeros


def _declared_steps(budget: object) -> list[float]:
    components = budget.components if isinstance(budget, Budget) else ()
    return [c.contribution * c.divisor for c in components if c.kind == "resolution"]


def _last_place(values: Sequence[float]) -> float:
    exponents = (int(Decimal(f"{value:.14g}").as_tuple().exponent) for value in values)
    return float(10.0 ** min(0, *exponents))
