"""Every driver, under every fault, gives the right value or an error, and then recovers.

A changed or added digit in a protocol without a checksum is left out: nobody can detect it.
"""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from decimal import Decimal
from itertools import count

import pytest

from qcservice.instruments import InstrumentError, driver_names
from qcservice_simulators import FAULTS, Faulty, PcLims, PtyPort, Quantity, TcpPort
from tests.support.devices import make_driver, needs_posix
from tests.support.memory import MemoryWire
from tests.support.subjects import SUBJECTS, WAYS, port_in_memory, simulate
from tests.support.waiting import wait_for

TIMEOUT = 2
BEFORE, DURING, AFTER = Decimal("11.25"), Decimal("123.46"), Decimal("37.89")

NOT_FOR = {
    "text": {"bad-crc"},
    "rtu": set(),
    "tcp": {"bad-crc", "bit-error", "noise-within", "parity"},
}
RANDOM = {"noise-before", "noise-within", "noise-after", "bit-error", "bad-crc", "cut"}
# How late: just past the timeout, and almost as long again.
DELAYS = {"late": (1.05 * TIMEOUT, 1.9 * TIMEOUT), "disconnect": (0.1, 1000)}


def test_every_driver_is_a_subject():
    assert {subject.driver for subject in SUBJECTS} | {"pclims"} == set(driver_names())
    for subject in SUBJECTS:
        assert subject.type.can_listen() == bool(subject.act), subject


class Trial:
    """A driver and its simulator, with a cable between them that can be spoilt."""

    def __init__(self, subject, way, seed=0):
        self.subject, self.way = subject, way
        self.quantity = Quantity(0)
        self.device = simulate(subject, way, self.quantity)
        self.cable = Faulty(self.device, seed)
        self.requests, self.errors = [], []

    def connect(self, port, serial, **settings):
        if serial:
            settings["serial"] = self.device.serial
        self.driver = self.subject.make(port, **settings)
        self.driver.link.trace = lambda mark, data: mark == ">" and self.requests.append(data)
        return closing(self.driver)

    def put(self, value):
        self.quantity.values = [float(value)]
        if self.way == "listen":
            getattr(self.device, self.subject.act)()

    def take(self):
        """One call: its value in a list, or none."""
        try:
            readings = getattr(self.driver, self.way)()
        except InstrumentError as error:
            self.errors.append(str(error))
            return []
        assert readings or self.way == "listen"
        assert [reading.unit for reading in readings[:1]] in ([], [self.subject.unit])
        return [reading.value for reading in readings[:1]]


def collect(trial, wire, seconds):
    """One reading, or all that is heard in that time."""
    end, values = wire.now + seconds, trial.take()
    while trial.way == "listen" and wire.now < end:
        wire.sleep(0.01)
        values += trial.take()
    return values


