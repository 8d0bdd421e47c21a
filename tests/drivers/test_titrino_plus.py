import pytest

from qcservice.instruments import InstrumentError
from tests.support.devices import Transcript

READY, BUSY = (b"$D\r\n", b"Ready;0\r\n"), (b"$D\r\n", b"Busy;0\r\n")
START, ASK = (b"$G\r\n", b"OK\r\n"), b"$Q(EP1)\r\n"


def test_it_waits_for_the_end_and_starts_nothing(connect):
    dialog = (b"$D\r\n", b"Busy;010-119\r\n")
    titrator = Transcript(BUSY, dialog, READY, (ASK, b"18.6400\r\n"), READY)
    (reading,) = connect("titrino-plus", titrator).read()
    assert (reading.channel, reading.digits, reading.unit) == ("EP1", "18.6400", "mL")
    assert reading.raw == b"18.6400\r\n"
    titrator.assert_played()


def test_only_the_wanted_variables_are_asked_for(connect):
    titrator = Transcript(READY, (b"$Q(R1)\r\n", b"-0.25\r\n"), READY)
    channels = {"EP1": {"unit": "mL"}, "R1": {"unit": "%"}}
    (reading,) = connect("titrino-plus", titrator, channels=channels).read(["R1"])
    assert (reading.digits, reading.unit) == ("-0.25", "%")
    titrator.assert_played()


def test_a_start_must_be_seen_busy(connect):
    titrator = Transcript(READY, START, READY, BUSY, READY, (ASK, b"1.5\r\n"), READY)
    assert connect("titrino-plus", titrator).read(start=True)[0].digits == "1.5"
    titrator.assert_played()


@pytest.mark.parametrize(
    ("exchanges", "start", "cause"),
    [
        ([READY, (ASK, b"E2\r\n")], False, "no value for EP1"),
        ([READY, (ASK, b"E3\r\n")], False, "not a number"),
        ([READY, (ASK, b"NaN\r\n")], False, "not a number"),
        ([READY, (ASK, b"18.6")], False, "no complete"),
        ([READY, (ASK, b"18.64\r\n"), BUSY], False, "a new titration began"),
        ([(b"$D\r\n", b"E3\r\n")], False, "did not understand"),
        ([BUSY] * 20, False, "has not ended"),
        ([(b"$D\r\n", b"Hold;0\r\n")] * 20, False, "has not ended"),
        ([(b"$D\r\n", b"Cond;0\r\n")], False, "conditioning"),
        ([READY, START, (b"$D\r\n", b"Busy;010-119\r\n")] + [READY] * 20, True, "did not begin"),
        ([BUSY], True, "not ready to start"),
        ([READY, START] + [READY] * 20, True, "did not begin"),
    ],
)
def test_anything_else_is_no_value(connect, exchanges, start, cause):
    with pytest.raises(InstrumentError, match=cause):
        connect("titrino-plus", Transcript(*exchanges), timeout=1.5).read(start=start)
