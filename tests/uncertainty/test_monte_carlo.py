import math
import tracemalloc

import pytest
from pytest import approx
from scipy import stats

from qcservice.uncertainty import MethodError, evaluate, monte_carlo
from qcservice.uncertainty.sampling import histogram
from tests.support.methods import method, quantity

SUM = "a + b + c + d"


def test_jcgm101_9_2_2_a_sum_of_normal_inputs():
    inputs = {name: quantity(0, standard=1) for name in "abcd"}
    outcome = monte_carlo(method(SUM, **inputs))
    assert (outcome.mean, outcome.u) == approx((0, 2), abs=0.006)
    assert outcome.interval == approx((-3.92, 3.92), abs=0.02)
    assert (outcome.tolerance, outcome.agrees, outcome.notes) == (0.05, True, ())


def test_jcgm101_9_2_4_one_rectangular_input_dominates():
    inputs = {name: quantity(0, rectangular=math.sqrt(3)) for name in "abc"}
    outcome = monte_carlo(method(SUM, d=quantity(0, rectangular=10 * math.sqrt(3)), **inputs))
    assert outcome.interval == approx((-17.0, 17.0), abs=0.05)
    assert outcome.first_order == approx((-19.9, 19.9), abs=0.05)
    assert (outcome.tolerance, outcome.agrees) == (0.5, False)
    assert "is large and rectangular" in outcome.notes[0]


def test_jcgm101_9_3_mass_calibration():
    weighing = method(
        "(m + dm) * (1 + (rho_a - 1.2) * (1 / rho_w - 1 / rho_r)) - 100000",
        m=quantity(100_000, standard=0.050),
        dm=quantity(1.234, standard=0.020),
        rho_a=quantity(1.2, rectangular=0.1),
        rho_w=quantity(8000, rectangular=1000),
        rho_r=quantity(8000, rectangular=50),
        report={"digits": 1},
    )
    outcome, budget = monte_carlo(weighing), evaluate(weighing)
    assert budget.u == approx(0.0539, abs=5e-5)
    assert "u is about 0.075 and not 0.054" in budget.notes[-1]  # its table 6: 0.0750
    assert (outcome.mean, outcome.u) == approx((1.2341, 0.0754), abs=3e-4)
    assert outcome.shortest == approx((1.0834, 1.3825), abs=3e-3)
    assert not outcome.agrees


def test_a_sum_of_squares_at_zero_is_exponential():
    inputs = {name: quantity(0, standard=0.005) for name in "ab"}
    outcome, expected = monte_carlo(method("a^2 + b^2", **inputs)), stats.expon(scale=50e-6)
    assert (outcome.mean, outcome.u) == approx((50e-6, 50e-6), rel=0.005)
    assert outcome.interval == approx(expected.interval(0.95), rel=0.02)
    assert outcome.shortest == approx((0, expected.ppf(0.95)), abs=1e-6)
    assert not outcome.agrees


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ({"rectangular": 1}, stats.uniform(-1, 2)),
        ({"resolution": 2}, stats.uniform(-1, 2)),
        ({"triangular": 1}, stats.triang(0.5, -1, 2)),
        ({"weighing": 0.5}, stats.triang(0.5, -1, 2)),
        ({"arcsine": 1}, stats.arcsine(-1, 2)),
        ({"s": 1, "n": 7}, stats.t(6)),
    ],
)
def test_each_distribution(source, expected):
    one = method("x", x=quantity(0, **source), report={"coverage": 0.8})
    outcome = monte_carlo(one, trials=200_000)
    assert (outcome.u, *outcome.interval) == approx(
        (expected.std(), *expected.interval(0.8)), rel=0.012
    )


def test_every_function_takes_arrays():
    text = "-sqrt(x) + exp(x) * ln(x) / log10(x) - abs(x)^2 + sin(x) + cos(x) + tan(x)"
    one = method(f"{text} + asin(x) + 2 * acos(x) + atan(x)", x=quantity(0.3, standard=1e-9))
    assert monte_carlo(one, trials=1000).mean == approx(evaluate(one).value, rel=1e-8)


@pytest.mark.parametrize("r", [-1, 0.6, 1])
def test_correlated_inputs(r):
    inputs = {"a": quantity(5, standard=3), "b": quantity(1, rectangular=math.sqrt(3))}
    one = method("a - b", correlations=[{"between": ["a", "b"], "r": r}], **inputs)
    outcome = monte_carlo(one, trials=200_000)
    assert outcome.u == approx(math.sqrt(9 + 1 - 6 * r), rel=0.006)
    assert "jointly normal" in outcome.notes[0]


