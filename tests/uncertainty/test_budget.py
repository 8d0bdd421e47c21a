import json
import math
import statistics

import GTC
import pytest
from pytest import approx

from qcservice.files import load_method
from qcservice.uncertainty import Budget, MethodError, evaluate
from tests.support.labs import METHODS
from tests.support.methods import method, quantity


def test_gl006_a2_naoh():
    budget = evaluate(load_method(METHODS / "naoh-khp.toml"))
    assert budget.value == approx(0.10213616, abs=5e-9)
    assert budget.u == approx(0.00010049, abs=5e-9)
    assert budget.text == "(0.10214 ± 0.00021) mol/L, k = 2"
    molar_mass = math.hypot(*(c.u for c in budget.components if c.input == "M"))
    assert molar_mass == approx(0.003765, abs=5e-7)
    assert sum(c.share for c in budget.components) == approx(1)


def test_gl006_8_3_4_few_degrees_of_freedom():
    weighing = method(
        "a + b",
        a=quantity(0, standard=0.01),
        b=quantity(10, standard=0.08, dof=4),
        report={"coverage": 0.95},
    )
    budget = evaluate(weighing)
    assert budget.u == approx(0.080623, abs=5e-7)
    assert budget.dof == approx(4.126, abs=5e-4)
    assert budget.k == approx(2.7764, abs=5e-5)
    assert budget.text == "(10.00 ± 0.23), k = 2.78"


def test_gl016_a1_flask():
    sources = [
        {"name": "tolerance", "triangular": 0.05},
        {"name": "temperature", "rectangular": "V * 2.1e-4 * 3"},
        {"name": "filling", "standard": 0.02},
    ]
    budget = evaluate(method("V", V={"value": 50, "sources": sources}))
    assert budget.u == approx(0.033874, abs=5e-7)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ({"standard": 0.3}, 0.3),
        ({"expanded": 0.3, "k": 3}, 0.1),
        ({"rectangular": 0.3}, GTC.type_b.uniform(0.3)),
        ({"triangular": 0.3}, GTC.type_b.triangular(0.3)),
        ({"arcsine": 0.3}, GTC.type_b.arcsine(0.3)),
        ({"resolution": 0.3}, GTC.type_b.uniform(0.15)),
    ],
)
def test_each_kind_of_source(source, expected):
    assert evaluate(method("x", x=quantity(1, **source))).u == approx(expected)


def test_infinite_dof_takes_the_normal_quantile():
    budget = evaluate(method("x", x=quantity(1, standard=1), report={"coverage": 0.95}))
    assert (budget.dof, budget.k) == (None, approx(1.959964))


@pytest.mark.parametrize("dof", [3, 4, 7, 9, 49])
def test_whole_dof_is_not_truncated_to_the_one_below(dof):
    one = method("x / 3", x=quantity(1, standard=0.7, dof=dof), report={"coverage": 0.95})
    assert evaluate(one).k == approx(GTC.reporting.k_factor(dof, 95))


def test_observations_are_type_a():
    values = [5.007, 4.994, 5.005, 4.990, 4.999]
    budget = evaluate(method("2 * x", x={"observations": values}))
    expected = 2 * GTC.type_a.estimate(values)
    assert (budget.value, budget.u, budget.dof) == approx((expected.x, expected.u, expected.df))


def test_identical_observations_fall_back_on_their_last_digit(tmp_path):
    file = tmp_path / "m.toml"
    file.write_text('name = "m"\nmodel = "x"\ninputs.x.observations = [2.50, 2.50, 2.50]')
    assert evaluate(load_method(file)).u == approx(0.29 * 0.01, rel=0.01)  # GL016 A.9


@pytest.mark.parametrize("x", [1, 10, 100, -60])
def test_a_relative_source_is_evaluated_for_each_result(x):
    assert evaluate(method("x", x=quantity(1, standard="0.01 * x")), {"x": x}).u == approx(
        abs(x) / 100
    )


def test_a_shared_offset_cancels_in_a_difference_and_adds_in_a_sum():
    inputs = {name: quantity(5, standard=0.1, shared="offset", dof=4) for name in "ab"}
    difference, total = evaluate(method("a - b", **inputs)), evaluate(method("a + b", **inputs))
    assert difference.u == 0
    assert "no uncertainty" in difference.text
    error = GTC.ureal(0, 0.1, 4)
    assert (total.u, total.dof) == approx(((error + error).u, (error + error).df))


def test_a_shared_gain_keeps_the_sign_of_its_input():
    gain = GTC.ureal(1, 0.01)
    inputs = {
        "a": quantity(5, standard="0.01 * a", shared="gain"),
        "b": quantity(-3, standard="0.01 * b", shared="gain"),
    }
    assert evaluate(method("a - b", **inputs)).u == approx((5 * gain - -3 * gain).u)


