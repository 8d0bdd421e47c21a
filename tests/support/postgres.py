import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from .devices import free_port

# The value of the fixture `database`. A server takes seconds to start, and so its tests are slow.
POSTGRESQL = pytest.param("postgresql", marks=pytest.mark.slow)
on_postgresql = pytest.mark.parametrize("database", [POSTGRESQL], indirect=True)


def find_programs():
    on_path = shutil.which("initdb")
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return Path(on_path).resolve().parent if on_path else debian[-1].parent if debian else None


@contextmanager
def server(programs):
    """A PostgreSQL of our own on loopback. Yields its URL, without a database."""
    user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None  # it refuses root
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [programs / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "-U", "qc", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-p {port} -h 127.0.0.1 -k {folder} -F"
        call("pg_ctl", "-o", options, "-l", f"{folder}/log", "-w", "start")
        try:
            yield f"postgresql://qc@127.0.0.1:{port}"
        finally:
            call("pg_ctl", "-m", "immediate", "-w", "stop")
