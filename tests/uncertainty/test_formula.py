import math
import random

import GTC
import pytest
from pytest import approx

from qcservice.uncertainty import MethodError
from qcservice.uncertainty.formula import FUNCTIONS, Formula

ORACLE = {name: getattr(GTC, name, None) for name in FUNCTIONS}
ORACLE |= {"ln": GTC.log, "abs": GTC.magnitude}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_the_derivative_of_gtc(name):
    x = GTC.ureal(0.37, 1)
    expected = ORACLE[name](x)
    value, partials = Formula(f"{name}(x)").gradient({"x": 0.37})
    assert (value, partials["x"]) == approx((expected.x, GTC.rp.sensitivity(expected, x)))


def random_formula(rng, inputs, depth):
    """A formula as text, and its value by GTC."""
    if depth == 0:
        name = rng.choice(list(inputs))
        return name, inputs[name]
    (p, a), (q, b) = (random_formula(rng, inputs, depth - 1) for _ in range(2))
    return rng.choice(
        [
            (f"({p} + {q})", a + b),
            (f"({p} - 1.5 * {q})", a - 1.5 * b),
            (f"({p} * -{q})", a * -b),
            (f"({p} / (2 + {q}^2))", a / (2 + b * b)),
            (f"((2 + sin({p})) ** cos({q}))", (2 + GTC.sin(a)) ** GTC.cos(b)),
        ]
    )


@pytest.mark.parametrize("seed", range(30))
def test_random_formulas_agree_with_gtc(seed):
    rng = random.Random(seed)
    inputs = {name: GTC.ureal(rng.uniform(-3, 3), 1) for name in "abc"}
    text, expected = random_formula(rng, inputs, 4)
    value, partials = Formula(text).gradient({name: x.x for name, x in inputs.items()})
    assert value == approx(expected.x, rel=1e-10)
    for name, slope in partials.items():
        assert slope == approx(GTC.rp.sensitivity(expected, inputs[name]), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * 3^2", 18),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("1e-3 + .5 + 007", 7.501),
        ("2 * pi", math.tau),
        ("lambda +\n ρ * 质量", 7),
    ],
)
def test_formulas_mean_what_they_mean_in_mathematics(text, expected):
    assert Formula(text).value({"lambda": 1, "ρ": 2, "质量": 3}) == approx(expected)


def test_a_negative_base_has_a_sensitivity_under_a_fixed_power():
    assert Formula("x^2").gradient({"x": -3.0}) == (9, {"x": -6})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "not allowed"),
        ("x.real", "not allowed"),
        ("x[0]", "not allowed"),
        ("0,5 * x", "decimal point"),
        ("x if y else z", "not a formula"),
        ("x // 2", "not a formula"),
        ("2 x", "not a formula"),
        ("0x10", "not a formula"),
        ("sqrt()", "not a formula"),
        ("sqrt(*x)", "not a formula"),
        ("()", "not a formula"),
        ("", "not a formula"),
        ("2(x + 1)", r"write \*"),
        ("open(x)", "not a function"),
        ("SQRT(x)", 'Did you mean "sqrt"'),
        ("log(x)", "ln or log10"),
        ("1e999", "too large"),
        ("(" * 900 + "x" + ")" * 900, "100 deep"),
        ("-" * 1900 + "x", "100 deep"),
        ("x+" * 1500 + "x", "2000 characters"),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(MethodError, match=message):
        Formula(text)


def test_a_difference_of_readings_is_exact():
    assert Formula("g - t").value({"g": 150.12448, "t": 150.12345}) == 0.00103
