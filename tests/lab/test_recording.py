from datetime import timedelta

from qcservice.instruments import Reading
from qcservice.lab.clock import utc_now
from qcservice.lab.entries import Input, Ran
from qcservice.lab.recorder import Recorder
from tests.support.monitoring import stored

LAB = """
    [instruments.balance]
    driver = "mt-sics"
    port = "COM3"
    [checks.c]
    method = "methods/plain.toml"
    inputs.x.instrument = "balance"
    chart = { center = 0, sigma = 10 }
"""


def test_runs_that_waited_while_the_clock_was_behind_stay_in_their_turn(open_lab):
    """Their times lie before the chart began, but nothing has overtaken them."""
    lab, store = open_lab(LAB)
    now, recorder = utc_now(), Recorder(lab, store)
    for value, hours_ago in ((1, 1), (2, 30), (3, 29), (4, 0)):
        time = now - timedelta(hours=hours_ago)
        used = Input(1, "x", "balance", Reading("weight", str(value), "g", b"", time))
        recorder.put(
            Ran("c", lab.check("c").plan, "schedule", time, time, (used,), "finished", False)
        )
    assert [result.budget.value for result in stored(store)] == [1, 2, 3, 4]