@pytest.mark.parametrize("r", [-1, -0.4, 0.5, 1])
def test_correlated_inputs_agree_with_gtc(r):
    a, b = GTC.ureal(3, 0.5, independent=False), GTC.ureal(2, 0.1, independent=False)
    GTC.set_correlation(r, a, b)
    two = {"value": 3, "sources": [{"name": "p", "standard": 0.3}, {"name": "q", "standard": 0.4}]}
    correlations = [{"between": ["a", "b"], "r": r}]
    budget = evaluate(
        method("a / b", a=two, b=quantity(2, standard=0.1), correlations=correlations)
    )
    assert budget.u == approx((a / b).u)


def test_impossible_correlations_are_refused():
    pairs = [{"between": list(pair), "r": -0.9} for pair in ("ab", "bc", "ac")]
    inputs = {name: quantity(1, standard=1) for name in "abc"}
    with pytest.raises(MethodError, match="correlations: these coefficients cannot all hold") as e:
        evaluate(method("a + b - c + d", correlations=pairs, d=quantity(1, standard=1), **inputs))
    assert "r(a, b) = -0.9, r(a, c) = -0.9, r(b, c) = -0.9. " in str(e.value)


def test_replicates_shrink_only_random_sources_and_count_no_scatter_twice():
    sources = [{"name": "bias", "standard": 0.3}, {"name": "s", "standard": 0.8, "random": True}]
    budget = evaluate(method("x", x={"sources": sources}), *({"x": x} for x in (9, 10, 10, 11)))
    assert (budget.value, budget.u) == approx((10, 0.5))
    assert budget.notes == ()


def test_replicates_that_scatter_more_than_declared_get_a_note():
    one = method("x", x=quantity(0, standard=0.01, random=True))
    (note,) = evaluate(one, {"x": 9}, {"x": 10}, {"x": 11}).notes
    assert "100.0 times" in note


def test_the_mean_of_replicates_of_a_curved_model_agrees_with_gtc():
    offset, xs = GTC.ureal(0, 0.1), [1.0, 2.0, 4.0]
    expected = sum(1 / (x + offset + GTC.ureal(0, 0.02)) for x in xs) / 3
    sources = [{"name": "a", "standard": 0.1}, {"name": "b", "standard": 0.02, "random": True}]
    budget = evaluate(method("1 / x", x={"sources": sources}), *({"x": x} for x in xs))
    assert (budget.value, budget.u) == approx((expected.x, expected.u))


def test_without_random_sources_the_replicates_own_scatter_enters():
    xs = [10.1, 9.8, 10.3]
    budget = evaluate(method("x", x=quantity(0, standard=0.1)), *({"x": x} for x in xs))
    expected = GTC.type_a.estimate(xs) + GTC.ureal(0, 0.1)
    assert (budget.value, budget.u, budget.dof) == approx(
        (statistics.mean(xs), expected.u, expected.df)
    )


@pytest.mark.parametrize("source", [{}, {"resolution": 0.1}])
def test_identical_replicates_get_the_resolution_once(source):
    one = method("x", x=quantity(0, **source))
    budget = evaluate(one, *[{"x": 2.5}] * 5, resolutions={"x": 0.1})
    assert budget.u == approx(GTC.type_b.uniform(0.05))


def test_a_zero_sensitivity_gets_a_note():
    note, size = evaluate(method("x^2", x=quantity(0, standard=1))).notes
    assert 'sensitivity to "x" is zero' in note
    assert "u is about 1.4 and not 0" in size  # χ² with one degree of freedom has σ = √2


@pytest.mark.parametrize(
    ("model", "x", "message"),
    [
        ("1 / x", quantity(0), "model: 1 / 0 is a division by zero"),
        ("sqrt(x)", quantity(-1), r"model: sqrt\(-1\) is not defined"),
        ("x ^ 0.5", quantity(-1), "is not defined"),
        ("x * 9^9^9", quantity(1), "is too large"),
        ("x * x", quantity(1e200), "is too large"),
        ("x", quantity(1, standard=1e200), "too large"),
        ("sqrt(x)", quantity(0, standard=1), 'no finite sensitivity to "x"'),
        ("x", quantity(1, standard="0.1 - x"), r"sources\[1\].standard: .* negative"),
        ("x", quantity(0, standard="1 / x"), r"inputs.x.sources\[1\].standard: 1 / 0"),
        ("x", {}, "inputs.x: has no value"),
    ],
)
def test_what_cannot_be_evaluated_names_its_place(model, x, message):
    with pytest.raises(MethodError, match=message):
        evaluate(method(model, x=x))


