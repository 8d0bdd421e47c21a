"""Signals and limits in a technician's words: the same in mail, on pages and in the terminal."""

import math

from .limits import ChartType, Limits

CHART_NAMES: dict[ChartType, str] = {
    "individuals": "Individuals and moving range",
    "xbar-r": "Means and ranges",
    "xbar-s": "Means and standard deviations",
}
SPREAD_NAMES: dict[ChartType, str] = {
    "individuals": "Moving range",
    "xbar-r": "Range",
    "xbar-s": "Standard deviation",
}

_LOCATION = {
    "we1": "The result is {side} the {limit} control limit.",
    "we2": "Two of the last three results are more than 2σ {side} the centre line.",
    "we3": "Four of the last five results are more than 1σ {side} the centre line.",
    "we4": "Eight results in a row are {side} the centre line.",
}


def explain(rule: str, limits: Limits | None, value: float, spread: float | None) -> str:
    """What the rule saw in the point with this value and spread."""
    if rule == "chi-square":
        return "The results scatter more than the required precision allows."
    assert limits is not None, "only the precision check fires without limits"
    if rule in _LOCATION:
        side, limit = ("above", "upper") if value > limits.center else ("below", "lower")
        return _LOCATION[rule].format(side=side, limit=limit)
    if limits.type == "individuals":
        return "The step from the previous result is unusually large."
    if spread is not None and spread < limits.spread[1]:
        return "The replicates agree suspiciously well."
    return "The replicates differ too much from each other."


def fixed(value: float, sigma: float) -> str:
    """The value, down to the second digit of σ."""
    return f"{value:z.{max(0, 1 - math.floor(math.log10(sigma)))}f}"


def describe_limits(limits: Limits, unit: str = "") -> str:
    lower, center, upper = (fixed(line, limits.sigma_location) for line in limits.location)
    suffix = f" {unit}" if unit else ""
    return f"Centre line {center}{suffix}, control limits {lower} to {upper}{suffix}"
