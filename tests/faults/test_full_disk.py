"""A bench whose own disk is full, while its PostgreSQL has room."""

import signal

import pytest

from qcservice.store.store import Store
from qcservice_simulators import MtSics, Quantity
from tests.support.clock import Clock
from tests.support.labs import write_lab
from tests.support.monitoring import stored
from tests.support.waiting import wait_for


@pytest.mark.slow
@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_it_starts_again_and_measures(libfaketime, database, tmp_path, stack, plug):
    from tests.faults.disks import SizeLimit  # it needs Linux
    from tests.faults.service import Service

    text = f"""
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
    disk, clock = SizeLimit(), Clock(libfaketime, tmp_path / "clock")
    service = Service(write_lab(tmp_path, text, database), clock.environment, disk)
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
