"""Recording a result, and opening Today and a chart, with a long history against a short one."""

import random
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from qcservice.clock import utc_now
from qcservice.store.store import Store
from qcservice.web import drawing
from tests.support.web import Served

from . import Figure, against, best_times, long_history

CHECK = "product"  # the most work: it has samples, and a lot to compare with its certificate


def run(short=1000, copies=1000, rounds=10, runs=20):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        labs = [long_history.lab_in(folder / name) for name in ("long", "short")]
        long_history.record(labs[1], short)
        stored = long_history.multiply(labs[1], labs[0], copies)
        assert stored == short * copies
        stores = [stack.enter_context(Store(lab.database)) for lab in labs]
        clients = [Served(stack, *pair).client("viewer") for pair in zip(labs, stores, strict=True)]

        def figure(what, sides, calls):
            times = best_times(*sides, rounds=rounds, calls=calls)
            what = f"{what}, {stored} stored results against {short}"
            return Figure(what, times[0] / times[1], 1.5, against(*times))

        # Both histories end alike, and so must the pictures of their ends.
        assert _open(clients[0], "/").count("<polyline") == len(labs[0].checks)
        assert len({_open(client, "/checks/nelson/chart.png?points=10") for client in clients}) == 1
        for what, path, calls in (
            ("Opening Today", "/", 10),
            ("Opening a chart's page", f"/checks/{CHECK}", 1),
            ("Opening a chart as PNG", f"/checks/{CHECK}/chart.png", 1),
        ):
            yield figure(what, [partial(_open, client, path) for client in clients], calls)
        sides = [partial(_record, *p, random.Random(2)) for p in zip(labs, stores, strict=True)]
        yield figure("Recording a result", sides, runs)


def _open(client, path):
    drawing._drawn.cache_clear()
    return client.get(path).raise_for_status().text


def _record(lab, store, noise):
    with store.write() as db:
        result = long_history.measure(db, lab, CHECK, noise.gauss(10, 0.1), utc_now())
    assert result.verdict.limits, "it is judged"
