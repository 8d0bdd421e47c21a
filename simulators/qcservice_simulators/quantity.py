import math
import random
from collections.abc import Sequence


class Quantity:
    """What a simulated instrument measures. Its attributes may be changed while it runs.

    Several values are taken in turn, such as a gross and a tare weight. `noise` is a standard
    deviation. After `after` good readings the faults begin: `shift` is added, `drift` once more
    with every reading (up to `drift_limit` in all), and `scatter` is a second noise.
    """

    def __init__(
        self,
        *values: float,
        noise: float = 0.0,
        seed: int = 0,
        shift: float = 0.0,
        drift: float = 0.0,
        drift_limit: float = math.inf,
        scatter: float = 0.0,
        after: int = 0,
    ) -> None:
        self.values: Sequence[float] = values
        self.noise = noise
        self.shift = shift
        self.drift = drift
        self.drift_limit = drift_limit
        self.scatter = scatter
        self.after = after
        self.count = 0  # of the readings so far
        self._drifted = 0.0
        self._random = random.Random(seed)

    def take(self) -> float:
        """Return the next value, with its noise and its faults."""
        # Both are always drawn, so that a fault leaves the seed's noise as it was.
        noise, scatter = self._random.gauss(), self._random.gauss()
        value = self.values[self.count % len(self.values)] + self.noise * noise
        self.count += 1
        if self.count <= self.after:
            return value
        self._drifted = max(-self.drift_limit, min(self.drift_limit, self._drifted + self.drift))
        return value + self.shift + self._drifted + self.scatter * scatter
