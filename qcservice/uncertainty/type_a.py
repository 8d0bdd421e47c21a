"""Standard deviations of a single value from earlier data (GL016 5.4.1), each with its dof."""

import math
import statistics
from collections.abc import Sequence

from qcservice.messages import Message

# The mean and the standard deviation of the range of 2 to 20 normal values, in units of σ.
# fmt: off
_D2 = (
    1.1284, 1.6926, 2.0588, 2.3259, 2.5344, 2.7044, 2.8472, 2.9700, 3.0775, 3.1729, 3.2585,
    3.3360, 3.4068, 3.4718, 3.5320, 3.5879, 3.6401, 3.6890, 3.7350,
)
_D3 = (
    0.8525, 0.8884, 0.8798, 0.8641, 0.8480, 0.8332, 0.8198, 0.8078, 0.7971, 0.7873, 0.7785,
    0.7704, 0.7630, 0.7562, 0.7499, 0.7441, 0.7386, 0.7335, 0.7287,
)
# fmt: on


def scale(values: Sequence[float], relative: bool) -> float:
    """Return the divisor for a spread of these values: their mean if `relative`, or else 1."""
    mean = abs(statistics.mean(values)) if relative else 1.0
    if not mean:
        raise ValueError(Message("has a mean of zero, so it gives no relative size."))
    return mean


def pooled(groups: Sequence[tuple[float, int]]) -> tuple[float, float]:
    """Return the pooled s and its dof from each group's s and n, weighting groups by their dof."""
    dof = sum(n - 1 for _, n in groups)
    return math.hypot(*(s * math.sqrt((n - 1) / dof) for s, n in groups)), dof


def from_range(width: float, n: int) -> tuple[float, float]:
    if n > len(_D2) + 1:
        raise ValueError(
            Message(
                "the range method takes at most {count} values. Use their s.", count=len(_D2) + 1
            )
        )
    d2, d3 = _D2[n - 2], _D3[n - 2]
    return width / d2, (d2 / d3) ** 2 / 2  # GUM (G.3): the range is good to d₃/d₂


def from_duplicates(pairs: Sequence[Sequence[float]], relative: bool) -> tuple[float, float]:
    """Return s from the differences of duplicates (GL006 A4), and its degrees of freedom."""
    differences = [(pair[0] - pair[1]) / scale(pair, relative) for pair in pairs]
    if not all(map(math.isfinite, differences)):
        raise OverflowError
    return statistics.stdev(differences) / math.sqrt(2), len(pairs) - 1
