"""The rounded statement of a result (JJF 1135 6.2 and 6.3), in decimal arithmetic."""

from decimal import ROUND_HALF_EVEN, ROUND_UP, Decimal, localcontext

from .method import Report


def statement(value: float, expanded: float, k: float, unit: str, report: Report) -> str:
    suffix = f" {unit}" if unit else ""
    if not expanded:
        return f"{value:.12g}{suffix} (the budget gives no uncertainty)"
    with localcontext(prec=1000):  # room for any two floats
        rounded = _round_uncertainty(expanded, report)
        place = Decimal(1).scaleb(int(rounded.as_tuple().exponent))
        # First drop the binary noise, so that a tie in decimal is seen as one.
        cleaned = Decimal(repr(value)).quantize(place.scaleb(-8))
        shown = cleaned.quantize(place, ROUND_HALF_EVEN)
    factor = f"{k:.2f}" if report.coverage else f"{k:g}"
    return f"({shown:zf} ± {rounded:f}){suffix}, k = {factor}"


def _round_uncertainty(expanded: float, report: Report) -> Decimal:
    mode = ROUND_UP if report.rounding == "up" else ROUND_HALF_EVEN
    rounded = Decimal(f"{expanded:.9e}")  # 0.30000000000000004 is 0.3, and must not round up
    for _ in range(2):  # a carry adds a digit: 0.0996 becomes 0.100, and then 0.10
        place = Decimal(1).scaleb(rounded.adjusted() - report.digits + 1)
        rounded = rounded.quantize(place, mode)
    return rounded
