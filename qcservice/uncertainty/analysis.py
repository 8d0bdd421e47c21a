"""A method at given values, taken apart into its terms. All propagation starts from here."""

import math
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain

from .carried import carried_notes
from .errors import MethodError
from .method import RESULT, Method
from .model import Model
from .scatter import Scatter
from .supply import Supply
from .term import Term
from .terms import Terms
from .variance import Covariances, total

MAX_REPLICATES = 1000


@contextmanager
def within_range() -> Iterator[None]:
    try:
        yield
    except OverflowError:
        raise MethodError("the uncertainty is too large to compute.", "model") from None


def mean(values: Sequence[float]) -> float:
    """Exact, so that equal values are their own mean. That is slow, and needless for one."""
    return values[0] + 0.0 if len(values) == 1 else statistics.mean(values)


class Analysis:
    def __init__(
        self,
        method: Method,
        replicates: Sequence[Mapping[str, float]],
        resolutions: Mapping[str, float] | None = None,
        supply: Supply | None = None,
    ) -> None:
        if len(replicates) > MAX_REPLICATES:
            raise MethodError(f"there may be at most {MAX_REPLICATES} replicates.")
        self.model = Model(method, supply or Supply())
        self.points = [
            self.model.replicate(values) for values in replicates or [{}] * method.replicates
        ]
        self.values = tuple(point.values[RESULT] for point in self.points)
        self.value = mean(self.values)
        self.notes = self.model.notes
        self.slopes = self.sensitivities(RESULT)
        self._lacks_slopes = not all(map(math.isfinite, chain(*self.slopes.values())))
        is_run = bool(resolutions or self.model.supply.precision)
        self.terms = self._terms(_read(replicates, is_run), resolutions or {})
        self.notes.extend(carried_notes(self.model.supply.results, self.terms))
        self.covariances = Covariances(self.terms, method.correlations)

    def sensitivities(self, target: str) -> dict[str, list[float]]:
        return self.model.sensitivities(self.points, target)

    def spread(
        self, slopes: Mapping[str, Sequence[float]]
    ) -> tuple[list[float], list[float], float]:
        """Each term's effect, its part of the variance, and the variance."""
        effects = [term.effect(slopes[term.quantity]) for term in self.terms]
        parts = self.covariances.parts(effects, slopes)
        return effects, parts, total(parts, effects)

    def _terms(self, read: frozenset[str] | None, resolutions: Mapping[str, float]) -> list[Term]:
        maker = Terms(self.model, self.points)
        scatter = Scatter(self.model, self.points, self.slopes)
        terms = maker.stated()
        self._require_slopes(term.quantity for term in terms)
        terms = scatter.of_signals(terms, read)
        self._require_slopes(term.quantity for term in terms)
        places = {name: place for place, name in enumerate(self.model.quantities)}
        terms.sort(key=lambda term: places[term.quantity])
        if (counted := scatter.of_results(terms)) is not None:
            return counted
        self._require_slopes(resolutions)
        for name, digit in resolutions.items():
            terms += maker.resolution(name, digit, terms)
        return terms

    def _require_slopes(self, names: Iterable[str]) -> None:
        for name in names if self._lacks_slopes else ():
            if not all(map(math.isfinite, self.slopes[name])):
                raise MethodError(
                    f'has no finite sensitivity to "{name}" at these values, so no budget can be '
                    "made.",
                    "model",
                )


def _read(replicates: Sequence[Mapping[str, float]], is_run: bool) -> frozenset[str] | None:
    """The inputs that were read in each replicate. None for a plan, in which any may be."""
    if not any(replicates) or not (is_run or any(one != replicates[0] for one in replicates)):
        return None
    return frozenset(replicates[0]).intersection(*replicates)
