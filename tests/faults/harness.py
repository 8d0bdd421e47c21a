"""Sets up a lab, and puts it through the plan."""

import random
import signal
import threading
import time
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field

from qcservice.clock import utc_now
from qcservice.lab import accounts
from qcservice.store.audit import Change
from qcservice.store.store import Store
from tests.support.cable import Cable
from tests.support.clock import Clock
from tests.support.labs import write_lab
from tests.support.processes import run_installed

from .disks import disk_at
from .outages import FailingMailServer, WriteLock
from .plan import one_round
from .service import Service
from .sources import CHECKS, EXCURSION, Balance, Lims, NotingPort
from .witness import Witness

PATIENCE = 120  # seconds for what must happen; only a failure takes that long
MAIL_PATIENCE = 360  # the outbox waits up to five minutes


class Stuck(Exception):
    pass


@dataclass
class Bench:
    name: str
    balances: list
    clock: Clock
    disk: object
    line: object  # to the database
    service: Service
    outages: dict = field(default_factory=lambda: defaultdict(list))  # each [began, ended]
    steps: list = field(default_factory=list)

    def lacks(self, kind):
        return any(ended is None for _, ended in self.outages[kind])


class Trial:
    """One bench on SQLite, or two on the PostgreSQL database that `url` names."""

    def __init__(self, folder, libfaketime, seed, url=None, may_mount=True, say=lambda text: None):
        self._folder, self._libfaketime, self._may_mount = folder, libfaketime, may_mount
        self.seed, self.url, self._say = seed, url, say
        self.names = ["wet", "gas"] if url else ["wet"]
        self.benches, self.lims, self.mail = {}, Lims(), FailingMailServer()
        self._errors = []

    def run(self, minutes=0, longest_pause=0.6):
        """Whole rounds until the time is up, and at least one."""
        with ExitStack() as stack:
            self._set_up(stack, megabytes=32 + round(8 * minutes))
            self._catch_up()
            self._began, dice = time.monotonic(), random.Random(self.seed)
            while True:
                for event in one_round(dice, self.names, longest_pause):
                    time.sleep(event.pause)
                    self._cause(event)
                    self._await_effects(self.benches[event.bench])
                if time.monotonic() - self._began >= 60 * minutes:
                    break
            self.seconds = time.monotonic() - self._began
            self._finish()
        return self

    @property
    def balances(self):
        return [balance for bench in self.benches.values() for balance in bench.balances]

    def _set_up(self, stack, megabytes):
        stack.enter_context(self.mail)
        text = f'[web]\nlisten = "127.0.0.1:0"\n{self.mail.table()}\n{Lims.tables}'
        balances = defaultdict(list)
        for name in self.names:
            text += f"[benches.{name}]\n" if self.url else ""
            for kind in CHECKS:
                balance = Balance(name, kind, random.Random(f"{self.seed} {name} {kind}"))
                text += balance.tables(stack.enter_context(NotingPort(balance)).address, self.url)
                balances[name].append(balance)
        database = self.url or self._folder / self.names[0] / "qcservice.db"
        for name in self.names:
            folder = self._folder / name
            disk = stack.enter_context(disk_at(folder, megabytes, self._may_mount))
            line = stack.enter_context(Cable(database) if self.url else WriteLock(database))
            file = write_lab(folder, text, f'database = "{line.text}"' if self.url else "")
            clock = Clock(self._libfaketime, self._folder / f"{name}.clock")
            environment = clock.environment | ({"QCSERVICE_BENCH": name} if self.url else {})
            service = Service(file, environment, disk)
            stack.callback(service.stop)
            self.benches[name] = Bench(name, balances[name], clock, disk, line, service)
        with Store(database) as store, store.write() as db:
            change = Change(utc_now(), "test", "")
            account = accounts.add(db, "LIMS", "technician", None, change)
            self.lims.token = accounts.add_token(db, account, "", change)[1]
        spools = {
            name: self._folder / name / (f"lab.{name}.spool" if self.url else "lab.spool")
            for name in self.names
        }
        self.witness = Witness(database, spools)
        for bench in self.benches.values():
            bench.service.start()
        self._stop_looking = self._repeat(stack, self.witness.look, 0.2)
        self._stop_posting = self._repeat(stack, self._post, 0.5)

    def _repeat(self, stack, deed, pause):
        ended = threading.Event()

        def loop():
            try:
                while not ended.wait(pause):
                    deed()
            except Exception as error:
                self._errors.append(error)

        def end():
            ended.set()
            thread.join()

        (thread := threading.Thread(target=loop, daemon=True)).start()
        stack.callback(end)
        return end

    def _post(self):
        if addresses := [a for bench in self.benches.values() if (a := bench.service.address)]:
            self.lims.post(random.choice(addresses))

    def _cause(self, event):
        bench, kind = self.benches[event.bench], event.kind
        what = f"{kind} {event.amount:+g}" if event.amount else kind
        if kind == "step":
            bench.clock.step(event.amount)
            bench.steps.append(event.amount)
        elif kind == "kill":
            bench.service.kill()
            if event.amount:
                time.sleep(event.amount)
                bench.service.kill()
        else:
            what += " is back" if (is_back := bench.lacks(kind)) else " is gone"
            if not is_back:
                bench.outages[kind].append([time.monotonic(), None])
            self._switch(bench, kind, is_back)
            if is_back:
                bench.outages[kind][-1][1] = time.monotonic()
        self._say(f"{time.monotonic() - self._began:6.1f} s  {bench.name}: {what}")

    def _switch(self, bench, kind, works):
        match kind:
            case "mail":
                self.mail.is_gone, self._hang_ups = not works, self.mail.hang_ups
            case "instruments":
                for balance in bench.balances:
                    balance.is_plugged = works
            case "database":
                bench.line.is_plugged = works
            case "disk":
                bench.disk.free() if works else bench.disk.fill()

    def _await_effects(self, bench):
        """So that each fault bites however slow the computer is, and measuring goes on in it."""
        witness, single, is_full = self.witness, bench.balances[0], bench.lacks("disk")
        if bench.lacks("instruments"):
            self._await("the unplugging", lambda: not any(b.connected_at for b in bench.balances))
        self._await(
            f"{bench.name} to start",
            lambda: bench.service.address or (is_full and bench.service.has_given_up),
        )
        if bench.lacks("instruments") or not bench.service.address:
            return
        counts = {balance: len(balance.sent) + 1 for balance in bench.balances}
        for balance, count in counts.items():
            self._await(f"{balance.name} to be read", lambda b=balance, n=count: len(b.sent) >= n)

        def kept(where):
            return float(where.get(single.name, 0)) % EXCURSION

        if is_full and (bench.lacks("database") or not self.url):
            self._await(
                "the disk to take no more",
                lambda: (
                    len(single.sent) - max(kept(witness.newest), kept(witness.newest_spooled)) > 4
                ),
            )
        elif bench.lacks("database"):
            self._await("the spool", lambda: kept(witness.newest_spooled) >= counts[single])
        else:
            self._await("the database", lambda: kept(witness.newest) >= counts[single])
            if self.mail.is_gone and self.mail.hang_ups == self._hang_ups:
                self._await("a mail to fail", self._provoke_mail, MAIL_PATIENCE)

    def _provoke_mail(self):
        """An excursion is mailed only once the alert before it has ended."""
        for bench in self.benches.values():
            single = bench.balances[0]
            single.strays_next = all(sent.value < EXCURSION for sent in single.sent[-12:])
        return self.mail.hang_ups > self._hang_ups

    def _catch_up(self):
        """Until the database has a newer run of each check than all that was sent so far."""
        self.judged = {balance.name: len(balance.sent) for balance in self.balances}
        for balance in self.balances:
            self._await(
                f"{balance.name} to be stored",
                lambda b=balance: (
                    float(self.witness.newest.get(b.name, 0)) % EXCURSION
                    > self.judged[b.name] + b.replicates
                ),
            )

    def _finish(self):
        for balance in self.balances:
            balance.strays = False
        self._catch_up()
        accepted = self.lims.accepted
        self._await("the API", lambda: self.lims.accepted > accepted)
        self._stop_posting()

        def is_empty():
            self.last_mail, unsent = self.witness.outbox()
            return not unsent

        self._await("the outbox to empty", is_empty, MAIL_PATIENCE)
        for bench in self.benches.values():
            bench.service.stop(signal.SIGTERM)
        self._stop_looking()
        self.stored = dict(self.witness.read())
        self.verified = run_installed("verify", "--config", self.benches["wet"].service.file)

    def _await(self, what, condition, seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        while not condition():
            if self._errors:
                raise self._errors[0]
            if time.monotonic() > deadline:
                raise Stuck(f"waited {seconds} s for {what}")
            time.sleep(0.05)

    def output(self):
        return "".join(
            f"--- {bench.name}, start {number}, status {life.status}\n{''.join(life.output)}"
            for bench in self.benches.values()
            for number, life in enumerate(bench.service.lives, 1)
        )
