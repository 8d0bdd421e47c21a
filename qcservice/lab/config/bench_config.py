"""The keys of [benches.NAME]: which computer owns which instruments and checks."""

import os
import socket
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from qcservice.files import FileError
from qcservice.uncertainty.errors import suggest
from qcservice.uncertainty.fields import Line, Table

from .fields import Duration

ONLY_BENCH = "main"  # of a lab file that names none
VARIABLE = "QCSERVICE_BENCH"


class BenchTable(Table):
    computer: Line | None = None  # None: it is named as the bench is
    silence: Duration = timedelta(minutes=5)


def this_bench(file: Path, benches: Mapping[str, BenchTable]) -> str | None:
    """None on a computer that is no bench, such as one in an office."""
    if not benches:
        return ONLY_BENCH
    if name := os.environ.get(VARIABLE):
        if name not in benches:
            problem = f'has no bench "{name}", which {VARIABLE} names. {suggest(name, benches)}'
            raise FileError(file, problem)
        return name
    host = socket.gethostname().casefold()
    names = host, host.partition(".")[0]
    found = [n for n, bench in benches.items() if (bench.computer or n).casefold() in names]
    return found[0] if len(found) == 1 else None


def bench_of(file: Path, key: str, named: object, benches: Mapping[str, BenchTable]) -> str:
    """Of an instrument with a port. It is never guessed: each computer has its own COM3."""
    if named is None and len(benches) < 2:
        return next(iter(benches), ONLY_BENCH)
    if named is None:
        problem = f"is missing. Name the bench that it is connected to: {', '.join(benches)}."
        raise FileError(file, problem, f"{key}.bench")
    if not isinstance(named, str) or named not in benches:
        mend = suggest(str(named), benches) if benches else "Add it as [benches.NAME]."
        raise FileError(file, f'there is no bench "{named}". {mend}', f"{key}.bench")
    return named
