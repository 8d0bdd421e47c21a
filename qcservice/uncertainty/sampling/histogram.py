"""The distribution of any number of trials, in bounded memory."""

import numpy as np

from .draws import Values

KEPT = 2**21  # up to this many trials, their order is known exactly
BINS = 2**16  # beyond, the first ones give the edges of a histogram (JCGM 101 7.8.3, note)


class TrialHistogram:
    def __init__(self, trials: int, about: float) -> None:
        self.count = 0
        self._about = about  # sums are taken about it, so that a large mean costs no digits
        self._sum = self._squares = 0.0
        self._kept = np.empty(min(trials, KEPT))
        self._edges: Values | None = None
        self._below = np.zeros(BINS, dtype=np.int64)
        self._waiting = 0  # values in _kept that are not in the histogram

    def add(self, values: Values) -> None:
        if self._waiting + len(values) > len(self._kept):
            self._empty()
        self._kept[self._waiting : self._waiting + len(values)] = values
        self._waiting += len(values)
        self.count += len(values)
        deviations = values - self._about
        with np.errstate(over="ignore"):
            self._sum += float(deviations.sum())
            self._squares += float(np.square(deviations).sum())

    @property
    def mean(self) -> float:
        return self._about + self._sum / self.count

    @property
    def variance(self) -> float:
        return max(0.0, self._squares - self._sum**2 / self.count) / (self.count - 1)

    def ordered(self) -> Values:
        """Return the trials in rising order, or evenly spaced quantiles of them. Call it last."""
        if self._edges is None:
            kept = self._kept[: self._waiting]
            kept.sort()
            return kept
        self._empty()
        ranks = np.linspace(1, self.count, KEPT)
        return np.interp(ranks, self._below, self._edges)

    def _empty(self) -> None:
        kept = self._kept[: self._waiting]
        kept.sort()
        if self._edges is None:
            self._edges = kept[np.linspace(0, len(kept) - 1, BINS).astype(int)]
        self._below += np.searchsorted(kept, self._edges, side="right")
        self._waiting = 0