def test_a_shared_error_cancels_also_beside_a_correlation():
    zero = {"rectangular": 100, "shared": "zero"}
    inputs = {name: {"value": 1, "sources": [zero, {"standard": 1}]} for name in "ab"}
    assert monte_carlo(method("a - b", **inputs), trials=100_000).u == approx(2**0.5, rel=0.01)
    pair = [{"between": ["a", "c"], "r": 0.01}]
    linked = method("a - b + c", c=quantity(0, standard=1), correlations=pair, **inputs)
    expected = math.sqrt(3 + 2 * 0.01 * math.hypot(100 / math.sqrt(3), 1))
    assert monte_carlo(linked, trials=100_000).u == approx(expected, rel=0.01)


def test_replicates_draw_only_random_sources_anew():
    one = method("x", x={"value": 1, "sources": [{"standard": 3}, {"standard": 8, "random": True}]})
    assert monte_carlo(one, *[{}] * 4, trials=200_000).u == approx(5, rel=0.006)


def test_a_line_gives_students_t_with_its_own_degrees_of_freedom():
    line = {"x": [1, 2, 3, 4, 5, 6], "y": [1.001, 1.998, 3.002, 4.001, 4.997, 6.002]}
    reader = {"c": {"line": "L", "signal": "A"}}
    one = method("c", A=quantity(5.5), intermediates=reader, lines={"L": line})
    low, high = monte_carlo(one).interval
    assert (high - low) / 2 / evaluate(one).u == approx(stats.t(4).ppf(0.975), rel=0.01)


def test_a_seed_repeats_the_figures():
    one = method("1 / x", x=quantity(5, triangular=1))
    first, again, other = (monte_carlo(one, trials=5000, seed=seed) for seed in (7, 7, 8))
    assert first == again
    assert first.mean != other.mean


def test_noise_does_not_pass_for_disagreement():
    one = method("x", x=quantity(5, standard=0.99))
    outcomes = [monte_carlo(one, trials=10_000, seed=seed) for seed in range(30)]
    assert sum(outcome.agrees for outcome in outcomes) >= 29
    assert "too few to check" in outcomes[0].notes[0]


def test_memory_does_not_grow_with_the_trials(monkeypatch):
    monkeypatch.setattr(histogram, "KEPT", 2**17)
    one, expected = method("exp(x)", x=quantity(0, standard=0.5)), stats.lognorm(0.5)
    tracemalloc.start()
    outcome = monte_carlo(one, trials=5_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # the trials alone would take 40 MB
    assert outcome.interval == approx(expected.interval(0.95), rel=2e-3)
    assert (outcome.mean, outcome.u) == approx((expected.mean(), expected.std()), rel=2e-3)
    assert expected.pdf(outcome.shortest[0]) == approx(expected.pdf(outcome.shortest[1]), rel=0.15)


def test_trials_outside_the_models_domain():
    with pytest.raises(MethodError, match=r"model: is not defined in 16 %"):
        monte_carlo(method("sqrt(x)", x=quantity(1, standard=1)), trials=100_000)
    rare = monte_carlo(method("sqrt(x)", x=quantity(3.5, standard=1)), trials=100_000)
    assert any("were left out" in note for note in rare.notes)


def test_no_uncertainty_and_no_standard_deviation():
    exact = monte_carlo(method("x", x=quantity(0.1)), trials=1000)
    assert (exact.mean, exact.u, exact.agrees) == (0.1, 0, True)
    wild = monte_carlo(method("x", x={"observations": [1, 2]}), trials=1000)
    assert "Go by the intervals" in wild.notes[0]


@pytest.mark.parametrize(("trials", "coverage"), [(999, 0.95), (10**10, 0.95), (10**4, 0.9999)])
def test_too_few_or_too_many_trials(trials, coverage):
    with pytest.raises(MethodError, match="Monte Carlo takes"):
        monte_carlo(method("x", x=quantity(1), report={"coverage": coverage}), trials=trials)


def test_all_sources_with_few_degrees_of_freedom_are_in_one_note():
    inputs = {name: quantity(0, standard=1, dof=3) for name in "abcd"}
    notes = monte_carlo(method(SUM, **inputs), trials=100_000).notes
    (note,) = (note for note in notes if "degrees of freedom" in note)
    assert all(f'"source" of {name} (3)' in note for name in inputs)
