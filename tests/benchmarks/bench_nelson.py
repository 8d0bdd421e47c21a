"""The eight Nelson rules on an individuals chart, against the package `shewhart`."""

import math

import numpy as np
import shewhart

from qcservice.control import given_limits, scan

from . import Figure, against, best_times

CENTER, SIGMA = 10.0, 0.1
RUNS = {"nelson2": 9, "nelson3": 6, "nelson4": 14, "nelson7": 15, "nelson8": 8}
ZONES = {"nelson5": (2, 3), "nelson6": (4, 5)}  # so many points of so many
# In σ. Each rule fires on it, however few the other points are.
OPENING = [0.5, -0.5] * 8 + [0.1, 0.3, 0.6, 1.1, 1.5, 2.1, 2.5, 3.5, 1.2, 1.3, -1.5, 1.4]


def signals_of(result, z):
    """Each rule and point of `shewhart`, by our definitions.

    It gives all the points of an episode as one signal, and we each point that completes a pattern.
    """
    for signal in result.signals:
        rule, points = signal.rule.replace("_", ""), signal.points
        if rule in RUNS:
            points = points[RUNS[rule] - 1 :]
        if rule == "nelson8":  # it does not ask for both sides, as Nelson does
            points = [
                at for at in points if z[at - 7 : at + 1].min() < 0 < z[at - 7 : at + 1].max()
            ]
        if rule in ZONES:
            count, window = ZONES[rule]
            earlier = zip(points, points[count - 1 :], strict=False)
            points = [at for first, at in earlier if at - first < window]
        yield from (("spread" if signal.chart == "mr" else rule, at + 1) for at in points)


def run(points=10**6, rounds=5):
    z = np.concatenate([OPENING, np.random.default_rng(0).standard_normal(points - len(OPENING))])
    values = CENTER + SIGMA * z
    mean_range = 2 / math.sqrt(math.pi) * SIGMA

    def ours():
        return scan(values, given_limits(CENTER, SIGMA), "nelson")

    def theirs():
        limits = {"i_center": CENTER, "sigma_within": SIGMA, "mr_center": mean_range}
        return shewhart.imr(values, rules="nelson", limits=limits)

    found = sorted((signal.rule, signal.point) for signal in ours().signals)
    assert found == sorted(signals_of(theirs(), z))
    assert {rule for rule, _ in found} >= {f"nelson{n}" for n in range(1, 9)}
    del found  # or the garbage collector would walk it, on both sides' time
    times = best_times(theirs, ours, rounds=rounds)
    what = f"Nelson rules over {points} points, shewhart / ours"
    yield Figure(what, times[0] / times[1], 50, against(*times), at_least=True)
