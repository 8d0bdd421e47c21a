"""Signals and limits in a technician's words: the same in mail, on pages and in the terminal."""

import math

from qcservice.messages import Message

from .alarms import FalseAlarms
from .chart import Plotted
from .limits import Limits
from .patterns import Alternation, Hugging, Mixture, Trend, Zone
from .rules import PATTERNS
from .series import ACCUMULATING, ChartType, Spread

CHART_NAMES: dict[ChartType, str] = {
    "individuals": Message("Individuals and moving range"),
    "xbar-r": Message("Means and ranges"),
    "xbar-s": Message("Means and standard deviations"),
    "median-r": Message("Medians and ranges"),
    "ewma": Message("Weighted moving average (EWMA)"),
    "cusum": Message("Cumulative sums (CUSUM)"),
}
SPREAD_NAMES: dict[Spread, str] = {
    "moving-range": Message("Moving range"),
    "range": Message("Range"),
    "s": Message("Standard deviation"),
}

# What a rule says of a point above the centre line, and of one below it.
_SIDED = {
    "we1": (
        Message("The result is above the upper control limit."),
        Message("The result is below the lower control limit."),
    ),
    "we2": (
        Message("Two of the last three results are more than 2σ above the centre line."),
        Message("Two of the last three results are more than 2σ below the centre line."),
    ),
    "we3": (
        Message("Four of the last five results are more than 1σ above the centre line."),
        Message("Four of the last five results are more than 1σ below the centre line."),
    ),
    "we4": (
        Message("Eight results in a row are above the centre line."),
        Message("Eight results in a row are below the centre line."),
    ),
    "nelson2": (
        Message("Nine results in a row are above the centre line."),
        Message("Nine results in a row are below the centre line."),
    ),
    "nordtest4": (
        Message("Ten of the last eleven results are above the centre line."),
        Message("Ten of the last eleven results are below the centre line."),
    ),
    "2-2s": (
        Message("Two results in a row are more than 2σ above the centre line."),
        Message("Two results in a row are more than 2σ below the centre line."),
    ),
    "4-1s": (
        Message("Four results in a row are more than 1σ above the centre line."),
        Message("Four results in a row are more than 1σ below the centre line."),
    ),
    "10x": (
        Message("Ten results in a row are above the centre line."),
        Message("Ten results in a row are below the centre line."),
    ),
    "1-2s": (
        Message("The result is more than 2σ above the centre line."),
        Message("The result is more than 2σ below the centre line."),
    ),
    "ewma": (
        Message(
            "The results have been running high: the weighted average is above its upper limit."
        ),
        Message(
            "The results have been running low: the weighted average is below its lower limit."
        ),
    ),
    "cusum": (
        Message(
            "The results have been running high: the sum of the deviations is above its upper "
            "limit."
        ),
        Message(
            "The results have been running low: the sum of the deviations is below its lower limit."
        ),
    ),
}
_BY_PATTERN = {PATTERNS[rule]: sides for rule, sides in _SIDED.items() if rule in PATTERNS}
_BEYOND_3_SIGMA = (
    Message("The result is more than 3σ above the centre line."),
    Message("The result is more than 3σ below the centre line."),
)
_UNSIDED = {
    "nelson3": Message("Six results in a row rise or fall steadily."),
    "nelson4": Message("Fourteen results in a row go up and down in turn."),
    "nelson7": Message(
        "Fifteen results in a row are within 1σ of the centre line: suspiciously close."
    ),
    "nelson8": Message(
        "Eight results in a row are more than 1σ from the centre line, on both sides."
    ),
    "nordtest3": Message("Seven results in a row rise or fall steadily."),
    "chi-square": Message("The results scatter more than the required precision allows."),
    "specification": Message("The result is outside its specification."),
    "R-4s": Message(
        "One replicate is more than 2σ above the centre line, and another more than 2σ below."
    ),
}


