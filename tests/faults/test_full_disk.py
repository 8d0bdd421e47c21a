"""A bench whose own disk is full."""

import signal

import pytest

from qcservice.store.store import Store
from qcservice_simulators import MtSics, Quantity
from tests.support.clock import Clock
from tests.support.labs import write_lab
from tests.support.mail import MailServer
from tests.support.monitoring import stored
from tests.support.postgres import on_postgresql
from tests.support.processes import fetch
from tests.support.waiting import wait_for


def weighing(plug):
    return f"""
        [web]
        listen = "127.0.0.1:0"
        [instruments.balance]
        driver = "mt-sics"
        port = "{plug(MtSics(Quantity(1)))}"
        [checks.c]
        method = "methods/plain.toml"
        trigger = {{ every = "0.2 s" }}
        inputs.x.instrument = "balance"
    """


@on_postgresql
def test_it_starts_again_and_measures(libfaketime, database, tmp_path, stack, plug):
    from tests.faults.disks import SizeLimit  # it needs Linux
    from tests.faults.service import Service

    disk, clock = SizeLimit(), Clock(libfaketime, tmp_path / "clock")
    service = Service(write_lab(tmp_path, weighing(plug), database), clock.environment, disk)
    stack.callback(service.stop)
    service.start()
    wait_for(lambda: service.address)
    disk.fill()
    service.kill()
    wait_for(lambda: service.address or service.has_given_up)
    assert service.address, service.lives[1].output
    with Store(database.split('"')[1]) as store:
        before = len(stored(store))
        wait_for(lambda: len(stored(store)) > before + 2)
    service.stop(signal.SIGTERM)
    assert service.lives[1].status == 0
    assert "commands cannot use the instruments" in "".join(service.lives[1].output)


@pytest.mark.slow
def test_a_full_disk_is_mailed_at_once_and_a_stop_that_loses_readings_fails(
    libfaketime, tmp_path, stack, plug
):
    from tests.faults.disks import SizeLimit
    from tests.faults.service import Service

    server = stack.enter_context(MailServer())
    file = write_lab(tmp_path, server.table() + weighing(plug))
    disk, clock = SizeLimit(), Clock(libfaketime, tmp_path / "clock")
    service = Service(file, clock.environment, disk)
    stack.callback(service.stop)
    service.start()
    wait_for(lambda: service.address)
    assert "all-clear" in fetch(service.address)
    disk.fill()
    (message,) = wait_for(lambda: server.messages, 60)  # its `silence` is five minutes
    assert message["Subject"] == "Results are not being stored: main"
    assert "do not stop qcservice" in message.get_body(["plain"]).get_content()
    today = fetch(service.address)
    assert ("not being stored" in today, "all-clear" in today) == (True, False)
    service.stop(signal.SIGTERM)
    assert service.lives[0].status == 1
    assert "entries are lost" in "".join(service.lives[0].output)
