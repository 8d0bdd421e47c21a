"""The report of a budget, with the contents that GL016 6.2 asks for."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import get_args

from qcservice.messages import Message, join
from qcservice.plots.contributions import ContributionChart
from qcservice.plots.fishbone import Fishbone
from qcservice.uncertainty import Budget, Estimate, Kragten, Method, MonteCarlo
from qcservice.uncertainty import wording as words
from qcservice.uncertainty.lines import wording
from qcservice.uncertainty.method import Form
from qcservice.uncertainty.rounding import statement

from .causes import causes
from .document import document, inline
from .source_descriptions import how_stated

MAX_CORRELATIONS = 100  # 200 inputs that share one error are 19 900 pairs
MAX_POINTS = 200


def budget_report(
    method: Method,
    budget: Budget,
    facts: Mapping[str, str] = {},
    monte_carlo: MonteCarlo | None = None,
    kragten: Kragten | None = None,
    review: Mapping[str, object] | None = None,
) -> str:
    """Return the report of a budget as one HTML document. No figure is evaluated anew.

    `review` is the decision that holds on a sample result, with comment, person, time and alert_id.
    """
    components = defaultdict(list)
    rows = zip(
        budget.components, words.budget_rows(budget), how_stated(method, budget), strict=True
    )
    for component, row, stated in rows:
        components[component.input or ""].append((component, row, stated))
    squares = math.fsum(component.effect**2 for component in budget.components)
    is_independent = math.isclose(squares, budget.u**2, rel_tol=1e-9)
    return document(
        "budget.html",
        method.name,
        facts,
        method=method,
        budget=budget,
        monte_carlo=monte_carlo,
        kragten=kragten,
        review=review,
        words=words,
        line_words=wording,
        max_points=MAX_POINTS,
        estimates={quantity.name: quantity for quantity in budget.quantities},
        components=components,
        correlations=sorted(budget.correlations, key=lambda c: -abs(c.r))[:MAX_CORRELATIONS],
        squares=squares,
        covariances=0.0 if is_independent else budget.u**2 - squares,
        constants=_constants(method, budget),
        varying={name: values for name, values in budget.inputs.items() if len(set(values)) > 1},
        forms=_forms(method, budget),
        chart=inline(ContributionChart(budget).render("svg")),
        diagram=inline(Fishbone(method.name, causes(method, budget)).render("svg")),
    )


def _constants(method: Method, budget: Budget) -> dict[str, list[Estimate]]:
    """Return the method's constants, grouped by where their values come from."""
    found = defaultdict(list)
    for quantity in budget.quantities:
        own = method.inputs.get(quantity.name)
        if own and own.molar_mass:
            weights = Message(
                "{formula}, from IUPAC's atomic weights of 2007", formula=own.molar_mass
            )
            found[join("; ", [quantity.origin, weights])].append(quantity)
        elif quantity.origin:
            found[quantity.origin].append(quantity)
        elif own and quantity.u == 0:
            found[Message("Taken as exact; the method states no origin")].append(quantity)
    return found


def _forms(method: Method, budget: Budget) -> dict[str, str]:
    forms: dict[str, str] = {}
    for form in get_args(Form):
        report = method.report.model_copy(update={"form": form})
        text = statement(budget.value, budget.U, budget.k, budget.unit, report)
        if text not in forms.values():  # near zero, the relative forms are the absolute ones
            forms[form] = text
    return forms
