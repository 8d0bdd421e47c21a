"""How often a chart raises a false alarm, counting every rule and check that is in force."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from qcservice.messages import Message

from .factors import median_variance, range_below
from .judge import judge
from .limits import Limits, check_sigma, spread_factors
from .markov import chain_length
from .memory import Memory
from .patterns import Zone
from .rules import PATTERNS, Rules, rules_for
from .series import ChartError, Flags, Floats, summarise

ALARMS = 2500  # to simulate: a relative standard error of 1/√2500, or 2 %
FEWEST_ALARMS = 10  # with fewer, the simulation gives only a bound
BUDGET = 8_000_000  # values to judge, which bounds the time
BATCH = 100_000  # values that a batch of trials begins with
FIRST_LENGTH, DOUBLINGS = 64, 5  # of a trial


@dataclass(frozen=True)
class FalseAlarms:
    """The mean number of in-control points to the first signal. None if there never is one.

    An error is relative: 0 if the figure is exact, else the simulation's standard error. It is 1
    where signals are too rare to count, and the figure is then a lower bound.
    """

    any: float | None
    action: float | None
    any_error: float = 0.0
    action_error: float = 0.0


@dataclass(frozen=True)
class _Precision:
    block: int
    critical: float  # of the variance, in that of the simulated values


def false_alarms(
    limits: Limits,
    rules: Rules | str = "western-electric",
    sigma0: float | None = None,
    block: int | None = None,
    alpha: float = 0.05,
) -> FalseAlarms:
    """Return the mean number of in-control points to the first signal, and to the first action.

    The points are taken to be independent, normal, of the usual size, and to match the limits.
    With `sigma0`, the χ² check of each `block` of points counts too, at the level `alpha`.

    Champ and Woodall (1987) give 91.75 for the four Western Electric rules, and 225.44 for the
    two that call for action:

    >>> from qcservice.control import given_limits
    >>> alarms = false_alarms(given_limits(0, 1), Rules(severity={"spread": "off"}))
    >>> round(alarms.any, 2), round(alarms.action, 2)
    (91.75, 225.44)
    """
    in_force = rules_for(rules, limits.type).in_force(limits.type, limits.size)
    precision = None if sigma0 is None else _precision(limits, sigma0, block or 1, alpha)
    if precision is None:
        in_force.pop("chi-square", None)
    if limits.size == 1:
        in_force.pop("R-4s", None)
    # In units of σ, so that charts of the same design share a place in the cache.
    moving = limits.spread_kind == "moving-range"
    spread = 1 if moving else round(limits.sigma_spread / limits.sigma_location, 9)
    unit = replace(
        limits,
        center=0,
        sigma_location=1,
        sigma_spread=spread,
        sigma_results=1,
        count=None,
        resolution=None,
    )
    actions = tuple(rule for rule in in_force if in_force[rule] == "action")
    action, action_error = _mean_length(unit, actions, precision)
    first, error = _mean_length(unit, tuple(in_force), precision)
    if first and action and first > action:  # only by the chance of a simulation
        first, error = action, max(error, action_error)
    return FalseAlarms(first, action, error, action_error)


def _precision(limits: Limits, sigma0: float, block: int, alpha: float) -> _Precision:
    from scipy.special import chdtri

    check_sigma("sigma0", sigma0)
    if not 0 < alpha < 1:
        raise ChartError(Message("{name} must be between 0 and 1.", name="alpha"))
    dof = block - 1 if limits.size == 1 else block * (limits.size - 1)
    if dof < 1:
        raise ChartError(
            Message("the precision check of single values needs a block of at least 2.")
        )
    # Scatter above σ₀ is no false alarm, so the true σ is at most σ₀.
    room = max(1, sigma0 / _within(limits))
    return _Precision(block, room**2 * float(chdtri(dof, alpha)) / dof)


def _within(limits: Limits) -> float:
    """Return the σ of a value about its run's mean, or an upper bound if the chart cannot tell."""
    if limits.spread_kind == "moving-range":
        return limits.sigma_location * math.sqrt(limits.size)
    return limits.sigma_spread


