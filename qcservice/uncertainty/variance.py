"""How terms add up: shared errors as one, and correlated inputs with their covariance."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from qcservice.messages import Message

from .budget import Correlated
from .errors import MethodError
from .method import Correlation
from .term import Term, effects_of

Error = tuple[str, bool] | int  # a shared name and whether it is random; or else the term's place


def errors_of(terms: Sequence[Term]) -> list[Error]:
    return [(term.shared, term.random) if term.shared else at for at, term in enumerate(terms)]


def loadings(terms: Sequence[Term]) -> dict[Error, dict[str, float]]:
    """Return what one standard deviation of each independent error adds to each quantity."""
    found: dict[Error, dict[str, float]] = {}
    for error, term in zip(errors_of(terms), terms, strict=True):
        loads = found.setdefault(error, {})
        loads[term.quantity] = loads.get(term.quantity, 0.0) + term.u
    return found


def _squares(effects: Sequence[float]) -> list[float]:
    return [effect * effect for effect in effects]


def shared_parts(errors: Sequence[Error], effects: Sequence[float]) -> list[float]:
    """Return each term's square, plus half its covariances with those that share its error."""
    together: dict[Error, float] = defaultdict(float)
    for error, effect in zip(errors, effects, strict=True):
        together[error] += effect
    return [effect * together[error] for error, effect in zip(errors, effects, strict=True)]


def total(parts: Sequence[float], effects: Sequence[float]) -> float:
    squares = sum(_squares(effects))
    if not (math.isfinite(squares) and all(map(math.isfinite, parts))):
        raise OverflowError
    variance = math.fsum(parts)
    # What is left of errors that cancel is rounding noise.
    return variance if variance > 1e-15 * squares else 0.0


def variance_of(terms: Sequence[Term], slopes: Mapping[str, Sequence[float]]) -> float:
    """Return the variance that these terms alone give the quantity with these sensitivities."""
    effects = effects_of(terms, slopes)
    return total(shared_parts(errors_of(terms), effects), effects)


class Covariances:
    """Those of the quantities' own errors, from shared sources and from [[correlations]]."""

    def __init__(self, terms: Sequence[Term], correlations: Sequence[Correlation]) -> None:
        self._terms, self._declared = terms, correlations
        self._of: dict[tuple[str, str], float] = defaultdict(float)  # of two different quantities
        self._shared: dict[frozenset[str], list[str]] = defaultdict(list)
        self._variances = {term.quantity: 0.0 for term in terms}
        self.errors = errors_of(terms)
        self.are_distinct = len(set(self.errors)) == len(terms)  # no two terms are one error
        if self.are_distinct:
            for term in terms:
                self._variances[term.quantity] += term.u * term.u
        else:
            self._add_errors()
        self.u = {name: math.sqrt(variance) for name, variance in self._variances.items()}
        if not all(map(math.isfinite, self.u.values())):
            raise OverflowError
        for place, correlation in enumerate(correlations, 1):
            a, b = correlation.between
            if names := self._shared.get(frozenset((a, b))):
                raise MethodError(
                    Message(
                        'these inputs share a source ("{name}"), which correlates them already. '
                        "Keep one way.",
                        name=names[0],
                    ),
                    f"correlations[{place}].between",
                )
            self._of[a, b] = self._of[b, a] = correlation.r * self.u.get(a, 0) * self.u.get(b, 0)
        if correlations:
            self._check_possible()

    def _add_errors(self) -> None:
        for error, loads in loadings(self._terms).items():
            for name, load in loads.items():
                self._variances[name] += load * load
            for a, b in combinations(loads, 2):
                assert isinstance(error, tuple), "only a shared error is in two quantities"
                self._of[a, b] = self._of[b, a] = self._of[a, b] + loads[a] * loads[b]
                self._shared[frozenset((a, b))].append(error[0])

    def r(self, a: str, b: str) -> float:
        covariance = self._variances.get(a, 0.0) if a == b else self._of.get((a, b), 0.0)
        sizes = self.u.get(a, 0.0) * self.u.get(b, 0.0)
        return max(-1.0, min(1.0, covariance / sizes)) if sizes else 0.0

    def pairs(self) -> Iterator[Correlated]:
        for correlation in self._declared:
            yield Correlated(correlation.between, correlation.r, correlation.origin or "stated")
        for pair, names in self._shared.items():
            a, b = (name for name in self.u if name in pair)
            yield Correlated((a, b), self.r(a, b), f"shared: {'; '.join(names)}")  # not shown

    def parts(self, effects: Sequence[float], slopes: Mapping[str, Sequence[float]]) -> list[float]:
        """Return each term's square plus half its covariances (GL006 8.2.3)."""
        terms = self._terms
        parts = _squares(effects) if self.are_distinct else shared_parts(self.errors, effects)
        for correlation in self._declared:
            for a, b in (correlation.between, correlation.between[::-1]):
                if self._of[a, b]:
                    of_a, of_b = (sum(slopes[name]) / len(slopes[name]) for name in (a, b))
                    half = of_a * of_b * self._of[a, b]
                    own = {at: term.u**2 for at, term in enumerate(terms) if term.quantity == a}
                    for at, square in own.items():
                        parts[at] += half * square / sum(own.values())
        return parts

    def _check_possible(self) -> None:
        import numpy as np

        names = [name for name, u in self.u.items() if u]
        if not names:
            return
        values, vectors = np.linalg.eigh([[self.r(a, b) for a in names] for b in names])
        if values[0] < -1e-9:
            # The combination that would have a negative variance shows which are at fault.
            weights = np.abs(vectors[:, 0])
            at_fault = [n for n, w in zip(names, weights, strict=True) if w > 0.05 * weights.max()]
            pairs = [f"r({a}, {b}) = {self.r(a, b):.3g}" for a, b in combinations(at_fault[:5], 2)]
            raise MethodError(
                Message(
                    "these coefficients cannot all hold at once: {pairs}. A combination of the "
                    "inputs would have a negative variance. A pair that is left out has r = 0.",
                    pairs=", ".join(pairs),
                ),
                "correlations",
            )
