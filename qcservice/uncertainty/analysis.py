"""A method at given values, taken apart into its terms. All propagation starts from here."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from qcservice.messages import Message

from .build_terms import Terms
from .earlier_terms import carried_notes
from .errors import MethodError
from .method import RESULT, Method
from .model import Model
from .scatter import Scatter
from .supply import Supply
from .term import Term, effects_of
from .variance import Covariances, total

MAX_REPLICATES = 1000
_NO_SUPPLY = Supply()


class WithinRange:
    """Words an overflow. A class, since `contextmanager` is slow beside a budget."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, OverflowError):
            raise MethodError(
                Message("the uncertainty is too large to compute."), "model"
            ) from None


def mean(values: Sequence[float]) -> float:
    """Return the mean, summed exactly so that equal values are their own mean."""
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
            raise MethodError(
                Message("there may be at most {count} replicates.", count=MAX_REPLICATES)
            )
        self.model = Model(method, supply or _NO_SUPPLY)
        self.points = [
            self.model.replicate(values) for values in replicates or [{}] * method.replicates
        ]
        rows = [point.values.values() for point in self.points]
        # Each quantity's value in each replicate.
        self.columns = dict(zip(self.points[0].values, zip(*rows, strict=True), strict=True))
        self.values: tuple[float, ...] = self.columns[RESULT]
        self.value = mean(self.values)
        self.notes = self.model.notes
        self.slopes = self.sensitivities(RESULT)
        self._lacks_slopes = not all(map(math.isfinite, chain(*self.slopes.values())))
        is_run = bool(resolutions or self.model.supply.precision)
        read = _read(replicates, is_run) if self.model.lines else None  # only a signal asks
        self.terms = self._terms(read, resolutions or {})
        if results := self.model.supply.results:
            self.notes.extend(carried_notes(results, self.terms))
        self.covariances = Covariances(self.terms, method.correlations)

    def sensitivities(self, target: str) -> dict[str, list[float]]:
        return self.model.sensitivities(self.points, target)

    def spread(
        self, slopes: Mapping[str, Sequence[float]]
    ) -> tuple[list[float], list[float], float]:
        """Return each term's effect, each term's part of the variance, and the variance."""
        effects = effects_of(self.terms, slopes)
        parts = self.covariances.parts(effects, slopes)
        return effects, parts, total(parts, effects)

    def _terms(self, read: frozenset[str] | None, resolutions: Mapping[str, float]) -> list[Term]:
        maker = Terms(self.model, self.points)
        scatter = Scatter(self.model, self.points, self.values, self.slopes)
        terms = maker.stated()
        self._require_slopes(terms)
        terms = scatter.of_signals(terms, read)
        if self.model.lines:  # they alone add terms here, and out of the quantities' order
            self._require_slopes(terms)
            terms.sort(key=lambda term: self.model.plan.places[term.quantity])
        if (counted := scatter.of_results(terms)) is not None:
            return counted
        for name in resolutions:
            self._require_slope(name)
        for name, digit in resolutions.items():
            terms += maker.resolution(name, digit, terms)
        return terms

    def _require_slopes(self, terms: Iterable[Term]) -> None:
        for term in terms if self._lacks_slopes else ():
            self._require_slope(term.quantity)

    def _require_slope(self, name: str) -> None:
        if self._lacks_slopes and not all(map(math.isfinite, self.slopes[name])):
            raise MethodError(
                Message(
                    'has no finite sensitivity to "{name}" at these values, '
                    "so no budget can be made.",
                    name=name,
                ),
                "model",
            )


def _read(replicates: Sequence[Mapping[str, float]], is_run: bool) -> frozenset[str] | None:
    """Return the inputs that were read in every replicate, or None for a planned measurement."""
    if not any(replicates) or not (is_run or any(one != replicates[0] for one in replicates)):
        return None
    return frozenset(replicates[0]).intersection(*replicates)
