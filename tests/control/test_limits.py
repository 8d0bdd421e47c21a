import math
import statistics

import pytest
from pytest import approx

from qcservice.control import ChartError, baseline_limits, given_limits
from qcservice.control.factors import c4, d2, d3

# JJF 1507 table F.2, which agrees with the exact factors to 0.002.
COLUMNS = ("A2", "A3", "B3", "B4", "D3", "D4", "c4", "d2")
TABLE_F2 = {
    2: (1.880, 2.659, 0, 3.267, 0, 3.267, 0.7979, 1.128),
    5: (0.577, 1.427, 0, 2.089, 0, 2.114, 0.9400, 2.326),
    10: (0.308, 0.975, 0.284, 1.716, 0.223, 1.777, 0.9727, 3.078),
    25: (0.153, 0.606, 0.565, 1.435, 0.459, 1.541, 0.9896, 3.931),
}


def test_factors_have_their_closed_forms():
    assert d2(2) == approx(2 / math.sqrt(math.pi), rel=1e-10)
    assert d2(3) == approx(3 / math.sqrt(math.pi), rel=1e-10)
    assert d3(2) == approx(math.sqrt(2 - 4 / math.pi), rel=1e-10)
    assert c4(2) == approx(math.sqrt(2 / math.pi), rel=1e-12)


@pytest.mark.parametrize("n", TABLE_F2)
def test_jjf1507_table_f1_without_given_values(n):
    f = dict(zip(COLUMNS, TABLE_F2[n], strict=True))
    assert (c4(n), d2(n)) == approx((f["c4"], f["d2"]), abs=0.001)
    group = [place / (n - 1) - 0.5 for place in range(n)]  # mean 0, range 1
    s = statistics.stdev(group)
    by_range, by_s = (baseline_limits([group, group], kind) for kind in ("xbar-r", "xbar-s"))
    assert by_range.location == approx((-f["A2"], 0, f["A2"]), abs=0.002)
    assert by_range.spread == approx((f["D3"], 1, f["D4"]), abs=0.002)
    assert [line / s for line in by_s.location] == approx((-f["A3"], 0, f["A3"]), abs=0.002)
    assert [line / s for line in by_s.spread] == approx((f["B3"], 1, f["B4"]), abs=0.002)


def test_jjf1507_table_f1_with_given_values():
    assert given_limits(5, 1, "xbar-r", 10).location == approx((4.051, 5, 5.949), abs=0.001)
    assert given_limits(5, 1, "xbar-r", 10).spread == approx((0.687, 3.078, 5.469), abs=0.002)
    assert given_limits(5, 1, "xbar-s", 10).spread == approx((0.276, 0.9727, 1.669), abs=0.002)
    assert given_limits(5, 1).spread == approx((0, 1.128, 3.686), abs=0.002)


def test_jjf1507_table_f3_individuals():
    limits = baseline_limits([10, 12, 11, 14, 13])  # the mean moving range is 1.75
    assert limits.location == approx((12 - 2.66 * 1.75, 12, 12 + 2.66 * 1.75), abs=0.005)
    assert limits.spread == approx((0, 1.75, 3.267 * 1.75), abs=0.002)


def test_a_given_sigma_is_that_of_a_single_value_also_when_means_are_individuals():
    limits = given_limits(0, 1, "individuals", size=4)
    assert limits.location == (-1.5, 0, 1.5)
    assert limits.spread[2] == approx(3.686 / 2, abs=0.001)


def test_limits_from_the_results_include_the_scatter_between_runs():
    limits = baseline_limits([[9, 9.2], [10, 10.2], [11, 11.2]], "xbar-r", scatter="results")
    assert limits.location == approx((7.1, 10.1, 13.1))
    assert limits.spread == approx((0, 0.2, 3.267 * 0.2), abs=0.001)


def test_a_large_offset_costs_no_digits():
    # Built like NIST's NumAcc4, whose certified mean and s these are.
    limits = baseline_limits([10000000.2] + [10000000.1, 10000000.3] * 500, scatter="results")
    assert limits.center == approx(10000000.2, abs=1e-8)
    assert limits.sigma_location == approx(0.1, rel=1e-8)


@pytest.mark.parametrize(
    ("points", "kind", "message"),
    [
        ([2.5] * 20, "individuals", "σ is 0"),
        ([0.1 + 0.2, 0.3] * 10, "individuals", "σ is 0"),
        ([[1, 1], [2, 2]], "xbar-s", "σ is 0"),
        ([1], "individuals", "at least 2 points"),
        ([], "individuals", "no points"),
        ([1, math.nan], "individuals", "finite"),
        ([1, 2], "xbar-r", "needs 2 to"),
        ([[1, 2], [1, 2, 3]], "xbar-r", "same number"),
        ([1, 2], "ewma", "no chart type"),
    ],
)
def test_no_limits_says_why(points, kind, message):
    with pytest.raises(ChartError, match=message):
        baseline_limits(points, kind)
