"""Monte Carlo trials of the NaOH method, against a NumPy script with the same distributions."""

import math

import numpy as np
from pytest import approx

from qcservice.files.methods import load_method
from qcservice.uncertainty import monte_carlo
from tests.support.labs import METHODS

from . import Figure, against, best_times
from .bench_budget import ATOMS


def by_numpy(trials, seed):
    """The mean, u, and the symmetric and the shortest interval of 95 % (JCGM 101 7.7)."""
    random = np.random.default_rng(seed)

    def rectangular(center, half):
        return random.uniform(center - half, center + half, trials)

    m = rectangular(60.5450, 0.00015) - rectangular(60.1562, 0.00015)
    purity = rectangular(1, 0.0005)
    molar_mass = sum(rectangular(n * weight, n * half) for n, weight, half in ATOMS.values())
    volume = random.triangular(18.64 - 0.03, 18.64, 18.64 + 0.03, trials)
    volume += random.normal(0, 18.64 * 2.1e-4 * 3 / 1.96, trials)
    c = 1000 * m * purity / (molar_mass * volume) * random.normal(1, 0.0005, trials)
    c.sort()
    inside = round(0.95 * trials)
    low = (trials - inside + 1) // 2 - 1
    best = (c[inside:] - c[:-inside]).argmin()
    return c.mean(), c.std(ddof=1), (c[low], c[low + inside]), (c[best], c[best + inside])


def run(trials=10**6, rounds=30):
    method = load_method(METHODS / "naoh-khp.toml")

    def ours():
        return monte_carlo(method, trials=trials, seed=1)

    def bare():
        return by_numpy(trials, seed=2)

    # The draws differ, so each figure may differ by about five of its standard errors.
    found, (mean, u, interval, shortest) = ours(), bare()
    noise = 5 * u * math.sqrt(2 / trials)
    assert found.mean == approx(mean, abs=noise)
    assert found.u == approx(u, abs=noise / math.sqrt(2))
    assert found.interval == approx(interval, abs=2.7 * noise)
    # The place of the shortest interval settles only with the cube root of the trials.
    assert found.shortest == approx(shortest, abs=6 * u / trials ** (1 / 3))
    assert np.diff(found.shortest) == approx(np.diff(shortest), abs=3.8 * noise)
    times = best_times(ours, bare, rounds=rounds)
    yield Figure(f"{trials} Monte Carlo trials / NumPy", times[0] / times[1], 1.1, against(*times))
