import pytest

from qcservice.instruments import InstrumentError
from tests.support.devices import Transcript


@pytest.mark.parametrize(
    ("reply", "digits", "unit"),
    [
        (b"t:   25.587 C\r\n", "25.587", "°C"),
        (b"T\r\nt:   25.587 C\r\n", "25.587", "°C"),
        (b"T\rt: -195.800 C\r", "-195.800", "°C"),
        (b"t:   25.587 C 14:04:40\r\n", "25.587", "°C"),
        (b"t:   78.057 F\r\n", "78.057", "°F"),
        (b"5.587 C\r\nt:  298.737 K\r\n", "298.737", "K"),  # after the tail of an unasked line
    ],
)
def test_a_temperature(connect, reply, digits, unit):
    thermometer = Transcript((b"T\r", reply))
    (reading,) = connect("fluke-1502", thermometer).read()
    assert (reading.digits, reading.unit, reading.raw) == (digits, unit, reply)
    thermometer.assert_played()


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"t:  109.734 O\r\n", "ohms"),
        (b"t: ........ C\r\n", "probe"),
        (b"t:   25.5\r\n", "probe"),
        (b"t:   25.5", "no complete"),
        (b"25.587\r\n", "no complete"),
        (b"T\r\n", "no complete"),
    ],
)
def test_anything_else_is_no_value(connect, reply, cause):
    with pytest.raises(InstrumentError, match=cause):
        connect("fluke-1502", Transcript((b"T\r", reply)), timeout=0.5).read()