@pytest.mark.parametrize("values", [{"x": math.nan}, {"x": math.inf}, {"y": 1}])
def test_a_bad_supplied_value_is_refused(values):
    with pytest.raises(MethodError):
        evaluate(method("x", x=quantity(1)), values)


def test_a_budget_survives_json():
    budget = evaluate(load_method(METHODS / "diesel-density.toml"), {"t": 18}, {"t": 19})
    assert Budget.from_dict(json.loads(json.dumps(budget.to_dict()))) == budget


@pytest.mark.parametrize("model", ["g - t", "(1000 * g - 1000 * t) / 7"])
def test_equal_differences_of_different_readings_have_no_scatter(model):
    pairs = {"g": 52.1234, "t": 52.1111}, {"g": 48.7777, "t": 48.7654}
    budget = evaluate(method(model, g={}, t={}), *pairs, resolutions={"g": 1e-4, "t": 1e-4})
    assert budget.replicates[0] == budget.replicates[1]
    assert [c.kind for c in budget.components] == ["resolution"] * 2


@pytest.mark.parametrize("source", [{"standard": 0.01, "shared": "zero"}, {"standard": 0}])
def test_random_sources_that_come_to_nothing_do_not_hide_the_scatter(source):
    inputs = {name: quantity(0, random=True, **source) for name in "gt"}
    values = [5.01, 5.03, 4.99]
    budget = evaluate(method("g - t", **inputs), *({"g": value} for value in values))
    assert budget.u == approx(GTC.type_a.estimate(values).u)


def test_correlated_inputs_keep_their_degrees_of_freedom():
    a, b = GTC.multiple_ureal([5, 3], [1, 0.8], 9)
    GTC.set_correlation(0.99, a, b)
    inputs = {"a": quantity(5, standard=1, dof=9), "b": quantity(3, standard=0.8, dof=9)}
    budget = evaluate(method("a - b", correlations=[{"between": ["a", "b"], "r": 0.99}], **inputs))
    assert (budget.u, budget.dof) == approx(((a - b).u, (a - b).df))


def test_errors_that_cancel_through_a_correlation_leave_no_noise():
    inputs = {"a": quantity(10, standard=0.15), "b": quantity(1, standard=0.05)}
    fully = [{"between": ["a", "b"], "r": 1}]
    assert evaluate(method("a - 3 * b", correlations=fully, **inputs)).u == 0


def test_a_correlation_of_inputs_that_share_a_source_is_refused():
    inputs = {name: quantity(1, standard=1, shared="zero") for name in "ab"}
    with pytest.raises(MethodError, match=r'correlations\[1\].between: .* source \("zero"\)'):
        evaluate(method("a - b", correlations=[{"between": ["a", "b"], "r": 0.5}], **inputs))


def test_gum_h2_resistance_from_correlated_observations():
    inputs = {
        "V": {"observations": [5.007, 4.994, 5.005, 4.990, 4.999]},
        "I": {"observations": [19.663e-3, 19.639e-3, 19.640e-3, 19.685e-3, 19.678e-3]},
        "phi": {"observations": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433]},
    }
    pairs = [
        {
            "between": [a, b],
            "r": statistics.correlation(*(inputs[n]["observations"] for n in (a, b))),
        }
        for a, b in (("V", "I"), ("V", "phi"), ("I", "phi"))
    ]
    budget = evaluate(method("V / I * cos(phi)", correlations=pairs, **inputs))
    assert (budget.value, budget.u) == approx((127.732, 0.071), abs=5e-4)


def test_intermediates_in_any_order_with_sources_of_their_own():
    a, b = GTC.ureal(3, 0.1, 4), GTC.ureal(5, 0.2)
    total = a + b + GTC.ureal(0, 0.08)
    ratio = a / total
    expected = ratio * b + GTC.ureal(0, 0.02 * (ratio * b).x, 7)
    budget = evaluate(
        method(
            "ratio * b",
            a=quantity(3, standard=0.1, dof=4),
            b=quantity(5, standard=0.2),
            intermediates={
                "ratio": "a / total",
                "total": {"model": "a + b", "sources": [{"standard": "1 %"}]},
            },
            sources=[{"standard": "0.02 * value", "dof": 7}],
        )
    )
    assert (budget.value, budget.u, budget.dof) == approx((expected.x, expected.u, expected.df))
    found = {q.name: (q.value, q.u) for q in budget.quantities}
    assert found["ratio"] == approx((ratio.x, ratio.u))
    assert found["total"] == approx((total.x, total.u))


@pytest.mark.parametrize(
    ("p", "is_valid"), [(97.99, False), (98, True), (104.7, True), (105, False)]
)
def test_a_validity_range_holds_its_ends(p, is_valid):
    valid = {"lower": 98.0, "upper": 104.7}
    one = method("t", t=quantity(1), p={"unit": "kPa", "valid": valid})
    if is_valid:
        assert evaluate(one, {"p": p}).value == 1
    else:
        with pytest.raises(MethodError, match=f"inputs.p.valid: is 98 to 104.7 kPa, .* {p} kPa"):
            evaluate(one, {"p": 100}, {"p": p})


