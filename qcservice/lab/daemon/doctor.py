"""Tries everything that a lab depends on, and says what may be the cause where it fails."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from qcservice.instruments import InstrumentError
from qcservice.lab.bench.relay_client import RelayReader
from qcservice.lab.daemon_lock import daemon_is_running
from qcservice.lab.ingest.queue import waiting_in
from qcservice.lab.mail import smtp
from qcservice.lab.model import Instrument, Lab, LabError
from qcservice.store import mails
from qcservice.store.database import StoreError
from qcservice.store.store import Store


@dataclass(frozen=True)
class Finding:
    part: str  # "database", "mail", "bench", "spool", "daemon", or "instrument NAME"
    ok: bool
    text: str


def examine(lab: Lab) -> Iterator[Finding]:
    try:
        with Store(lab.database) as store:
            with store.write() as db:  # it must be writable, though nothing is written
                stuck = [mail for mail in mails.unsent(db) if mail.error]
            yield Finding("database", True, f"{lab.database} can be read and written")
            yield from _instruments(lab, store)
    except StoreError as error:
        stuck = []
        mend = "Check its server and PGPASSWORD." if isinstance(lab.database, str) else _FILE_MEND
        yield Finding(
            "database", False, f"{error} {mend} The instruments need it, and are not tried."
        )
    if lab.email:
        waiting = f"; {len(stuck)} mails wait for their next try" if stuck else ""
        yield _tried("mail", partial(smtp.greet, lab, lab.email), waiting)
    else:
        yield Finding("mail", True, "not set up, so alerts appear only on the pages")
    if len(lab.benches) > 1 or lab.bench is None:
        what = f"the bench {lab.bench}" if lab.bench else "no bench, so it can run no daemon"
        yield Finding("bench", True, f"this computer is {what}")
    if count := waiting_in(lab.spool_file):
        yield Finding("spool", True, f"{count} entries wait for the daemon to store them")
    is_running = daemon_is_running(lab)
    yield Finding(
        "daemon", True, "running" if is_running else "not running; start it with: qcservice run"
    )


_FILE_MEND = "Check that its folder exists, is writable and has room."


def _instruments(lab: Lab, store: Store) -> Iterator[Finding]:
    """Yield a finding for each instrument. Ports are tried at once, as a silent one is slow."""
    lines: dict[str, list[Instrument]] = {}
    for instrument in lab.own_instruments.values():
        lines.setdefault(instrument.line, []).append(instrument)

    def try_line(instruments: list[Instrument]) -> list[Finding]:
        reader = RelayReader(lab, store)
        return [_instrument(reader, instrument) for instrument in instruments]

    with ThreadPoolExecutor(16) as pool:
        for findings in pool.map(try_line, lines.values()):
            yield from findings


def _instrument(reader: RelayReader, instrument: Instrument) -> Finding:
    settings, name = instrument.settings, instrument.name
    finding = _tried(f"instrument {name}", partial(reader.probe, name))
    if finding.ok:
        return finding
    text = finding.text.removeprefix(f"{name}: ")
    if "baud" in text or "parity" in text:
        frame = f"{settings.bytesize}{settings.parity[0].upper()}{settings.stopbits}"
        tried = f"{settings.baudrate} baud, {frame}, handshake {settings.handshake}"
        own = f"Compare its menu with {tried}."
        text += " Check these on the serial server." if "://" in settings.port else f" {own}"
    if instrument.driver.shares_line and "no reply" in text:
        text += " A wrong device number gets no reply either."
    return Finding(finding.part, False, text)


def _tried(part: str, attempt: Callable[[], str], more: str = "") -> Finding:
    try:
        return Finding(part, True, attempt() + more)
    except (InstrumentError, LabError, smtp.MailError) as error:
        return Finding(part, False, str(error))
