"""Random values of a budget's errors, and the results that they give (JCGM 101 6.4)."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qcservice.uncertainty.analysis import Analysis
from qcservice.uncertainty.method import RESULT
from qcservice.uncertainty.term import Term
from qcservice.uncertainty.variance import Error, loadings

Values = NDArray[np.float64]


class Draws:
    def __init__(self, analysis: Analysis, seed: int) -> None:
        self._analysis = analysis
        self._random = np.random.default_rng(seed)
        self.joint = _correlated(analysis)
        self.errors: dict[Error, list[Term]] = defaultdict(list)
        for error, term in zip(analysis.covariances.errors, analysis.terms, strict=True):
            if term.quantity not in self.joint and any(term.sizes):
                self.errors[error].append(term)
        if self.joint:
            covariances = analysis.covariances
            r = [[covariances.r(a, b) for a in self.joint] for b in self.joint]
            values, vectors = np.linalg.eigh(r)  # unlike Cholesky's method, this allows r = 1
            u = np.array([covariances.u[name] for name in self.joint])
            self._mixing = u[:, None] * vectors * np.sqrt(values.clip(0))

    def batches(self, trials: int) -> Iterator[Values]:
        """Yield the trials' results in arrays. One that the model does not define is not finite."""
        held = len(self._analysis.points) * len(self._analysis.model.quantities)
        size = min(2**15, max(2**6, 2**22 // held))
        for done in range(0, trials, size):
            with np.errstate(all="ignore"):
                results = self._batch(min(size, trials - done))
            yield results

    def _batch(self, count: int) -> Values:
        points, model = self._analysis.points, self._analysis.model
        shifts: list[dict[str, Values | float]] = [defaultdict(float) for _ in points]
        if self.joint:
            mixed = self._mixing @ self._random.standard_normal((len(self.joint), count))
            for shift in shifts:
                shift.update(zip(self.joint, mixed, strict=True))
        widenings: dict[object, Values] = {}
        for error, terms in self.errors.items():
            first = terms[0]
            for replicate, shift in enumerate(shifts):
                if first.random or not replicate:
                    drawn = self._standard(first, count)
                    if first.dof and first.distribution == "normal":  # Student's t (6.4.9)
                        key = first.estimate or error, first.dof
                        if key not in widenings:
                            chi_square = self._random.chisquare(first.dof, count)
                            widenings[key] = np.sqrt(first.dof / chi_square)
                        drawn *= widenings[key]
                for term in terms:
                    shift[term.quantity] = shift[term.quantity] + term.sizes[replicate] * drawn
            widenings.pop((error, first.dof), None)
        total = np.zeros(count)
        for point, shift in zip(points, shifts, strict=True):
            values = {name: value + shift[name] for name, value in point.values.items()}
            for name, formula in model.steps.items():
                values[name] = formula.trials(values) + shift[name]
            total += values[RESULT]
        return total / len(points)

    def _standard(self, term: Term, count: int) -> Values:
        """Return draws of the term's distribution, with mean 0 and standard deviation 1."""
        random = self._random
        if term.distribution == "rectangular":
            return random.uniform(-(3**0.5), 3**0.5, count)
        if term.distribution == "triangular":
            return (random.random(count) - random.random(count)) * 6**0.5
        if term.distribution == "arcsine":
            return np.sin(random.uniform(0, 2 * np.pi, count)) * 2**0.5
        return random.standard_normal(count)


def _correlated(analysis: Analysis) -> list[str]:
    """Return the inputs in [[correlations]], and all that share an error with them."""
    covariances = analysis.covariances
    pairs = [correlation.between for correlation in analysis.model.method.correlations]
    joint = {name for pair in pairs if covariances.r(*pair) for name in pair}
    groups = [loads.keys() for loads in loadings(analysis.terms).values()]
    while more := {name for group in groups if group & joint for name in group} - joint:
        joint |= more
    return [name for name in covariances.u if name in joint]
