"""Cut and arbitrary bytes in place of each reply: no crash, no hang, and no value from a cut."""

import random
import tracemalloc
from decimal import Decimal
from types import SimpleNamespace

import pytest

from qcservice.instruments import InstrumentError
from qcservice.instruments.link import MAX_REPLY
from qcservice_simulators import Device, Quantity
from tests.support.memory import MemoryWire
from tests.support.subjects import WAYS, port_in_memory, simulate

pytestmark = pytest.mark.parametrize(("subject", "way"), WAYS, ids=str)

VALUE = Decimal("123.46")
ALPHABETS = (bytes(range(256)), b"0123456789 +-.,;eE\r\n", b'SN+-, 019.g?"$;:t\r\r\n\x11\xb5')


class Altered(Device):
    """Its reply number `step` is `instead`, and it keeps the true ones."""

    def __init__(self, device, step=None, instead=b""):
        self.device, self.step, self.instead = device, step, instead
        self.replies, self.endless = [], b""

    def respond(self, received):
        return self._alter(self.device.respond(received))

    def unasked(self):
        return self._alter(self.device.unasked()) or self.endless

    def _alter(self, reply):
        if reply:
            self.replies.append(reply)
        return self.instead if reply and len(self.replies) - 1 == self.step else reply


@pytest.fixture
def attempt(monkeypatch, subject, way):
    assert subject.type  # loads the driver, before its clock is replaced
    wire = MemoryWire(monkeypatch)

    def attempt(value, step=None, instead=b"", endless=b""):
        device = simulate(subject, way, Quantity(float(value)))
        wire.plug(altered := Altered(device, step, instead))
        driver = subject.make(port_in_memory(subject), timeout=1)
        outcome = SimpleNamespace(values=[], replies=altered.replies, errors=[])
        for call in range(12 if way == "listen" else 1):
            if call == 1:
                getattr(device, subject.act)()
            if call == (way == "listen"):
                altered.endless = endless
            try:
                outcome.values += [reading.value for reading in getattr(driver, way)()[:1]]
            except InstrumentError as error:
                assert len(error.raw) < 3 * MAX_REPLY  # noqa: PT017 (an error is optional)
                assert len(str(error)) < 1000  # noqa: PT017
                outcome.errors.append(str(error))
            if outcome.values:
                break
        return outcome

    return attempt


def good_replies(attempt, subject):
    for value in (VALUE, -VALUE) if subject.signed else (VALUE,):
        good = attempt(value)
        assert good.values == [value]
        for step, reply in enumerate(good.replies):
            yield value, step, reply, good.replies


def test_every_prefix(attempt, subject, way):
    for value, step, reply, replies in good_replies(attempt, subject):
        # A line is whole at its first CR. A status that is cut may be asked for again.
        whole = len(reply.rstrip(b"\r\n>")) + 1 if subject.frames == "text" else len(reply)
        asked_again = way == "listen" and len(replies) > 1
        for length in range(len(reply)):
            values = attempt(value, step, reply[:length]).values
            allowed = ([], [value]) if length >= whole or asked_again else ([],)
            assert values in allowed, reply[:length]


def test_every_suffix(attempt, subject, way):
    for value, step, reply, _ in good_replies(attempt, subject):
        if b"123.46" in reply and not subject.marks_start:
            continue  # a bare number that has lost its first digits is another bare number
        for start in range(1, len(reply)):
            assert attempt(value, step, reply[start:]).values in ([], [value]), reply[start:]


def test_arbitrary_bytes(attempt, subject, way):
    chance = random.Random(f"{subject} {way}")
    replies = attempt(VALUE).replies
    for _ in range(200):
        step = chance.randrange(len(replies))
        size = chance.choice((1, 2, 5, 20, 100, 1000))
        junk = bytes(chance.choices(chance.choice(ALPHABETS), k=size))
        start, end = sorted(chance.choices(range(len(replies[step]) + 1), k=2))
        spliced = replies[step][:start] + junk + replies[step][end:]
        for instead in (junk, spliced):
            assert all(value.is_finite() for value in attempt(VALUE, step, instead).values)


@pytest.mark.slow
@pytest.mark.parametrize("byte", [b"1", b" ", b"\r"])
def test_bytes_without_end_take_bounded_memory(attempt, subject, way, byte):
    attempt(VALUE)  # whatever is imported or compiled once
    tracemalloc.start()
    try:
        outcome = attempt(VALUE, 0, b"", endless=byte * 4096)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert outcome.errors
    assert outcome.values in ([], [VALUE])
    assert peak < 1_000_000
