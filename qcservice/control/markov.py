"""Exact run lengths of zone rules, by Markov chain (Champ and Woodall, 1987)."""

import math
from collections.abc import Iterable
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from qcservice.messages import Message

from .patterns import Zone
from .rules import PATTERNS, Rules, rules_for
from .series import ChartError

History = tuple[bool, ...]  # whether each point was beyond the zone's edge, newest first
State = tuple[History, ...]  # one for each zone and side


def run_length(rules: Rules | str = "western-electric", shift: float = 0) -> float:
    """Return the mean number of single values to the first signal of the location chart.

    `shift` moves their mean, in σ. Only zone rules may be in force. With none, it is infinite.

    Champ and Woodall (1987) give these for the four Western Electric rules:

    >>> round(run_length("western-electric"), 2), round(run_length("western-electric", shift=1), 2)
    (91.75, 9.22)
    """
    if not math.isfinite(shift):
        raise ChartError(Message("the shift must be a finite number."))
    in_force = rules_for(rules, "individuals").in_force("individuals")
    patterns = {rule: PATTERNS[rule] for rule in in_force if rule in PATTERNS}
    zones = {rule: zone for rule, zone in patterns.items() if isinstance(zone, Zone)}
    if others := [r for r in in_force if r not in zones and (r in patterns or r == "ewma")]:
        raise ChartError(
            Message(
                "only zone rules have an exact run length. Switch off {rules}, or use "
                "false_alarms.",
                rules=", ".join(others),
            )
        )
    return chain_length(zones.values(), shift)


def chain_length(zones: Iterable[Zone], shift: float = 0, hazard: float = 0) -> float:
    """Return the mean number of points to the first signal of these zones, after a shift in σ.

    `hazard` is the chance that a point signals for another reason, independent of its zone.
    """
    sides = [(zone, side) for zone in zones for side in (1, -1)]
    if not sides:
        return 1 / hazard if hazard else math.inf
    below = [0, *(NormalDist(shift).cdf(edge) for edge in range(-3, 4)), 1]
    bands = [(place - 3.5, b - a) for place, (a, b) in enumerate(pairwise(below))]

    states: list[State] = [((),) * len(sides)]
    places = {states[0]: 0}
    moves = []
    for origin, state in enumerate(states):  # grows as new states are reached
        for value, chance in bands:
            if (after := _after(state, value, sides)) is not None:
                if after not in places:
                    places[after] = len(states)
                    states.append(after)
                moves.append((origin, places[after], chance * (1 - hazard)))
    matrix = np.identity(len(states))
    for origin, target, chance in moves:
        matrix[origin, target] -= chance
    return float(np.linalg.solve(matrix, np.ones(len(states)))[0])  # (I − Q) L = 1


def _after(state: State, value: float, sides: list[tuple[Zone, int]]) -> State | None:
    """Return the state after one more point, or None if that point signals."""
    histories = []
    for (zone, side), before in zip(sides, state, strict=True):
        history = (side * value > zone.sigmas, *before)
        if history[0] and sum(history) >= zone.count:
            return None
        # Forget the points that no signal can use any more, or the states would be thousands.
        history = history[: zone.window - 1]
        while history and (not history[-1] or history.count(False) > zone.window - zone.count):
            history = history[:-1]
        histories.append(history)
    return tuple(histories)
