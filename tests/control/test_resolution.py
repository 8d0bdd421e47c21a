"""Limits for coarse readings, and the EWMA that is drawn over a chart."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from qcservice.control import (
    ChartError,
    Rules,
    false_alarms,
    given_limits,
    judge_baseline,
    run_length,
    scan,
)
from qcservice.control.resolution import find_step


@pytest.mark.parametrize("between", [0, 0.15, 0.3, 0.4, 0.5])
@pytest.mark.parametrize(
    ("type", "size", "rules"),
    [
        *(("individuals", 1, name) for name in ("western-electric", "nelson", "westgard")),
        ("xbar-r", 2, "western-electric"),
        ("xbar-s", 8, "western-electric"),
    ],
)
def test_an_s_of_a_third_of_a_digit_signals_on_at_most_2_percent(between, type, size, rules):
    """`between` is where the true value lies between two digits."""
    random, signalled = np.random.default_rng(1), 0
    for _ in range(30):
        points = np.round(random.normal(between, 1 / 3, (220, size))).tolist()
        limits = judge_baseline(points[:20], type, "results", resolution=1).limits
        signalled += len({signal.point for signal in scan(points[20:], limits, rules).signals})
        for off in (5, -5):
            assert "action" in [s.severity for s in scan([[off] * size], limits, rules).signals]
    assert signalled / (30 * 200) <= 0.02


def test_a_budget_still_gets_the_scatter_that_was_seen_or_that_of_the_rounding():
    seen = [judge_baseline(v, resolution=1).limits.sigma_results for v in ([0, 1] * 5, [0] * 10)]
    assert seen == approx([(2.5 / 9) ** 0.5, 12**-0.5])


def test_a_blunder_is_not_taken_for_rounding():
    assert judge_baseline([0] * 19 + [3], scatter="results", resolution=1).beyond_location == (20,)


@pytest.mark.parametrize(
    ("values", "step"), [([10.0, 10.5, 10.0], 0.5), ([10.0, 10.3, 10.5], 0.1), ([10, 10], None)]
)
def test_a_step_counts_only_if_the_values_keep_to_it(values, step):
    assert find_step(values, [0.1, 0.5, 25]) == step


def test_the_ewma_over_a_chart_is_that_of_pandas():
    values = np.random.default_rng(2).normal(10, 1, 40).tolist()
    chart = scan(values, given_limits(10, 1), "shewhart-ewma")
    expected = pd.Series([10, *values]).ewm(alpha=0.15, adjust=False).mean()[1:]
    assert [point.ewma for point in chart.plotted] == approx(list(expected))
    assert [point.location for point in chart.plotted] == values
    assert chart.plotted[0].ewma_upper == approx(10 + 3 * 0.15)


def test_3_sigma_with_an_ewma_is_as_quick_as_western_electric_and_quieter():
    """Champ and Woodall (1987) give 9.2 points for Western Electric, with 92 to a false alarm."""
    limits, random = given_limits(0, 1), np.random.default_rng(3)
    first = [
        scan(random.normal(1, 1, 80), limits, "shewhart-ewma").signals[0].point for _ in range(1500)
    ]
    assert np.mean(first) == approx(9.2, abs=0.4)
    assert false_alarms(limits, Rules("shewhart-ewma")).any == approx(250, rel=0.1)
    with pytest.raises(ChartError, match="Switch off ewma"):
        run_length("shewhart-ewma")  # which would otherwise be that of 3σ alone