def test_negligible_is_under_a_tenth_of_the_largest_error_that_is_left():
    sizes = {"large": 0.3, "tenth": 0.03, "small": 0.029}
    zero = {"name": "zero", "standard": 50, "shared": True}
    a = {"value": 1, "sources": [zero, *({"name": n, "standard": u} for n, u in sizes.items())]}
    budget = evaluate(method("a - b", a=a, b={"value": 0, "sources": [zero]}))
    assert [c.source for c in budget.components if not c.negligible] == ["large", "tenth"]
    assert budget.u == approx(math.hypot(*sizes.values()))
    assert [(pair.between, pair.origin) for pair in budget.correlations] == [
        (("a", "b"), "shared: zero")
    ]


@pytest.mark.parametrize(
    ("model", "x", "y", "message"),
    [
        ("x^2 + y", quantity(1e-9, standard=1), quantity(0, standard=0.1), "u is about 1.4 and"),
        (
            "x * y",
            quantity(0.1, standard=1),
            quantity(0.1, standard=1),
            "u is about 1 and not 0.14",
        ),
        ("abs(x) + y", quantity(0.1, standard=1), quantity(0), "The model curves"),
        ("sqrt(x) + y", quantity(0.1, standard=1), quantity(0), "not defined within one"),
        ("x / y", quantity(5, standard=0.5), quantity(2, standard=0.1), None),
        ("x - y", quantity(5, standard=9), quantity(5, standard=9), None),
        (
            "1 / (x - y)",
            quantity(5.1, standard=9, shared="zero"),
            quantity(5, standard=9, shared="zero"),
            None,
        ),
    ],
)
def test_a_note_says_when_first_order_is_not_to_be_trusted(model, x, y, message):
    notes = evaluate(method(model, x=x, y=y)).notes
    assert [message in note for note in notes] == ([True] if message else [])


@pytest.mark.parametrize(
    ("value", "case"),
    [(10.31, "i"), (10.3, "ii"), (10.01, "ii"), (10, "iii"), (9.7, "iii"), (9.69, "iv")],
)
@pytest.mark.parametrize("side", ["upper", "lower"])
def test_gl006_9_6_the_four_cases_of_conformity(value, case, side):
    sign = 1 if side == "upper" else -1
    limits = {"lower": -50, "upper": 50, side: 10 * sign}
    one = method("x", x=quantity(value * sign, standard=0.1), report={"k": 3}, specification=limits)
    verdict = evaluate(one).conformity
    assert (verdict.case, verdict.side, verdict.limit) == (case, side, 10 * sign)


@pytest.mark.parametrize(("value", "text"), [(2.4, "(2.4 ± 8.0)"), (-4.2, "(-4.2 ± 8.0)")])
@pytest.mark.parametrize("form", ["expanded", "relative"])
def test_gl006_f_results_near_and_below_zero_are_kept_as_observed(value, text, form):
    budget = evaluate(method("x", x=quantity(value, standard=4), report={"form": form}))
    assert (budget.value, budget.text) == (value, f"{text}, k = 2")


def test_a_supplied_value_does_not_keep_the_origin_of_the_methods():
    one = method("x", x={"value": 1, "origin": "a handbook"})
    assert [evaluate(one, values).quantities[0].origin for values in ({}, {"x": 2})] == [
        "a handbook",
        "",
    ]


@pytest.mark.parametrize(
    ("model", "inputs", "text"),
    [
        # (1.6² + 2)/16
        ("a^2", {"a": quantity(0.8, standard=1, random=True)}, "about 0.53 and not 0.4"),
        # 0.1²/16 + 0.1² + 1/16
        (
            "a * b",
            {"a": quantity(0.1, standard=1, random=True), "b": quantity(0.1, standard=1)},
            "about 0.27 and not 0.1",
        ),
    ],
)
def test_the_model_curves_within_the_scatter_of_one_replicate(model, inputs, text):
    (note,) = evaluate(method(model, replicates=16, **inputs)).notes
    assert text in note


def test_a_method_keeps_nothing_of_one_budget_for_the_next():
    def fresh():
        sources = [{"standard": 0.1, "random": True}, {"standard": "1 %"}, {"rectangular": "x / 9"}]
        return method("x^2", x={"value": 1, "sources": sources})

    used = fresh()
    for replicates in ([{"x": 2}], [{"x": 3}], [{"x": 3}, {"x": 3.1}], [{"x": 2}]):
        assert evaluate(used, *replicates) == evaluate(fresh(), *replicates)
