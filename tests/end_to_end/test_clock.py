"""The daemon as a process, whose wall clock is stepped under it."""

import signal
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from qcservice.lab.setup.loading import load_lab
from qcservice.store import alerts
from qcservice.store.store import Store
from qcservice_simulators import MtSics, Quantity
from tests.support import processes
from tests.support.clock import LAUNCH, Clock
from tests.support.labs import enter, typed_check, write_lab
from tests.support.monitoring import ongoing, stored
from tests.support.waiting import wait_for

HOUR, DAY = 3600, 86_400
EIGHT = datetime(2031, 3, 3, 8, tzinfo=ZoneInfo("Asia/Shanghai"))
TRIGGERS = {
    "often": '{ every = "0.2 s" }',
    "hourly": '{ every = "1 h" }',
    "wildcard": '{ cron = "* * * * * *" }',
    "fixed": '{ cron = "0 8 * * *" }',
}


@pytest.fixture
def lab(libfaketime, tmp_path, stack, plug, monkeypatch):
    clock = Clock(libfaketime, tmp_path / "clock")
    clock.set(EIGHT - timedelta(minutes=30))
    monkeypatch.setattr(processes, "ENVIRONMENT", processes.ENVIRONMENT | clock.environment)
    text = '[web]\nlisten = "127.0.0.1:0"\n' + typed_check('due = "1 d"', "by-hand")
    for name, trigger in TRIGGERS.items():
        text += f"""
            [instruments.{name}]
            driver = "mt-sics"
            port = "{plug(MtSics(Quantity(1)))}"
            [checks.{name}]
            method = "methods/plain.toml"
            trigger = {trigger}
            inputs.x.instrument = "{name}"
            specification = {{ upper = 2 }}
        """
    file, store = write_lab(tmp_path, text), stack.enter_context(Store(tmp_path / "qcservice.db"))

    def count(check):
        return len(stored(store, check))

    def go_on():
        """Until both fast schedules have had some turns by the clock as it now stands."""
        now = clock.time()

        def turns(check):
            return sum(0 < r.time.timestamp() - now < 600 for r in stored(store, check)[-3:])

        before = {check: count(check) for check in ("often", "wildcard")}
        wait_for(lambda: all(count(c) >= n + 3 and turns(c) == 3 for c, n in before.items()))

    def start():
        daemon = processes.Process(*LAUNCH[1:], "run", "--config", file, program=LAUNCH[0])
        assert stack.enter_context(daemon).address
        go_on()
        return daemon

    def missed():
        """A check that truly is overdue shows that the watch has looked since the last step."""
        long_ago = datetime.fromtimestamp(clock.time() - 2 * DAY, UTC)
        enter(load_lab(file), store, 10, check="by-hand", clock=lambda: long_ago)
        wait_for(lambda: ongoing(store, "missed check"))
        with store.read() as db:
            return [c for c in (*TRIGGERS, "by-hand") if alerts.last(db, "missed check", c)]

    return SimpleNamespace(clock=clock, start=start, count=count, go_on=go_on, missed=missed)


@pytest.mark.slow
def test_schedules_go_on_after_a_step_back(lab):
    lab.start()
    for step in (-10 * 60, -400 * DAY):
        lab.clock.step(step)
        lab.go_on()
    assert (lab.count("hourly"), lab.count("fixed")) == (1, 0)
    lab.clock.step(HOUR)  # its hour is counted from before the steps
    wait_for(lambda: lab.count("hourly") == 2)
    assert lab.missed() == ["by-hand"]


@pytest.mark.slow
def test_what_a_step_of_years_passes_over_runs_once_and_is_not_missed(lab):
    lab.start()
    lab.clock.step(5 * 365 * DAY + 600)
    wait_for(lambda: lab.count("hourly") > 1 and lab.count("fixed"))
    lab.go_on()
    assert lab.missed() == ["by-hand"]
    assert (lab.count("hourly"), lab.count("fixed")) == (2, 1)


@pytest.mark.slow
def test_a_fixed_time_is_not_repeated_after_a_small_step_back(lab):
    def pass_eight(day=0):
        lab.clock.set(EIGHT + timedelta(days=day, seconds=-1))
        lab.go_on()
        return lab.count("fixed")

    def step_back():
        lab.clock.set(EIGHT - timedelta(hours=2.5))

    daemon = lab.start()
    assert pass_eight() == 1
    step_back()
    lab.go_on()
    assert pass_eight() == 1
    assert daemon.stop(signal.SIGTERM) == 0
    step_back()
    lab.start()
    assert pass_eight() == 1
    assert pass_eight(day=1) == 2
