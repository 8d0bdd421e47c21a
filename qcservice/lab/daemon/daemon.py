"""The daemon's parts, started in order and stopped in reverse."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from qcservice.clock import utc_now
from qcservice.lab.bench.bench import Bench
from qcservice.lab.bench.relay_server import RelayServer
from qcservice.lab.ingest.queue import SpoolingRecorder
from qcservice.lab.mail.outbox import Outbox
from qcservice.lab.maintenance.backup_schedule import Backups
from qcservice.lab.model import Lab
from qcservice.lab.triggers.listener import Listeners
from qcservice.lab.triggers.scheduler import Scheduler
from qcservice.store.store import Store

from .heartbeat import Heartbeat
from .sign_of_life import SignOfLife
from .watchdog import Watchdog

log = logging.getLogger(__name__)


@contextmanager
def running(lab: Lab, store: Store, address: str) -> Iterator[Bench]:
    """Run the checks, the watchdog and the outbox. `address` is that of the pages, for links."""
    with ExitStack() as stack:
        alive = stack.enter_context(SignOfLife(lab, store))
        recorder = stack.enter_context(closing(SpoolingRecorder(lab, store)))
        heartbeat = stack.enter_context(closing(Heartbeat(lab, store, recorder, address)))
        heartbeat.arrive()
        recorder.put(alive.start(recorder.is_current))
        recorder.start()
        stack.callback(recorder.flush, 5)  # while the bench is still this daemon's
        if lab.email:
            outbox = Outbox(lab, lab.email, store, address)
            outbox.start()
            stack.callback(outbox.close)
        else:
            log.warning("%s has no [email], so alerts appear only on the pages", lab.file)
        bench = stack.enter_context(closing(Bench(lab, store, recorder=recorder)))
        heartbeat.stay(give_up=bench.cancel)
        try:
            stack.enter_context(closing(RelayServer(lab, bench)))
        except OSError as error:  # a full disk must not keep it from measuring
            log.error("commands cannot use the instruments until a restart: %s", error)
        scheduler = Scheduler(lab, store, bench)
        scheduler.start()
        stack.callback(scheduler.close)
        listeners = Listeners(lab, store, bench)
        listeners.start()
        stack.callback(listeners.close)
        watchdog = Watchdog(lab, store, utc_now(), recorder.is_current)
        watchdog.start()
        stack.callback(watchdog.close)
        stack.enter_context(closing(Backups(lab, store))).start()
        yield bench
