import random
from decimal import Decimal

import pytest

from qcservice.control import ChartError, Rules, given_limits, scan, unjudged
from qcservice.control.rules import RULE_SETS
from qcservice.control.wording import explain

UNIT = given_limits(0, 1)


def fired(points, rule, limits=UNIT):
    rules = next((name for name in RULE_SETS if rule in RULE_SETS[name]), "western-electric")
    return [signal.point for signal in scan(points, limits, rules).signals if signal.rule == rule]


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
        ("nelson1", [3, 3.1], [2]),
        ("nelson2", [0.1] * 10, [9, 10]),
        ("nelson3", [1, 2, 3, 4, 5, 6, 7, 6], [6, 7]),
        ("nelson3", [1, 2, 3, 3, 4, 5, 6, 7], []),  # a tie breaks a trend
        ("nelson4", [0, 1] * 7 + [0, 0], [14, 15]),
        ("nelson4", [0, 1] * 6 + [0, -1], []),
        ("nelson5", [2.1, 0, 2.1, 0, 0, 2.1], [3]),
        ("nelson6", [1.1, 1.1, 0, 1.1, 1.1, 1], [5]),
        ("nelson7", [1, 0, -1] * 5 + [1.1], [15]),
        ("nelson7", [0] * 14 + [1.1] + [0] * 14, []),
        ("nelson8", [-1.1] + [1.1] * 8, [8]),  # at the ninth, all eight are on one side
        ("nelson8", [1.1, -1.1] * 3 + [1.1, -1], []),
        ("nordtest1", [3, 3.1], [2]),
        ("nordtest2", [2.1, 0, 2.1, 0, 0, 2.1], [3]),
        ("nordtest3", [1, 2, 3, 4, 5, 6, 7, 7], [7]),
        ("nordtest4", [1] * 10 + [-1, 1], [10, 12]),
        ("nordtest4", [1] * 5 + [-1, 0] + [1] * 8, []),
        ("1-2s", [2, 2.1, -2.1], [2, 3]),
        ("1-3s", [3, 3.1], [2]),
        ("2-2s", [2.1, 0, 2.1, 2.1, -2.1], [4]),
        ("4-1s", [1.1, 1.1, 1.1, 1, 1.1, 1.1, 1.1, 1.1], [8]),
        ("10x", [1] * 9 + [0] + [1] * 10, [20]),
        ("R-4s", [2.5, -2.5], []),  # only within a run
    ],
)
def test_each_rule(rule, points, expected, side):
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


def test_r4s_compares_replicates_with_the_sigma_of_a_single_value():
    runs = [[2.1, -2.1], [2, -2.5], [4.5, 0], [1.5, -1.5]]
    assert fired(runs, "R-4s", given_limits(0, 1, "xbar-r", 2)) == [1]


def test_means_that_are_equal_in_decimal_are_a_tie():
    limits = given_limits(0.15, 1, "individuals", 2)
    assert (0.1 + 0.2) / 2 > (0.15 + 0.15) / 2
    rising = [[-2, -2], [-1, -1], [0.15, 0.15], [0.1, 0.2], [1, 1], [2, 2]]
    assert fired(rising, "nelson3", limits) == []
    assert fired([[0.1, 0.2]] * 8, "we4", limits) == []


@pytest.mark.parametrize(
    ("name", "actions", "warnings"),
    [
        ("western-electric", "we1 we2", "we3 we4"),
        ("nelson", "nelson1 nelson5", "nelson2 nelson3 nelson4 nelson6 nelson7 nelson8"),
        ("nordtest", "nordtest1 nordtest2", "nordtest3 nordtest4"),
        ("westgard", "1-3s 2-2s R-4s 4-1s 10x", "1-2s"),
    ],
)
def test_the_sets_and_a_sentence_for_each_rule(name, actions, warnings):
    expected = dict.fromkeys(f"{actions} spread".split(), "action")
    expected |= dict.fromkeys(f"{warnings} chi-square".split(), "warning")
    assert Rules(name).in_force("xbar-r") == expected
    limits, point = given_limits(0, 1, "xbar-r", 2), unjudged([-1, -9], "xbar-r")
    sentences = {explain(rule, limits, point) for rule in expected}
    assert len(sentences) == len(expected)
    assert "The result is below the lower control limit." in sentences


def test_a_rule_can_be_switched_off_or_given_another_severity():
    rules = Rules(severity={"we1": "warning", "we2": "off", "spread": "action"})
    signals = scan([0, 4, 4], UNIT, rules).signals
    assert [(s.point, s.rule, s.severity) for s in signals] == [
        (2, "we1", "warning"),
        (2, "spread", "action"),
        (3, "we1", "warning"),
    ]
    assert rules.severity_of("we2", "individuals") is None
    assert {rules} == {Rules(severity={"spread": "action", "we2": "off", "we1": "warning"})}


@pytest.mark.parametrize(
    ("name", "severity", "kind", "message"),
    [
        ("nelsen", {}, "individuals", 'Did you mean "nelson"'),
        ("westgard", {"r-4s": "off"}, "xbar-r", 'Did you mean "R-4s"'),
        ("nelson", {"we1": "off"}, "individuals", "Choose from: nelson1, "),
        ("nelson", {"ewma": "off"}, "cusum", 'no rule "ewma"'),
        ("western-electric", {"we2": "action"}, "ewma", "Choose from: ewma, we1, spread"),
        ("nelson", {"nelson1": "loud"}, "individuals", "action, warning or off"),
    ],
)
def test_wrong_rules_are_refused_with_the_mend(name, severity, kind, message):
    with pytest.raises(ChartError, match=message):
        Rules(name, severity).check(kind)


def test_an_excluded_point_stays_visible_and_leaves_every_window():
    chart = scan([2.5, -9, 0, 2.5], UNIT, excluded=[2])
    assert [(s.point, s.rule) for s in chart.signals] == [(4, "we2")]
    assert chart.location.points == (2.5, -9, 0, 2.5)
    assert chart.spread.points == (None, None, 2.5, 2.5)
    assert scan([9], UNIT, excluded=[1]).signals == ()
    with pytest.raises(ChartError, match="no point 0"):
        scan([1], UNIT, excluded=[0])


def test_each_group_is_judged_by_the_limits_of_its_size():
    chart = scan([[1.6] * 4, [1.6], [-2, 2], [-2, 0, 0, 2]], given_limits(0, 1, "xbar-r", 4))
    assert [(s.point, s.rule) for s in chart.signals] == [(1, "we1"), (3, "spread")]
    assert [point.upper for point in chart.plotted] == [None, 3, pytest.approx(2.121, 1e-3), None]
    assert (chart.at(2).spread, chart.at(3).spread_upper) == (None, pytest.approx(3.686, 1e-3))


def test_a_moving_range_between_groups_of_two_sizes():
    chart = scan([[0] * 4, [2.5]], given_limits(0, 1, size=4))
    assert chart.at(2).spread_upper == pytest.approx(3.686 * ((1 / 4 + 1) / 2) ** 0.5, 1e-3)
    assert "spread" not in [signal.rule for signal in chart.signals]


def test_a_median_ignores_one_wild_value_and_its_range_does_not():
    chart = scan([[0, 0.1, 20]], given_limits(0, 1, "median-r", 3))
    assert (chart.location.points, [s.rule for s in chart.signals]) == ((0.1,), ["spread"])


def test_charts_are_equal_only_with_the_same_points():
    assert scan([0, 0.5], UNIT) == scan([0, 0.5], UNIT) != scan([0, 0.6], UNIT)
