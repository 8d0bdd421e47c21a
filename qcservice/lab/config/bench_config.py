"""The keys of [benches.NAME]: which computer owns which instruments and checks."""

import os
import socket
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from qcservice.files import FileError
from qcservice.messages import Message
from qcservice.uncertainty.errors import suggest
from qcservice.uncertainty.fields import Line, Table

from .fields import Duration

ONLY_BENCH = "main"  # of a lab file that names none
VARIABLE = "QCSERVICE_BENCH"


class BenchTable(Table):
    computer: Line | None = None  # None: it is named as the bench is
    silence: Duration = timedelta(minutes=5)


def this_bench(file: Path, benches: Mapping[str, BenchTable]) -> str | None:
    """Return the name of this computer's bench, or None if it is no bench, as in an office."""
    if not benches:
        return ONLY_BENCH
    if name := os.environ.get(VARIABLE):
        if name not in benches:
            problem = Message(
                'has no bench "{name}", which {variable} names. {mend}',
                name=name,
                variable=VARIABLE,
                mend=suggest(name, benches),
            )
            raise FileError(file, problem)
        return name
    host = socket.gethostname().casefold()
    names = host, host.partition(".")[0]
    found = [n for n, bench in benches.items() if (bench.computer or n).casefold() in names]
    return found[0] if len(found) == 1 else None


def bench_of(file: Path, key: str, named: object, benches: Mapping[str, BenchTable]) -> str:
    """Return the bench of an instrument with a port.

    Among several benches it is never guessed, since each computer has its own COM3.
    """
    if named is None and len(benches) < 2:
        return next(iter(benches), ONLY_BENCH)
    if named is None:
        problem = Message(
            "is missing. Name the bench that it is connected to: {names}.", names=", ".join(benches)
        )
        raise FileError(file, problem, f"{key}.bench")
    if not isinstance(named, str) or named not in benches:
        mend = suggest(str(named), benches) if benches else Message("Add it as [benches.NAME].")
        raise FileError(
            file,
            Message('there is no bench "{name}". {mend}', name=named, mend=mend),
            f"{key}.bench",
        )
    return named
