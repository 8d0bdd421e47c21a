"""Converting a reading to the unit that a method declares, or refusing to."""

import re
from decimal import Decimal
from functools import cache
from threading import Lock
from typing import Any

from qcservice.messages import Message, join

# Pint takes these for picohenry, percent × ronnahenry, coulomb, farad, radians, and grains.
_MISREAD = re.compile(r"\bpH\b|RH\b|^[CF]$|\brpm\b|^°$|\b[mk]?grs?\b")
_lock = Lock()  # Pint's registry defines prefixed units as it meets them


class UnitError(ValueError):
    """One unit cannot be converted to another."""


def convert(value: Decimal, unit: str, target: str) -> Decimal:
    """Return the value in the target unit. Raises UnitError if the units do not go together."""
    if unit == target:
        return value
    if not (_MISREAD.search(unit) or _MISREAD.search(target)):
        try:
            with _lock:
                return Decimal(_registry().Quantity(value, unit).to(target).magnitude)
        except Exception:  # Pint's parser raises errors of many types
            pass
    hint = Message('Write degrees as "°C" or "degC".') if {unit, target} & {"C", "F"} else ""
    raise UnitError(join(" ", [_refusal(unit, target), hint]))


@cache
def step(unit: str, target: str) -> float:
    """Return a difference of one `unit` in the target unit: 1 °F is 5/9 °C."""
    return float(convert(Decimal(1), unit, target) - convert(Decimal(0), unit, target))


def has_offset(unit: str, target: str) -> bool:
    """Return whether the units have different zeros, as K and °C have."""
    return convert(Decimal(0), unit, target) != 0


def _refusal(unit: str, target: str) -> str:
    if not unit:
        return Message('a plain number cannot be converted to "{target}".', target=target)
    if not target:
        return Message('"{unit}" cannot be converted to a plain number.', unit=unit)
    return Message('"{unit}" cannot be converted to "{target}".', unit=unit, target=target)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(
        non_int_type=Decimal,  # 0.8176 g/cm³ is then 817.6 kg/m³ exactly
        preprocessors=[
            lambda unit: unit.replace("℃", "°C"),
            lambda unit: re.sub(r"(?<=m)([23])\b", r"**\1", unit),  # kg/m3
        ],
    )