def explain(rule: str, limits: Limits | None, plotted: Plotted) -> str:
    """Return a sentence that says what the rule saw in this point."""
    if rule in _UNSIDED:
        return _UNSIDED[rule]
    assert limits is not None, "the other rules fire only with limits"
    if rule == "spread":
        if limits.spread_kind == "moving-range":
            return Message("The step from the previous result is unusually large.")
        if (plotted.spread or 0) < (plotted.spread_center or limits.spread[1]):
            return Message("The replicates agree suspiciously well.")
        return Message("The replicates differ too much from each other.")
    if rule in ACCUMULATING:
        drawn = plotted.location if plotted.ewma is None else plotted.ewma
        (above, below), is_above = _SIDED[rule], drawn > limits.location[1]
    elif limits.type in ACCUMULATING:  # whose control limits are not those of a single result
        (above, below), is_above = _BEYOND_3_SIGMA, plotted.result > limits.center
    else:
        (above, below), is_above = _BY_PATTERN[PATTERNS[rule]], plotted.location > limits.center
    return above if is_above else below


def rule_in_brief(rule: str) -> str:
    """Return what a rule looks for, in a few words for the key under a chart."""
    match PATTERNS.get(rule):
        case Zone(1, _, sigmas):
            return Message("beyond {sigmas}σ", sigmas=sigmas)
        case Zone(count, window, 0) if count == window:
            return Message("{count} in a row on one side", count=count)
        case Zone(count, window, 0):
            return Message("{count} of {window} on one side", count=count, window=window)
        case Zone(count, window, sigmas) if count == window:
            return Message(
                "{count} in a row beyond {sigmas}σ on one side", count=count, sigmas=sigmas
            )
        case Zone(count, window, sigmas):
            return Message(
                "{count} of {window} beyond {sigmas}σ on one side",
                count=count,
                window=window,
                sigmas=sigmas,
            )
        case Trend(window):
            return Message("{count} rising or falling", count=window)
        case Alternation(window):
            return Message("{count} up and down in turn", count=window)
        case Hugging(window):
            return Message("{count} within 1σ", count=window)
        case Mixture(window):
            return Message("{count} beyond 1σ, on both sides", count=window)
    if rule == "R-4s":
        return Message("replicates beyond 2σ on both sides")
    if rule == "chi-square":
        return Message("more scatter than the required precision")
    return Message("outside its limits")


def fixed(value: float, sigma: float) -> str:
    """Return the value as text, rounded to the place of the second digit of σ."""
    return f"{value:z.{max(0, 1 - math.floor(math.log10(sigma)))}f}"


def describe_limits(limits: Limits, unit: str = "") -> str:
    """Return the centre line and the limits in one phrase, without a full stop."""
    sigma, tuning = limits.sigma_location, limits.tuning
    suffix = f" {unit}" if unit else ""
    center = fixed(limits.center, sigma) + suffix
    if limits.type == "cusum":
        return Message(
            "Centre line {center}, σ {sigma}; deviations beyond {k}σ are summed, with a limit of "
            "{h}σ",
            center=center,
            sigma=fixed(sigma, sigma) + suffix,
            k=f"{tuning.k:g}",
            h=f"{tuning.h:g}",
        )
    lower, _, upper = (fixed(line, sigma) for line in limits.location)
    lines = {"center": center, "lower": lower, "upper": upper + suffix}
    if limits.type == "ewma":
        return Message(
            "Centre line {center}, limits of the weighted average {lower} to {upper} (λ = "
            "{weight}, L = {width})",
            weight=f"{tuning.weight:g}",
            width=f"{tuning.width:g}",
            **lines,
        )
    return Message("Centre line {center}, control limits {lower} to {upper}", **lines)


def describe_false_alarms(alarms: FalseAlarms) -> str:
    """Return a sentence that says how often the chart signals when nothing is wrong."""
    if alarms.any is None:
        return Message("Every rule is off, so this chart raises no alarm, true or false.")
    rate = _once(alarms.any, alarms.any_error)
    if alarms.action is None:
        return Message(
            "With nothing wrong, expect a false alarm {rate}; all are warnings.", rate=rate
        )
    if alarms.action == alarms.any:
        return Message(
            "With nothing wrong, expect a false alarm {rate}; expect it to call for action.",
            rate=rate,
        )
    return Message(
        "With nothing wrong, expect a false alarm {rate}, and one that calls for action "
        "{action_rate}.",
        rate=rate,
        action_rate=_once(alarms.action, alarms.action_error),
    )


def _once(points: float, error: float) -> str:
    rounded = float(f"{points:.{1 if error > 0.1 else 2}g}")
    count = f"{max(1, rounded):.0f}"
    if error >= 1:
        return Message("less than once in {count} points", count=count)
    return Message("about once in {count} points", count=count)
