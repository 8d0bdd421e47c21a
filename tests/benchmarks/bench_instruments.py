"""The real daemon, with thermometers on a schedule, a mail server, and people at the pages.

The values have the noise that the limits expect, so the rules raise their false alarms and mail.
"""

import io
import itertools
import re
import signal
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import sqlalchemy as sa

from qcservice.lab.ingest.queue import waiting_in
from qcservice.lab.setup.loading import load_lab
from qcservice.store import tables
from qcservice.store.store import Store
from qcservice_simulators import Fluke1502, Quantity, TcpPort
from tests.support.labs import write_lab
from tests.support.mail import MailServer
from tests.support.processes import Process, fetch
from tests.support.waiting import wait_for

from . import Figure

REFRESH = 5  # seconds, as a page refreshes itself


class Thermometer(Fluke1502):
    poll = 1  # it sends nothing by itself, and the simulators share the two cores

    def __init__(self, seed):
        super().__init__(Quantity(40, noise=0.004, seed=seed))
        self.sent = []  # the time and the value

    def answer(self, command):
        lines = super().answer(command)
        self.sent += [(time.monotonic(), float(line.split()[1])) for line in lines if "t:" in line]
        return lines


def lab_text(ports, server):
    return f'[web]\nlisten = "127.0.0.1:0"\n{server.table()}' + "".join(
        f"""
        [instruments.t{number}]
        driver = "fluke-1502"
        port = "{port.address}"
        [checks.bath{number}]
        method = "methods/bath-temperature.toml"
        trigger = {{ every = "1 s" }}
        inputs.t.instrument = "t{number}"
        chart = {{ center = 40, sigma = 0.004 }}
        """
        for number, port in enumerate(ports)
    )


def browse(address, paths, stop, waits):
    for path in itertools.cycle(paths):
        began = time.monotonic()
        try:
            fetch(address + path)
            waits.append(time.monotonic() - began)
        except OSError:
            waits.append(None)
        if stop.wait(REFRESH):
            return


def metric(text, name):
    return float(re.search(rf"^{name} (\S+)", text, re.MULTILINE)[1])


def missed(sent, stored, start, end):
    """Seconds without a reading, and readings without their result."""
    turns = sum(start <= moment < end for moment, _ in sent)
    # One turn may fall just beside the window, without a gap that would show it as skipped.
    moments = [moment for moment, _ in sent]
    has_gap = any(b - a >= 2 for a, b in itertools.pairwise(moments) if b >= start and a < end)
    skipped = max(round(end - start) - turns - (not has_gap), 0)
    values = [value for moment, value in sent if moment < end]
    return skipped + sum(a != b for a, b in itertools.zip_longest(values, stored[: len(values)]))


def values_in(folder, instruments):
    stored = {f"bath{number}": [] for number in range(instruments)}
    with Store(folder / "qcservice.db") as store, store.read() as db:
        row = tables.results.c
        for name, value in db.execute(sa.select(row.check_name, row.value).order_by(row.id)):
            stored[name].append(value)
    return list(stored.values())


def run(instruments=200, seconds=600):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(redirect_stdout(io.StringIO()))  # the daemon's log
        devices = [Thermometer(seed) for seed in range(instruments)]
        ports = [TcpPort(device) for device in devices]
        plugged = stack.enter_context(ExitStack())
        plugged.callback(close_all, ports)
        server = stack.enter_context(MailServer())
        file = write_lab(folder, lab_text(ports, server))
        daemon = stack.enter_context(Process("run", "--config", file))
        address, stop, waits, samples = daemon.address, threading.Event(), [], []
        wait_for(lambda: all(device.sent for device in devices))
        charts = [f"/checks/bath{number}" for number in range(instruments)]
        visitors = [
            threading.Thread(target=browse, args=(address, paths, stop, waits))
            for paths in (["/"], charts, ["/alerts", "/instruments"])
        ]
        for visitor in visitors:
            visitor.start()
        start = time.monotonic()
        try:
            while (left := start + seconds - time.monotonic()) > 0:
                time.sleep(min(left, 15))
                samples.append(fetch(f"{address}/metrics"))
        finally:
            stop.set()
        for visitor in visitors:
            visitor.join()
        end = start + seconds
        wait_for(lambda: all(device.sent[-1][0] > end for device in devices))
        skipped = re.findall(r"^qcservice_check_skipped_turns_total\S+ (\S+)", samples[-1], re.M)
        assert daemon.stop(signal.SIGTERM) == 0, daemon.output
        spool = load_lab(file).spool_file
        stored = in_time = values_in(folder, instruments)
        if waiting_in(spool):  # late is not lost: the next start stores them
            plugged.close()
            with Process("run", "--config", file) as again:
                assert again.address
                wait_for(lambda: not waiting_in(spool), 600)
                assert again.stop(signal.SIGTERM) == 0, again.output
            stored = values_in(folder, instruments)

    assert waits
    assert None not in waits, "a page failed"
    lost, behind = (
        sum(missed(d.sent, values, start, end) for d, values in zip(devices, found, strict=True))
        for found in (stored, in_time)
    )
    memory = [metric(text, "process_resident_memory_bytes") / 1e6 for text in samples]
    quarter = max(len(memory) // 4, 1)
    early, late = (
        statistics.mean(part or memory)
        for part in (memory[quarter : 2 * quarter], memory[-quarter:])
    )
    delay = max(metric(text, "qcservice_spool_delay_seconds") for text in samples)
    yield Figure(
        "readings missed",
        lost,
        0,
        f"{sum(map(len, stored))} results, {sum(map(float, skipped)):.0f} turns skipped; "
        f"{len(server.envelopes)} mails; {len(waits)} pages in "
        f"{statistics.median(waits):.2f} s (median), at most {max(waits):.2f} s; "
        f"{metric(samples[-1], 'process_cpu_seconds_total') / seconds:.2f} cores",
    )
    yield Figure(
        "readings in the spool at the stop", behind - lost, 0, f"delay up to {delay:.1f} s"
    )
    yield Figure("memory in MB", max(memory), 400)
    yield Figure(
        "memory, last quarter / second", late / early, 1.05, f"{late:.0f} / {early:.0f} MB"
    )


def close_all(ports):
    threads = [threading.Thread(target=port.close) for port in ports]  # each takes up to a poll
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