def hold_to_the_contract(trial, wire, fault, **how):
    if trial.way == "listen":
        assert trial.driver.listen() == []
    trial.put(BEFORE)
    assert (collect(trial, wire, 1), trial.errors) == ([BEFORE], [])

    trial.cable.inject(fault, **how)
    trial.put(DURING)
    values = collect(trial, wire, 1 if fault.startswith("flood") else 2 * TIMEOUT)
    trial.cable.mend()
    if trial.way == "listen":
        values += collect(trial, wire, 3 * TIMEOUT)
    assert values in ([], [DURING]), "a wrong value"
    if fault == "split":
        assert (values, trial.errors) == ([DURING], [])
    if fault == "parity" and trial.subject.frames == "text" and trial.cable.hits:
        assert any("7 bits with parity" in error for error in trial.errors)
    if not values and fault != "silence":  # a key press that never arrives leaves no trace
        assert trial.errors or fault == "cut", "it was lost without a word"
    assert all(re.search(r"\w \w+ \w", error) for error in trial.errors)

    trial.errors.clear()
    trial.put(AFTER)
    assert (collect(trial, wire, 2), trial.errors) == ([AFTER], []), "it did not recover"
    assert trial.subject.only_asks(trial.requests)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("subject", "way", "fault"),
    [(s, way, fault) for s, way in WAYS for fault in FAULTS if fault not in NOT_FOR[s.frames]],
    ids=str,
)
def test_the_right_value_or_an_error(monkeypatch, subject, way, fault):
    can_identify = subject.type.can_identify()  # loads the driver, before its clock is replaced
    wire = MemoryWire(monkeypatch)
    variations = [
        (serial, seed, delay, once)
        for serial in {False, can_identify}
        for seed in range(4 if fault in RANDOM else 1)
        for delay in DELAYS.get(fault, [0])
        # A fault that goes on spoils the next reply too, and that error can hide a wrong value.
        for once in {False, fault in RANDOM or fault in ("late", "silence")}
    ]
    for serial, seed, delay, once in variations:
        for after in range(8):  # the fault begins at each reply of an exchange in turn
            trial = Trial(subject, way, seed)
            wire.plug(trial.cable)
            with trial.connect(port_in_memory(subject), serial, timeout=TIMEOUT):
                try:
                    hold_to_the_contract(trial, wire, fault, after=after, delay=delay, once=once)
                except AssertionError as error:
                    error.add_note(f"{serial=}, {seed=}, {after=}, {delay=}, {once=}")
                    raise
            if not trial.cable.hits:
                assert after > 0
                break


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tcp", pytest.param("pty", marks=needs_posix)])
def test_on_real_ports_with_split_replies_and_a_pulled_cable(tmp_path, kind):
    names = count()

    def run(subject, way):
        trial = Trial(subject, way)
        link = tmp_path / f"tty{next(names)}"
        port = TcpPort(trial.cable) if kind == "tcp" else PtyPort(trial.cable, link)
        with port, trial.connect(port.address, False, bytesize=8, parity="none", timeout=30):
            if way == "listen":
                assert trial.driver.listen() == []
            trial.cable.inject("split")
            trial.put(BEFORE)
            assert (wait_for(trial.take), trial.errors) == ([BEFORE], [])

            trial.cable.inject("disconnect", delay=1000)
            trial.put(DURING)
            values = []
            wait_for(lambda: values.extend(trial.take()) or trial.errors)
            trial.cable.mend()
            wait_for(lambda: kind == "tcp" or link.exists())
            if way == "listen":
                wait_for(lambda: not trial.driver.link.settling())
                values += trial.take()  # it begins to listen anew
            assert values in ([], [DURING])
            trial.put(AFTER)
            assert wait_for(trial.take) == [AFTER]

    cases = [(s, way) for s, way in WAYS if kind == "tcp" or s.frames != "tcp"]
    with ThreadPoolExecutor(6) as pool:
        runs = {f"{s}, {way}": pool.submit(run, s, way) for s, way in cases}
    assert {name: repr(run.exception()) for name, run in runs.items() if run.exception()} == {}


@pytest.mark.slow
@pytest.mark.parametrize("way", ["read", "listen"])
@pytest.mark.parametrize(
    "fault", ["split", "silence", "cut", "noise-within", "bit-error", "flood", "disconnect"]
)
def test_the_right_value_or_an_error_from_a_folder(tmp_path, way, fault):
    """pclims has no wire, so the faults strike its file."""
    (folder := tmp_path / "reports").mkdir()
    titrator = PcLims(Quantity(*map(float, (BEFORE, DURING, AFTER))), folder)
    driver = make_driver("pclims", str(folder), timeout=0.2)

    def take():
        with suppress(InstrumentError):
            return [reading.value for reading in getattr(driver, way)(["EP1"])]
        return []

    assert take() == []
    titrator.write()
    assert wait_for(take) == [BEFORE]

    path, data = titrator.report()
    head = data[: data.index(b"123.46") + 2]
    tail = data[len(head) :]
    spoilt = {
        "split": head,
        "cut": head,
        "noise-within": head + b"\x00\xff" + tail,
        "bit-error": head + bytes([tail[0] | 0x80]) + tail[1:],
        "flood": head + b"\r\n" * 5_000_000,
    }
    if fault in spoilt:
        path.write_bytes(spoilt[fault])
    elif fault == "disconnect":
        folder.rename(tmp_path / "away")
    assert take() + take() == []
    if fault == "split":
        path.write_bytes(data)
        assert wait_for(take) == [DURING]
    elif fault == "disconnect":
        (tmp_path / "away").rename(folder)
        assert take() == []

    titrator.write()
    assert wait_for(take) == [AFTER]
    assert take() == []


@pytest.mark.parametrize("subject", SUBJECTS, ids=str)
def test_only_start_sends_more_than_questions(monkeypatch, subject):
    can_start = subject.type.can_start()
    trial = Trial(subject, "read")
    MemoryWire(monkeypatch).plug(trial.cable)
    with trial.connect(port_in_memory(subject), serial=False):
        trial.put(BEFORE)
        trial.driver.read()
        assert trial.requests
        assert subject.only_asks(trial.requests)
        if can_start:
            trial.driver.read(start=True)
            assert len([sent for sent in trial.requests if not subject.only_asks([sent])]) == 1
        else:
            with pytest.raises(InstrumentError, match="start"):
                trial.driver.read(start=True)
            assert subject.only_asks(trial.requests)
