"""Judging a series of points against one set of limits."""

import math
from dataclasses import dataclass

import numpy as np

from .limits import ChartError, Floats, Limits, Points, statistics, subgroups
from .rules import RULE_SETS, Flags, RuleSet, Severity, Signal, slack


@dataclass(frozen=True)
class Panel:
    lower: float
    center: float
    upper: float
    points: tuple[float | None, ...]  # the first moving range is None


@dataclass(frozen=True)
class Chart:
    limits: Limits
    location: Panel
    spread: Panel
    signals: tuple[Signal, ...]


def scan(points: Points, limits: Limits, rules: RuleSet = "western-electric") -> Chart:
    """Every signal of every rule, in the order of the points."""
    if rules not in RULE_SETS:
        raise ChartError(f'there is no rule set "{rules}". Use {", ".join(RULE_SETS)}.')
    groups = subgroups(points, limits.type)
    if groups.shape[1] != limits.size:
        raise ChartError(
            f"the limits are for points of {limits.size} values, not of {groups.shape[1]}."
        )
    location, spread = statistics(groups, limits.type)
    signals = []
    for rule in RULE_SETS[rules]:
        signals += _signals(rule.fires(location, limits), "location", rule.name, rule.severity)

    lower, _, upper = limits.spread
    margin = slack(limits.center, limits.sigma_spread)
    outside = (spread > upper + margin) | (spread < lower - margin)
    # A moving range also fires on the good point after a spike, so it only warns.
    severity: Severity = "warning" if limits.type == "individuals" else "action"
    signals += _signals(outside, "spread", "spread", severity)

    return Chart(
        limits,
        Panel(*limits.location, plotted(location)),
        Panel(*limits.spread, plotted(spread)),
        tuple(sorted(signals, key=lambda signal: signal.point)),
    )


def plotted(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if math.isnan(value) else value for value in values.tolist())


def _signals(fired: Flags, chart: str, rule: str, severity: Severity) -> list[Signal]:
    return [Signal(chart, int(index) + 1, rule, severity) for index in np.flatnonzero(fired)]
