"""What is worked out once for a method, and the bound that spares the check of its curvature."""

import math
import random
from dataclasses import FrozenInstanceError, asdict

import pytest
from pytest import approx

from qcservice.files import load_method
from qcservice.uncertainty import Budget, Earlier, Supply, evaluate
from qcservice.uncertainty.formula import Formula
from tests.support.labs import METHODS
from tests.support.methods import method, quantity


@pytest.mark.parametrize("path", sorted(METHODS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_budget_is_as_its_constructors_would_make_it(path):
    one = load_method(path)
    budget = evaluate(one)
    assert evaluate(one) == budget == Budget.from_dict(budget.to_dict())
    for part in (budget, *budget.components, *budget.quantities):
        assert list(vars(part)) == list(asdict(part))
        with pytest.raises(FrozenInstanceError):
            part.u = 0


def test_a_changed_copy_of_a_used_method_has_its_own_plan():
    one, other = (method("x", x=quantity(1, standard=u)) for u in (0.1, 0.2))
    assert evaluate(one).u == 0.1
    assert evaluate(one.model_copy(update={"inputs": other.inputs})).u == 0.2
    assert evaluate(one).u == 0.1
    assert one == method("x", x=quantity(1, standard=0.1))


def test_a_supply_holds_for_one_budget_only():
    one = method("x", x=quantity(1, standard=0.1, stand_in=True))
    earlier = Earlier("stock", evaluate(method("y", y=quantity(2, standard=0.3))))
    budgets = [evaluate(one, supply=s) for s in (Supply(results={"x": earlier}), None) * 2]
    assert [b.u for b in budgets] == approx([0.3, 0.1] * 2)
    assert [b.quantities[0].origin for b in budgets] == ["stock", ""] * 2


def test_a_note_on_a_source_is_in_every_budget_that_it_concerns():
    one = method("x", x=quantity(1, s=0.1, n=5))
    notes = [evaluate(one, *[{"x": 1}] * n).notes for n in (2, 1, 2)]
    assert [sum("whether it is random" in note for note in some) for some in notes] == [1, 0, 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x - y", (0.75, 0)),
        ("-x * y * sqrt(4)", (2 * (0.5 * 4.25 + 0.25 * 2.5), 2 * 2 * 0.5 * 0.25)),
        ("1 / x", (0.5 / 1.5**2, 2 * 0.5**2 / 1.5**3)),
        ("1 / (x - 1.5)", (math.inf, math.inf)),
        ("sqrt(x)", (math.inf, math.inf)),
        ("2^x", (math.inf, math.inf)),
    ],
)
def test_bounds_are_the_derivatives_at_the_worst_corner(text, expected):
    bounds = Formula(text).bounds({"x": 2.0, "y": 4.0}, {"x": (0.5, 0.0), "y": (0.25, 0.0)})
    assert bounds == approx(expected)


def test_no_slope_changes_by_more_than_the_bound():
    rng = random.Random(0)

    def text(depth):
        if not depth:
            return rng.choice("abc")
        return f"({text(depth - 1)} {rng.choice('+-*/')} {text(depth - 1)})"

    closeness = []
    for _ in range(300):
        formula = Formula(f"{text(2)} * a".replace(" - ", " - 0.5 * "))
        values = {name: rng.choice((-1, 1)) * rng.uniform(1, 5) for name in "abc"}
        reach = {name: rng.uniform(0.01, 0.3) for name in "abc"}
        _, second = formula.bounds(values, {name: (reach[name], 0.0) for name in "abc"})
        moved = {name: values[name] + rng.choice((-1, 1)) * reach[name] for name in "abc"}
        here, there = formula.gradient(values)[1], formula.gradient(moved)[1]
        closeness.append(sum(abs(there[n] - here[n]) * reach[n] for n in here) / second)
    assert 0.9 < max(closeness) <= 1 + 1e-9
