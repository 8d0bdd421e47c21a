import pytest

from qcservice.instruments import InstrumentError
from tests.support.devices import Transcript


@pytest.mark.parametrize(
    ("reply", "digits", "unit"),
    [
        (b"S S     100.00 g\r\n", "100.00", "g"),
        (b"S S    -0.0012 g\r\n", "-0.0012", "g"),
        (b"S S    4875.2  g\r\n", "4875.2", "g"),  # DeltaRange
        (b"S S 12.5 mg\r", "12.5", "mg"),
        (b"S S    -62.916 GN\r\n", "-62.916", "grain"),
        (b'I4 A "B123456789"\r\nS S     100.00 g\r\n', "100.00", "g"),
        (b"S D     129.07 g\r\n\x11S S     100.00 g\r\n", "100.00", "g"),
    ],
)
def test_a_stable_weight(connect, reply, digits, unit):
    balance = Transcript((b"S\r\n", reply))
    (reading,) = connect("mt-sics", balance).read()
    assert (reading.digits, reading.unit, reading.raw) == (digits, unit, reply)
    balance.assert_played()


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"S D     129.07 g\r\n", "stable"),
        (b"S I\r\n", "stable"),
        (b"S +\r\n", "overloaded"),
        (b"S -\r\n", "underloaded"),
        (b"S S  Error 10b\r\n", "Error 10b"),
        (b"S S 12.3", "no complete"),
        (b"S S     100.00 g", "no complete"),
        (b"S S 12.3\r\n", "in place of a weight"),
        (b"S S 12.3S S     100.00 g\r\n", "in place of a weight"),
        (b"S S    1\xb00.00 g\r\n", "in place of a weight"),
        (b"T S     100.00 g\r\n", "no complete"),
        (b"ES\r\n", "did not understand"),
        (b"ET\r\n", "parity"),
        (b"EL\r\n", "cannot weigh"),
        (b"  \xb0\xae\xb0\xb0 kg \r\x8a", "7 bits with parity"),
    ],
)
def test_anything_else_is_no_value(connect, reply, cause):
    with pytest.raises(InstrumentError, match=cause) as error:
        connect("mt-sics", Transcript((b"S\r\n", reply)), timeout=0.5).read()
    assert error.value.raw == reply
