import math
from fractions import Fraction

import numpy as np
import pytest
from GTC import type_a, type_b, ureal
from pytest import approx
from scipy import stats

from qcservice.uncertainty import MethodError
from qcservice.uncertainty.lines.line import fit_line

X, Y = [1, 2, 3, 4, 5], [2.1, 3.9, 6.2, 7.8, 10.1]
SEEDS = range(10)


def points(seed):
    """x, y, u_x and u_y about a line that rises or falls."""
    random = np.random.default_rng(seed)
    n = random.integers(4, 12)
    x = np.linspace(1, 20, n)
    u_x, u_y = random.uniform(0.02, 0.1, n), random.uniform(0.1, 0.5, n)
    y = 5 + (-1) ** seed * random.uniform(1, 3) * x
    columns = random.normal(x, u_x), random.normal(y, u_y), u_x, u_y
    return [column.tolist() for column in columns]


def uncertainties(line):
    return line.u_intercept, line.u_slope, line.covariance


def assert_same(line, fit, rel=1e-10, rel_u=1e-10):
    a, b = fit.a_b
    assert (line.intercept, line.slope) == approx((a.x, b.x), rel=rel)
    assert uncertainties(line) == approx((a.u, b.u, a.u * b.u * a.get_correlation(b)), rel=rel_u)


def said(notes, words):
    return any(words in note for note in notes)


