"""The rounded statement of a result (JJF 1135 section 6), in decimal arithmetic."""

from decimal import ROUND_HALF_EVEN, ROUND_UP, Decimal, localcontext

from qcservice.messages import Message

from .method import Report

_ONE = Decimal(1)
_NOISE = Decimal("1e-8")  # of a step


def clean(value: float) -> Decimal:
    """Return a value without the noise of binary arithmetic: 0.30000000000000004 gives 0.3."""
    return Decimal(f"{value:.14e}")


def statement(value: float, expanded: float, k: float, unit: str, report: Report) -> str:
    suffix = f" {unit}" if unit else ""
    is_standard = report.form.endswith("standard")
    stated = expanded / k if is_standard else expanded
    with localcontext(prec=1000):  # room for any two floats
        interval = report.interval and report.interval.normalize()
        if not stated:
            shown = f"{_round_value(value, interval):zf}" if interval else f"{value:.12g}"
            return Message("{value} (the budget gives no uncertainty)", value=shown + suffix)
        rounded, place = _round_uncertainty(stated, report, interval and _last_place(interval))
        shown = f"{_round_value(value, interval or place):zf}"
        # Near zero a fraction of the value says nothing, so the size is given as it is (GL006 F).
        is_relative = report.form.startswith("relative") and abs(value) > stated
        percent = is_relative and _round_uncertainty(100 * (stated / abs(value)), report)[0]
    factor = f"k = {k:.2f}" if report.coverage else f"k = {k:g}"
    if is_standard:  # without ±, which readers take for a high coverage (6.1)
        return f"{shown}{suffix}, " + (
            f"u_rel = {percent:f} %" if percent else f"u = {rounded:f}{suffix}"
        )
    if percent:
        return f"{shown}{suffix}, U_rel = {percent:f} %, {factor}"
    return f"({shown} ± {rounded:f}){suffix}, {factor}"


def _round_uncertainty(
    size: float, report: Report, finest: Decimal | None = None
) -> tuple[Decimal, Decimal]:
    """Return the rounded uncertainty, and the step of its last digit."""
    mode = ROUND_UP if report.rounding == "up" else ROUND_HALF_EVEN
    rounded = Decimal(f"{size:.9e}")  # 0.30000000000000004 is 0.3, and must not round up
    for _ in range(2):  # a carry adds a digit: 0.0996 becomes 0.100, and then 0.10
        first = rounded.adjusted()
        place = _ONE.scaleb(first - report.digits + 1)
        place = max(place, finest) if finest else place
        rounded = rounded.quantize(place, mode) or place
        if rounded.adjusted() == first:
            break
    return rounded, place


def _round_value(value: float, interval: Decimal) -> Decimal:
    # First drop the binary noise, so that a tie in decimal is seen as one.
    steps = (Decimal(repr(value)) / interval).quantize(_NOISE)
    return steps.quantize(_ONE, ROUND_HALF_EVEN) * interval


def _last_place(number: Decimal) -> Decimal:
    return _ONE.scaleb(int(number.as_tuple().exponent))