@lru_cache(maxsize=1024)
def _mean_length(
    limits: Limits, rules: tuple[str, ...], precision: _Precision | None
) -> tuple[float | None, float]:
    """Return the mean run length and its relative error: exact where possible, else simulated."""
    if not rules:
        return None, 0.0
    zones = [zone for rule in rules if isinstance(zone := PATTERNS.get(rule), Zone)]
    # The range and s of normal values are independent of their mean, but not of their median.
    apart = "spread" in rules and limits.spread_kind != "moving-range"
    if len(zones) + apart == len(rules) and not (zones and limits.type == "median-r"):
        return chain_length(zones, hazard=_spread_hazard(limits) if apart else 0), 0.0
    return _simulate(limits, rules, precision if "chi-square" in rules else None)


def _spread_hazard(limits: Limits) -> float:
    """Return the chance that an in-control point is outside the limits of the spread chart."""
    from scipy.special import chdtr

    n = limits.size
    lower, _, upper = spread_factors(limits.spread_kind, n)
    if limits.spread_kind == "s":
        return float(1 - chdtr(n - 1, (n - 1) * upper**2) + chdtr(n - 1, (n - 1) * lower**2))
    return 1 - range_below(upper, n) + range_below(lower, n)


def _simulate(
    limits: Limits, rules: tuple[str, ...], precision: _Precision | None
) -> tuple[float, float]:
    """Return the simulated mean run length, and its relative error.

    Each trial starts afresh, and those without a signal are drawn out to twice their length.
    The few that outlast the doublings count with their points, as censored lifetimes do.
    """
    rng = np.random.default_rng(1507)
    block = precision.block if precision else 1
    first_length = block * math.ceil(FIRST_LENGTH / block)
    trials = max(1, BATCH // (first_length * limits.size))
    points = alarms = spent = 0
    while alarms < ALARMS and spent < BUDGET:
        values = _draw(rng, limits, first_length, trials)
        for doubling in range(DOUBLINGS + 1):
            fired = _fired(values, limits, rules, precision)
            ended = fired.any(axis=0)
            alarms += int(ended.sum())
            points += int((fired.argmax(axis=0)[ended] + 1).sum())
            spent += values.size
            values = values[:, :, ~ended]
            if doubling == DOUBLINGS or ended.all() or spent > BUDGET:
                break
            values = np.concatenate([values, _draw(rng, limits, *values.shape[1:])], axis=1)
        points += values[0].size
    if alarms < FEWEST_ALARMS:
        return points / (alarms + 3 + 2 * math.sqrt(alarms)), 1.0  # Poisson, at about 95 %
    return points / alarms, 1 / math.sqrt(alarms)


def _draw(rng: np.random.Generator, limits: Limits, length: int, trials: int) -> Floats:
    n, within = limits.size, _within(limits)
    means = rng.standard_normal((1, length, trials))
    if n == 1:
        return means
    if limits.type == "median-r":  # its distance from the mean takes up a part of its variance
        means *= math.sqrt(max(0, 1 - within**2 * (median_variance(n) - 1 / n)))
    values = within * rng.standard_normal((n, length, trials))
    values += means - values.mean(axis=0)
    return values


def _fired(
    values: Floats, limits: Limits, rules: tuple[str, ...], precision: _Precision | None
) -> Flags:
    fired = np.zeros(values.shape[1:], dtype=bool)
    for flags in judge(summarise(values, limits.type), limits, rules, Memory()).fired.values():
        fired |= flags
    if precision:
        block = precision.block
        blocks = values.reshape(limits.size, -1, block, values.shape[2])
        if limits.size == 1:
            variance = blocks[0].var(axis=1, ddof=1)
        else:
            variance = blocks.var(axis=0, ddof=1).mean(axis=1)
        fired[block - 1 :: block] |= variance > precision.critical * _within(limits) ** 2
    return fired
