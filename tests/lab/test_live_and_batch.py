"""The live monitor against the batch scan."""

import random

import pytest

from qcservice.control import Rules, given_limits, scan
from qcservice.control.precision import with_precision
from tests.support.labs import enter, rules, typed_check
from tests.support.monitoring import after, at, exclude, stored

CASES = [
    ("individuals", 1, "western-electric"),
    ("individuals", 1, "nelson"),
    ("individuals", 2, "nordtest"),
    ("xbar-r", 3, "westgard"),
    ("xbar-s", 3, "nelson"),
    ("median-r", 3, "western-electric"),
    ("ewma", 1, "western-electric"),
    ("cusum", 1, "western-electric"),
    ("cusum", 2, "nelson"),
]


def play(open_lab, seed, kind, size, rule_set, database=""):
    rng = random.Random(seed)
    block = rng.choice([3, 4] if size == 1 else [None, 3])
    check = typed_check(f"""
        replicates = {size}
        chart = {{ type = "{kind}", center = 10, sigma = 0.1, rules = "{rule_set}" }}
        precision = {{ sigma0 = 0.08{f", block = {block}" if block else ""} }}
    """)
    sizes = [size] if size < 3 else [2, 3, 3, 4]
    points = [
        [round(rng.gauss(10 + 0.07 * (i // 12), 0.12), 2) for _ in range(rng.choice(sizes))]
        for i in range(45)
    ]
    late = set(rng.sample(range(45), 7))
    arrivals = sorted(range(45), key=lambda i: i + (rng.uniform(1, 25) if i in late else 0))
    ids, excluded = {}, set()
    lab, store = open_lab(check, database)
    for turn, i in enumerate(arrivals):
        if rng.random() < 0.1:
            lab, store = open_lab(check, database)
        now = max(ids.keys() | {i})
        when = {"measured_at": after(hours=i)} if i < now else {}
        options = at(hours=now, seconds=turn if when else 0) | when
        ids[i] = enter(lab, store, points[i], replicates=len(points[i]), **options)[0].id
        if rng.random() < 0.2:
            chosen = rng.choice([*ids, *excluded, *excluded])
            exclude(lab, store, ids[chosen], undo=chosen in excluded)
            excluded ^= {chosen}

    numbers = [i + 1 for i in excluded]
    batch = scan(points, given_limits(10, 0.1, kind, size), Rules(rule_set), numbers)
    batch, _ = with_precision(batch, points, 0.08, block, excluded=numbers)
    live = stored(store)
    assert [result.id for result in live] == [ids[i] for i in range(45)]
    assert {i for i, result in enumerate(live) if result.verdict.exclusion} == excluded
    assert sorted(
        (i, rule) for i, result in enumerate(live, 1) for rule in rules(result)
    ) == sorted((signal.point, signal.rule) for signal in batch.signals)
    kept = [i for i in range(45) if i not in excluded]
    for name, panel in (("location", batch.location), ("spread", batch.spread)):
        assert [getattr(live[i].verdict.plotted, name) for i in kept] == [
            panel.points[i] for i in kept
        ]
    assert len(batch.signals) >= 8


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES * 2)), ids=str)
def test_with_restarts_late_points_and_exclusions(open_lab, seed, case):
    play(open_lab, seed, *case)


def test_on_each_database(open_lab, database):
    play(open_lab, 100, *CASES[1], database)
