"""One budget of the NaOH method, against the same budget in GTC."""

import random
from itertools import islice

import GTC
from GTC import reporting, type_b, ureal
from pytest import approx

from qcservice.files.methods import load_method
from qcservice.uncertainty import evaluate
from tests.support.labs import METHODS

from . import Figure, against, best_times

# Of KHP: each element's atoms, its atomic weight, and the half-width of that.
ATOMS = {
    "C": (8, 12.0107, 0.0008),
    "H": (5, 1.00794, 0.00007),
    "O": (4, 15.9994, 0.0003),
    "K": (1, 39.0983, 0.0001),
}


def by_gtc(m_gross, m_tare, V):
    gross = ureal(m_gross, type_b.uniform(0.00015), label="m_gross: linearity")
    tare = ureal(m_tare, type_b.uniform(0.00015), label="m_tare: linearity")
    purity = ureal(1, type_b.uniform(0.0005), label="P: certificate")
    molar_mass = sum(
        ureal(n * weight, type_b.uniform(n * half), label=f"M: atomic weight of {element}")
        for element, (n, weight, half) in ATOMS.items()
    )
    volume = ureal(V, type_b.triangular(0.03), label="V: calibration")
    volume += ureal(0, V * 2.1e-4 * 3 / 1.96, label="V: temperature")
    repeatability = ureal(1, 0.0005, label="rep: repeatability")
    c = 1000 * (gross - tare) * purity / (molar_mass * volume) * repeatability
    u, k = GTC.uncertainty(c), 2
    return GTC.value(c), u, GTC.dof(c), k, k * u, reporting.budget(c, trim=0)


def titrations(count):
    """Each has readings of its own, as in a lab."""
    draw = random.Random(0).uniform
    for _ in range(count):
        yield {
            "m_gross": round(draw(60.53, 60.56), 4),
            "m_tare": round(draw(60.14, 60.17), 4),
            "V": round(draw(18, 19), 2),
        }


def run(budgets=200, rounds=30):
    method = load_method(METHODS / "naoh-khp.toml")
    # Both sides get the same readings, and new ones in each round.
    drawn = titrations(budgets * (rounds + 1))
    readings, *batches = (list(islice(drawn, budgets)) for _ in range(rounds + 1))
    for_us, for_them = iter(batches), iter(batches)

    def ours():
        for one in next(for_us):
            evaluate(method, one)

    def theirs():
        for one in next(for_them):
            by_gtc(**one)

    for one in readings:
        budget, (*figures, influences) = evaluate(method, one), by_gtc(**one)
        own = budget.value, budget.u, budget.dof or GTC.inf, budget.k, budget.U
        assert own == approx(figures, rel=1e-10, abs=0)
        parts = {f"{c.input}: {c.source}": c.contribution for c in budget.components}
        assert parts == approx({i.label: i.u for i in influences}, rel=1e-10, abs=0)
    times = [time / budgets for time in best_times(ours, theirs, rounds=rounds)]
    yield Figure("NaOH budget / GTC", times[0] / times[1], 1, against(*times))
