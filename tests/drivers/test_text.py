import itertools
import re
import time
from contextlib import closing

import pytest
from pydantic import ValidationError

from qcservice.instruments import InstrumentError
from qcservice.lab.setup.loading import load_lab
from qcservice_simulators import Device, Quantity, Text
from tests.support.devices import Transcript, make_driver
from tests.support.labs import ROOT, write_lab

ANY = {"request": "R", "pattern": "(?P<x>[^a-z]+)", "channels": {"x": {"unit": "g"}}}
UNIT = {"pattern": r"(?P<x>[-+ 0-9.]+)(?P<u>\S*)", "channels": {"x": {"unit_group": "u"}}}
SIGN = {"pattern": r"(?P<s>.)W(?P<x>.+)", "channels": {"x": {"unit": "", "sign_group": "s"}}}


@pytest.mark.parametrize(
    ("settings", "reply", "digits", "unit"),
    [
        ({}, b"  12.50 \r\n", "12.50", "g"),
        ({}, b"-   12.50\n", "-12.50", "g"),
        ({}, b"R\r\n1.5E-3\r", "1.5E-3", "g"),  # an echo
        ({"decimal_comma": True}, b"12,50\r\n", "12.50", "g"),
        ({"skip": ["-+", "Date .*"]}, b"Date 1.2.\r\n----\r\n7\r\n", "7", "g"),
        (UNIT, b"-   62.916 GN\r\n", "-62.916", "grain"),
        (UNIT | {"units": {"C": "°C"}}, b"21.0 C\r\n", "21.0", "°C"),
        (UNIT | {"encoding": "cp437"}, b"21.0 \xf8C\r\n", "21.0", "°C"),
        (SIGN, b"-W 1.0\r\n", "-1.0", ""),
    ],
)
def test_a_value(connect, settings, reply, digits, unit):
    device = Transcript((b"R\r\n", reply))
    (reading,) = connect("text", device, **ANY | settings).read()
    assert (reading.digits, reading.unit, reading.raw) == (digits, unit, reply)
    device.assert_played()


@pytest.mark.parametrize(
    ("settings", "reply", "cause"),
    [
        ({}, b"12.50 unstable\r\n", "whole line"),
        ({}, b"tare 12.50\r\n", "whole line"),
        ({}, b"12.5", "no complete"),
        ({}, b"12 50\r\n", "not a number"),
        ({}, b"12,50\r\n", "not a number"),
        ({}, b"1\xb2.50\r\n", "not ascii"),
        ({}, b"1" * 501 + b"\r\n", "over 500 characters"),
        ({"decimal_comma": True}, b"1.250\r\n", "decimal_comma"),
        ({"errors": ["9+"], "skip": ["9+"]}, b"9999\r\n", "reports '9999'"),
        ({"pattern": "OK(?P<x>.+)?"}, b"OK\r\n", "not a number"),
        (UNIT, b"12.50\r\n", "without a unit"),
        (SIGN, b"?W1.0\r\n", "sign"),
        (SIGN, b"-W-1.0\r\n", "not a number"),
    ],
)
def test_anything_else_is_no_value(connect, settings, reply, cause):
    with pytest.raises(InstrumentError, match=cause) as error:
        connect("text", Transcript((b"R\r\n", reply)), timeout=0.4, **ANY | settings).read()
    assert error.value.raw == reply


def test_a_request_without_a_terminator(connect):
    device = Transcript((b"\x05", b"1\r\n"))
    assert connect("text", device, **ANY | {"request": "\x05", "terminator": ""}).read()
    device.assert_played()


def test_a_pattern_cannot_hang(connect):
    device = Transcript((b"R\r\n", b"1" * 400 + b"!\r\n"))
    with pytest.raises(InstrumentError, match="takes too long"):
        connect("text", device, **ANY | {"pattern": r"(?P<x>(\d|\d\d)+)"}).read()


class Trickle(Device):
    """Sends without a pause between its lines, so every reader joins inside one."""

    poll = 0.01

    def __init__(self):
        self.pieces = itertools.cycle([b"1", b"3", b".", b"0", b"2\r\n10"])

    def respond(self, received):
        received.clear()
        return b""

    def unasked(self):
        return next(self.pieces)


@pytest.mark.parametrize("request_", ["", "R"])
def test_the_rest_of_a_line_is_no_value(connect, request_):
    driver = connect("text", Trickle(), **ANY | {"request": request_})
    assert [driver.read()[0].digits for _ in range(4)] == ["1013.02"] * 4


def test_the_print_key(connect):
    device = Text(Quantity(1.5), form="Sample 7\r\n{:.2f}")
    driver = connect("text", device, **ANY | {"request": "", "skip": ["Sample .*"]})
    assert driver.listen() == []
    device.press_print()
    end = time.monotonic() + 10
    while not (readings := driver.listen()):
        assert time.monotonic() < end
    assert (readings[0].digits, readings[0].raw) == ("1.50", b"1.50\r\n")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pattern": "(?P<x>[0-9"}, "not a regular expression: unterminated character set"),
        ({"skip": ["*"]}, "not a regular expression"),
        ({"pattern": "\b(?P<x>.+)"}, "single quotes"),
        ({"pattern": "(.+)"}, r"no group \(\?P<x>"),
        ({"pattern": "(?P<sign>.)(?P<x>.+)"}, 'does not use the pattern\'s group "sign"'),
        ({"channels": {}}, "at least one"),
        ({"channels": {"x": {}}}, "either unit"),
        ({"channels": {"x": {"unit_group": "u"}}}, r"no group \(\?P<u>"),
        ({"encoding": "utf-16"}, "extend ASCII"),
        ({"encoding": "klingon"}, "extend ASCII"),
        ({"request": "µ"}, "cannot be written in ascii"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        make_driver("text", "COM1", **ANY | settings)


@pytest.mark.parametrize(
    ("name", "device", "expected"),
    [
        ("conductivity", Text(Quantity(1413)), [("conductivity", "1413.00", "uS/cm")]),
        (
            "barometer",
            Transcript((b"SEND\r", b"SEND\r\n1013.02\t1013.05\t1012.99\r\n>")),
            [("pressure", "1013.02", "hPa")],
        ),
    ],
)
def test_the_examples_of_the_manual(tmp_path, plug, name, device, expected):
    page = (ROOT / "docs" / "instruments.md").read_text(encoding="utf-8")
    table = re.search(rf"```toml\n(\[instruments\.{name}\].*?)```", page, re.DOTALL)[1]
    table = re.sub("(?m)^port = .*", f'port = "{plug(device)}"', table)
    instrument = load_lab(write_lab(tmp_path, table)).instruments[name]
    with closing(instrument.driver(instrument.settings)) as driver:
        assert [(r.channel, r.digits, r.unit) for r in driver.read()] == expected
