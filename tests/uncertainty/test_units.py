from decimal import Decimal

import pytest

from qcservice.uncertainty.units import UnitError, convert


@pytest.mark.parametrize(
    ("value", "unit", "target", "expected"),
    [
        ("0.817600", "g/cm³", "kg/m³", "817.6"),
        ("0.817600", "g/cm³", "kg/m3", "817.6"),
        ("60545.0", "mg", "g", "60.545"),
        ("-1", "grain", "mg", "-64.79891"),  # by definition
        ("5", "ct", "g", "1"),
        ("212", "°F", "degC", "100"),
        ("293.15", "K", "℃", "20"),
        ("7.00", "pH", "pH", "7"),
    ],
)
def test_conversions(value, unit, target, expected):
    assert float(convert(Decimal(value), unit, target)) == float(expected)


@pytest.mark.parametrize(
    ("unit", "target"),
    [
        ("g", "mL"),
        ("g", ""),
        ("ohm", "°C"),
        ("PCS", "g"),
        ("pH", "mH"),
        ("gr", "g"),
        ("mgr", "g"),
        ("%RH", "%"),
        ("C", "mC"),
        ("rpm", "1/min"),
        ("°C", "C"),
        ("g", "((("),
    ],
)
def test_what_is_in_doubt_is_refused(unit, target):
    with pytest.raises(UnitError, match="cannot be converted"):
        convert(Decimal(1), unit, target)
