"""How long a room, a fridge or a bath has been outside its specification."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Excursion:
    """What is remembered of an excursion from one reading to the next."""

    time: float  # of the last reading, in seconds
    is_outside: bool  # that reading
    seconds: float = 0.0  # the time outside, less the time inside since; at most the delay
    is_alarm: bool = False  # it has lasted for the delay


def follow(
    before: Excursion | None, time: float, is_outside: bool, delay: float
) -> Excursion | None:
    """Return the excursion after one more reading, or None if there is none.

    The time between two readings outside counts up, and that between two inside counts down. The
    alarm comes at `delay`, and lasts until the count is back at zero. So neither a spike raises it,
    nor does a dip end it.

    >>> excursion = None
    >>> for minute in range(31):
    ...     excursion = follow(excursion, 60 * minute, True, delay=1800)
    >>> excursion.is_alarm, follow(excursion, 60 * 31, False, delay=1800).is_alarm
    (True, True)
    """
    if before is None:
        return Excursion(time, True) if is_outside else None
    direction = int(is_outside) + int(before.is_outside) - 1
    seconds = before.seconds + direction * max(time - before.time, 0)  # a clock may be put back
    seconds = min(round(seconds, 3), delay)
    if seconds <= 0 and not is_outside:
        return None
    return Excursion(time, is_outside, seconds, before.is_alarm or seconds >= delay)