@pytest.mark.parametrize("seed", SEEDS)
def test_ordinary_against_gtc(seed):
    x, y, _, _ = points(seed)
    line, fit = fit_line(x, y), type_a.line_fit(x, y)
    assert_same(line, fit)
    ours, theirs = line.predict(*y[1:4]), fit.x_from_y(y[1:4])
    assert (ours.value, ours.u, ours.dof) == approx((theirs.x, theirs.u, theirs.df))
    other = stats.linregress(x, y)
    assert line.goodness.r == approx(other.rvalue)
    assert line.goodness.p_slope == approx(other.pvalue, rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_weighted_against_gtc(seed):
    x, y, _, u_y = points(seed)
    line, fit = fit_line(x, y, u_y=u_y, fit="wls"), type_a.line_fit_wls(x, y, u_y)
    assert_same(line, fit)
    assert line.goodness.chi_square == approx(fit.ssr)
    a, b = fit.a_b
    ours, theirs = line.predict(y[1]), (ureal(y[1], u_y[1]) - a) / b
    assert (ours.value, ours.u, ours.dof) == (approx(theirs.x), approx(theirs.u), None)


@pytest.mark.parametrize("seed", SEEDS)
def test_scaled_against_gtc(seed):
    x, y, _, u_y = points(seed)
    line, fit = fit_line(x, y, u_y=u_y, fit="wls", scale=True), type_a.line_fit_rwls(x, y, u_y)
    assert_same(line, fit)
    assert (line.dof, line.goodness.p) == (len(x) - 2, None)
    assert line.u_signal(y[1]) == approx(u_y[1] * math.sqrt(fit.ssr / (len(x) - 2)))


@pytest.mark.parametrize("seed", SEEDS)
def test_both_variables_against_gtc(seed):
    x, y, u_x, u_y = points(seed)
    line, fit = fit_line(x, y, u_x, u_y, "both-variables"), type_a.line_fit_wtls(x, y, u_x, u_y)
    assert_same(line, fit, rel=1e-6, rel_u=0.02)  # GTC linearises at other points
    assert (line.goodness.chi_square, line.u_standards) == (approx(fit.ssr), 0)


def test_iso_28037_both_variables():
    x, y = [1.2, 1.9, 2.9, 4.0, 4.7, 5.9], [3.4, 4.4, 7.2, 8.5, 10.8, 13.5]
    line = fit_line(x, y, [0.2] * 6, [0.2] * 3 + [0.4] * 3, "both-variables")
    assert (line.intercept, line.slope) == approx((0.5788, 2.1597), abs=5e-5)
    assert line.goodness.chi_square == approx(2.743, abs=5e-4)
    # The standard linearises at the adjusted x, and JJF 1507 D at the stated x.
    assert uncertainties(line) == approx((0.4764, 0.1355, -0.0577), rel=0.01)


def test_both_variables_finds_the_lowest_of_several_minima():
    slopes = np.tan(np.linspace(-1.57, 1.57, 5001))[:, None]
    random, several = np.random.default_rng(1), 0
    for _ in range(40):
        x, y = random.normal(size=(2, 5))
        u_x, u_y = 10 ** random.uniform(-3, 0.5, (2, 5))
        u_x[0] = 0
        w, offsets = 1 / (u_y**2 + slopes**2 * u_x**2), y - slopes * x
        offsets -= np.average(offsets, axis=1, weights=w, keepdims=True)
        sums = (w * offsets**2).sum(axis=1)
        several += ((sums[1:-1] < sums[:-2]) & (sums[1:-1] < sums[2:])).sum() > 1
        assert fit_line(x, y, u_x, u_y, "both-variables").goodness.chi_square <= sums.min()
    assert several > 10


def test_repeated_rows_share_the_error_of_their_standard():
    assert fit_line(X * 3, Y * 3, [0.1] * 15).u_standards == approx(math.sqrt(5) * 0.1 / 5)
    four_rows = fit_line(X * 4, Y * 4, [0.1] * 20, [0.2] * 20, "both-variables")
    assert_same(four_rows, type_a.line_fit_wtls(X, Y, [0.1] * 5, [0.1] * 5), rel=1e-5, rel_u=0.02)
    assert said(four_rows.notes, "one standard")


def test_weighted_standards_shift_the_weighted_mean_of_x():
    x, y, u_x, u_y = points(0)
    mean = sum(ureal(v, u) / s**2 for v, u, s in zip(x, u_x, u_y, strict=True))
    mean /= sum(s**-2 for s in u_y)
    line = fit_line(x, y, u_x, u_y, "wls")
    assert (line.center, line.u_standards) == approx((mean.x, mean.u))


@pytest.mark.parametrize("weighted", [False, True])
def test_standard_addition_against_gtc(weighted):
    x, y, _, u_y = points(2)
    a, b = (type_a.line_fit_wls(x, y, u_y) if weighted else type_a.line_fit(x, y)).a_b
    line = fit_line(x, y, u_y=u_y if weighted else None, fit="standard-addition")
    content = line.predict()
    assert (content.value, content.u) == approx(((a / b).x, (a / b).u))
    assert (content.notes, line.extrapolation(-100)) == ((), None)


def test_standard_addition_carries_the_additions_uncertainty_to_the_axis():
    y = [10 + 2 * x for x in X]
    a, b = type_b.line_fit([ureal(x, 0.01 * x) for x in X], [ureal(v, 0) for v in y]).a_b
    line = fit_line(X, y, [0.01 * x for x in X], fit="standard-addition")
    assert line.predict().u == approx((a / b).u)


def test_degrees_of_freedom_with_known_parts():
    a, b = type_a.line_fit(X, Y).a_b
    theirs = (ureal(7, 0.1) - a) / b + ureal(0, math.sqrt(5) * 0.05 / 5)
    ours = fit_line(X, Y, [0.05] * 5).predict(6, 8, u_signal=0.1)
    assert (ours.value, ours.u, ours.dof) == approx((theirs.x, theirs.u, theirs.df))


def test_a_large_offset_costs_no_digits():
    x = [1e9 + value for value in X]
    mean = sum(map(Fraction, Y)) / 5
    slope = sum((k - 3) * (Fraction(v) - mean) for k, v in zip(X, Y, strict=True)) / 10
    line, near = fit_line(x, Y), type_a.line_fit(X, Y)
    assert line.slope == approx(float(slope), rel=1e-14)
    assert line.predict(7).u == approx(near.x_from_y([7]).u, rel=1e-7)


def test_lack_of_fit_and_curvature_against_nested_models():
    x = np.repeat(X, 3)
    y = np.random.default_rng(0).normal(2 * x - 0.05 * x**2, 0.05)
    straight, bent, means = (
        np.sum((y - np.polyval(np.polyfit(x, y, n), x)) ** 2) for n in (1, 2, 4)
    )
    line = fit_line(x, y)
    ratio = (straight - means) / 3 / (means / 10)
    assert line.goodness.lack_of_fit == approx(ratio)
    assert line.goodness.p_lack_of_fit == approx(stats.f.sf(ratio, 3, 10))
    assert line.goodness.p_curvature == approx(stats.f.sf((straight - bent) / (bent / 12), 1, 12))
    assert said(line.notes, "follow a curve")
    assert said(line.notes, "repeated readings")


def test_iso_6143_example_1():
    x, y = [4.5, 18.75, 50], [0.1969, 0.7874, 2.0228]
    line = fit_line(x, y, [0.01 * v for v in x], [0.02 * v for v in y], "both-variables")
    assert line.predict(0).value == approx(-0.35747, abs=5e-6)  # it is stated as x = b₀ + b₁·y
    assert 1 / line.slope == approx(24.612, abs=5e-4)


def test_the_largest_deviation_is_that_from_the_adjusted_points():
    x, y, u_x, u_y = map(np.array, points(3))
    line = fit_line(x, y, u_x, u_y, "both-variables")
    a, b = line.intercept, line.slope
    adjusted = (x / u_x**2 + b * (y - a) / u_y**2) / (1 / u_x**2 + b**2 / u_y**2)  # Gas (G8)
    deviations = np.abs([(adjusted - x) / u_x, (a + b * adjusted - y) / u_y])
    assert line.goodness.largest_deviation == approx(deviations.max())


def test_a_reading_s_uncertainty_is_interpolated():
    line = fit_line([1, 2, 3], [30, 20, 11], u_y=[3, 2, 1], fit="wls")
    assert [line.u_signal(signal) for signal in (0, 11, 25, 99)] == approx([1, 1, 2.5, 3])


def test_extrapolation():
    line = fit_line(X, Y)
    assert [line.extrapolation(x) for x in (1, 3, 5)] == [None] * 3
    assert "below" in line.extrapolation(0.99)
    assert said(line.predict(11).notes, "above the range of the standards (1 to 5)")


def test_notes_on_a_prediction():
    assert fit_line(X, Y).predict(6, 6.2).notes == ()
    assert said(fit_line(X, Y).predict(6, 6.2, 9.1).notes, "scatter more")
    low = fit_line(X, [y - 1 for y in Y], fit="standard-addition")
    assert said(low.predict().notes, "negative")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((X, Y, None, [0.1] * 5), "u_y is not used"),
        ((X, [0.1 * x + 0.7 for x in X]), "exactly on the line"),
        ((X, [5, 3, 6, 4, 5]), "not significantly different from zero"),
        ((X, Y, None, [0.01] * 5, "wls"), "than their uncertainties allow"),
        ((X, Y, [0.01] * 5, [0.05] * 5, "both-variables"), "ISO 6143 allows 2"),
        ((X, Y, [1] * 5, [0.1] * 5, "both-variables"), "u_x is large"),
    ],
)
def test_notes_on_a_line(arguments, words):
    assert said(fit_line(*arguments).notes, words)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        (([1, 2], [1, 2]), "x"),
        ((range(10_001), range(10_001)), "x"),
        ((X, Y[:4]), "y"),
        (([0.1] * 5, Y), "x"),
        ((X, [0.1] * 5), "y"),
        (([1, 2, 3], [1, 2, 1]), "y"),
        ((X, [0.1] * 5, [0.1] * 5, [0.1] * 5, "both-variables"), "y"),
        ((X, [*Y[:4], math.nan]), "y"),
        (([*X[:4], 1e200], Y), "x"),
        ((X, Y, [-0.1] * 5), "u_x"),
        ((X, Y, [0.1] * 4), "u_x"),
        ((X, Y, None, None, "wls"), "u_y"),
        ((X, Y, None, [0.1, 0, 0.1, 0.1, 0.1], "wls"), "u_y"),
        ((X, Y, None, [1e-200] * 5, "wls"), "u_y"),
        ((X, Y, None, [0.1] * 5, "both-variables"), "u_x"),
        (([1, 2, 3, 4], [9, 0, 0, 9], [9] * 4, [0.1] * 4, "both-variables"), "fit"),
        ((X, Y, None, None, "cubic"), "fit"),
    ],
)
def test_bad_data(arguments, key):
    with pytest.raises(MethodError) as error:
        fit_line(*arguments)
    assert error.value.key == key
