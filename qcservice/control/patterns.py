"""The kinds of pattern that rules look for. Time runs along the first axis of every array."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .series import Flags, Floats


@dataclass(frozen=True)
class Track:
    """A series of points, as their distances from the centre line."""

    deviation: Floats  # of each point's mean or median from the centre
    sigma: Floats
    slack: float
    on_center: float = 0.0  # a point this near to the centre line is what that line rounds to
    # Several rules ask the same question, and a long series is slow to answer it.
    _beyond: dict[int, tuple[Flags, Flags]] = field(default_factory=dict, init=False, repr=False)

    def beyond(self, sigmas: int) -> tuple[Flags, Flags]:
        """Return which points are more than so many σ above the centre, and which as far below."""
        if sigmas not in self._beyond:
            edge = np.maximum(sigmas * self._sigma, self.on_center) + self.slack
            self._beyond[sigmas] = self.deviation > edge, self.deviation < -edge
        return self._beyond[sigmas]

    @cached_property
    def steps(self) -> tuple[Flags, Flags]:
        """Return which points are higher than the one before, and which lower. A tie is neither."""
        step = np.zeros_like(self.deviation)
        np.subtract(self.deviation[1:], self.deviation[:-1], out=step[1:])
        return step > self.slack, step < -self.slack

    @cached_property
    def _sigma(self) -> Floats:
        """Return the σ of each point, or a single σ if all points have the same."""
        return self.sigma[:1] if (self.sigma == self.sigma[:1]).all() else self.sigma


@dataclass(frozen=True)
class Zone:
    """`count` of the last `window` points lie beyond `sigmas` on one side, the last among them."""

    count: int
    window: int
    sigmas: int

    def fires(self, track: Track) -> Flags:
        above, below = (
            side & (_among_last(side, self.window) >= self.count)
            for side in track.beyond(self.sigmas)
        )
        return above | below


@dataclass(frozen=True)
class Trend:
    """`window` points, each higher than the one before or each lower."""

    window: int

    def fires(self, track: Track) -> Flags:
        up, down = track.steps
        return _in_a_row(up, self.window - 1) | _in_a_row(down, self.window - 1)


@dataclass(frozen=True)
class Alternation:
    """`window` points that go up and down in turn."""

    window: int

    def fires(self, track: Track) -> Flags:
        up, down = track.steps
        turns = np.zeros_like(up)
        turns[1:] = (up[1:] & down[:-1]) | (down[1:] & up[:-1])
        return _in_a_row(turns, self.window - 2)


@dataclass(frozen=True)
class Hugging:
    """`window` points within 1σ."""

    window: int

    def fires(self, track: Track) -> Flags:
        above, below = track.beyond(1)
        return _in_a_row(~(above | below), self.window) & (not track.on_center)  # rounding hugs


@dataclass(frozen=True)
class Mixture:
    """`window` points beyond 1σ, with both sides among them."""

    window: int

    def fires(self, track: Track) -> Flags:
        above, below = track.beyond(1)
        one_sided = _in_a_row(above, self.window) | _in_a_row(below, self.window)
        return _in_a_row(above | below, self.window) & ~one_sided


Pattern = Zone | Trend | Alternation | Hugging | Mixture


def members(pattern: Pattern, track: Track) -> list[int]:
    """Return the places, from 0, of the points that make up a pattern at the track's last point."""
    window = range(max(0, len(track.deviation) - pattern.window), len(track.deviation))
    if not isinstance(pattern, Zone):
        return list(window)
    above, below = track.beyond(pattern.sigmas)
    return [place for place in window if (above if above[-1] else below)[place]]


def slack(center: float, sigma: float) -> float:
    """Return an allowance for binary rounding, so that 10.3 is not beyond 10 + 3 × 0.1."""
    return 1e-9 * sigma + 1e-15 * abs(center)


def _among_last(flags: Flags, window: int) -> NDArray[np.uint8]:
    """Count the flags in the window that ends at each point, also where it is not yet full."""
    ones = flags.view(np.uint8)
    counts = ones.copy()
    for back in range(1, window):
        counts[back:] += ones[:-back]
    return counts


def _in_a_row(flags: Flags, length: int) -> Flags:
    return _among_last(flags, length) >= length
