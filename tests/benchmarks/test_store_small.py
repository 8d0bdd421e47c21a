"""The store's benchmarks at a small size. They check their own data, and no time is judged."""

from itertools import pairwise

import pytest

from qcservice.store import alerts, mails, readings, results, runs
from qcservice.store.store import Store
from tests.benchmarks import (
    bench_alerts,
    bench_history,
    bench_import,
    bench_instruments,
    long_history,
)


@pytest.mark.slow
def test_history():
    assert len(list(bench_history.run(short=140, copies=2, rounds=1, runs=1))) == 4


@pytest.mark.slow
def test_alerts():
    sizes = {
        "labs": 1,
        "checks": 2,
        "days": 70,
        "room_minutes": 200,
        "shifts": 5,
        "false_alarms": 2,
    }
    figures = list(bench_alerts.run(**sizes))
    assert len(figures) == 9
    assert [figure.value for figure in figures[2:6]] == [100, 0, 0, 1]  # these need no large sample


def test_import():
    assert len(list(bench_import.run(rows=20, rounds=1))) == 1


@pytest.mark.slow
def test_instruments():
    assert len(list(bench_instruments.run(instruments=3, seconds=2))) == 4


def test_a_skipped_turn_and_a_value_that_is_not_stored_are_missed():
    sent = [(second + 0.5, 40.0 + second) for second in range(6)]
    values = [value for _, value in sent]
    assert bench_instruments.missed(sent, values, 0, 5) == 0
    assert bench_instruments.missed(sent, values[:4], 0, 5) == 1
    assert bench_instruments.missed(sent[:2] + sent[3:], values[:2] + values[3:], 0, 5) == 1


def test_the_copies_are_a_history_in_which_each_row_has_its_own_links(tmp_path):
    short, long = (long_history.lab_in(tmp_path / name) for name in ("short", "long"))
    long_history.record(short, 120)
    assert long_history.multiply(short, long, 3) == 360
    with Store(long.database) as store, store.read() as db:
        found = list(results.every(db, "product"))
        steps = {(b.time - a.time).total_seconds() for a, b in pairwise(found)}
        assert steps == {4 * long_history.STEP}
        assert sum(result.kind == "sample" for result in found) == 30
        (used,) = runs.inputs(db, found[-1].run_id)
        assert used.reading == readings.last(db, "product")
        assert float(used.reading.digits) == found[-1].budget.value
        alert = alerts.last(db, "chart", "scheduled")
        assert alerts.gathered(db, alert).last_id > 240
        assert mails.of_alert(db, alert.id)
