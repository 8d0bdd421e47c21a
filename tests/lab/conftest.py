import pytest

from qcservice.lab.daemon import daemon
from qcservice.lab.daemon_lock import claim
from tests.support.waiting import wait_for


@pytest.fixture
def running(open_lab, stack):
    def running(text, lab="", ready=("balance",)):
        loaded, store = open_lab(text, lab)
        stack.enter_context(claim(loaded))
        bench = stack.enter_context(daemon.running(loaded, store, ""))
        wait_for(lambda: bench._heard_at.keys() >= set(ready))
        return loaded, store, bench

    return running
