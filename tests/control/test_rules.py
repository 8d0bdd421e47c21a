import random
from decimal import Decimal

import numpy as np
import pytest

from qcservice.control import given_limits, scan

UNIT = given_limits(0, 1)


def fired(points, rule, limits=UNIT):
    return [signal.point for signal in scan(points, limits).signals if signal.rule == rule]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("rule", "points", "expected"),
    [
        ("we1", [0, 3.1, 3, -3.1], [2, 4]),
        ("we2", [2.1, 2.1], [2]),  # a window that is not yet full counts
        ("we2", [2.1, 0, 2.1], [3]),
        ("we2", [2.1, -2.5, 2.1], [3]),
        ("we2", [2.1, 2.1, 0], [2]),  # the last point must qualify itself
        ("we2", [2.1, 0, 0, 2.1], []),
        ("we2", [2.1, -2.1, 0], []),
        ("we2", [2, 2, 2], []),
        ("we3", [1.1, 1.1, 1.1, 1.1, 0], [4]),
        ("we3", [1.1, 1.1, 0, 1.1, 1.1], [5]),
        ("we3", [1.1, 0, 1.1, 0, 1.1, 1.1], []),
        ("we4", [0.1] * 7, []),
        ("we4", [0.1] * 9, [8, 9]),
        ("we4", [0.1] * 4 + [0] + [0.1] * 7, []),  # the centre line breaks a run
    ],
)
def test_western_electric(rule, points, expected, side):
    assert fired([side * point for point in points], rule) == expected


def test_every_rule_that_fires_is_reported_with_its_severity():
    signals = scan([1.5] * 6 + [2.5, 7], UNIT).signals
    assert [(s.chart, s.rule, s.severity) for s in signals if s.point == 8] == [
        ("location", "we1", "action"),
        ("location", "we2", "action"),
        ("location", "we3", "warning"),
        ("location", "we4", "warning"),
        ("spread", "spread", "warning"),
    ]


def test_a_value_on_a_limit_in_decimal_is_inside():
    rng = random.Random(1)
    cases = [(Decimal(10), Decimal("0.1"))] + [
        (Decimal(rng.randrange(10**8)) / 10**4, Decimal(rng.randrange(1, 999)) / 10**4)
        for _ in range(300)
    ]
    for center, sigma in cases:
        limits = given_limits(float(center), float(sigma))
        on = [center + 3 * sigma, center - 3 * sigma]
        beyond = [on[0] + Decimal("1e-6"), on[1] - Decimal("1e-6")]
        assert fired([float(value) for value in on + beyond], "we1", limits) == [3, 4]


def test_the_moving_range_also_fires_after_a_spike():
    assert fired([0, 5, 0, 0], "spread") == [2, 3]
    assert scan([0, 5], UNIT).spread.points == (None, 5)


@pytest.mark.parametrize("kind", ["xbar-r", "xbar-s"])
def test_zones_are_those_of_the_mean_and_a_spread_outside_is_an_action(kind):
    good = [-1.5, -1, -0.5, 0, 0, 0, 0.5, 1, 1.5]
    points = [good, [x + 1.1 for x in good], [3 * x for x in good], [x / 100 for x in good]]
    signals = scan(points, given_limits(0, 1, kind, 9)).signals
    assert [(s.point, s.rule, s.severity) for s in signals] == [
        (2, "we1", "action"),
        (3, "spread", "action"),
        (4, "spread", "action"),
    ]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("we1", 43.89),
        ("we1 we2", 20.01),
        ("we1 we3", 12.66),
        ("we1 we4", 14.58),
        ("we1 we2 we3 we4", 9.22),
    ],
)
def test_champ_and_woodall_run_lengths_after_a_shift_of_one_sigma(names, expected):
    rng = np.random.default_rng(1)
    lengths = []
    for _ in range(800):
        points = rng.normal(1, 1, int(12 * expected))
        lengths.append(next(s.point for s in scan(points, UNIT).signals if s.rule in names))
    assert abs(np.mean(lengths) - expected) < 3 * np.std(lengths) / np.sqrt(len(lengths))
