"""`qcservice --help` against a Python that only imports Typer, each as a new process."""

import shutil
import subprocess
import sys
import sysconfig
import time

from . import Figure, against, best_times


def output_of(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def run(rounds=30):
    script = shutil.which("qcservice", path=sysconfig.get_path("scripts"))

    def ours():
        return output_of(script, "--help")

    def bare():
        return output_of(sys.executable, "-c", "import typer")

    # There is no answer to compare, but a help that failed early would be quick too.
    assert {"Commands:", "budget", "run", "study"} <= set(ours().split())
    times = best_times(ours, bare, rounds=rounds, clock=time.perf_counter)
    yield Figure("qcservice --help / import typer", times[0] / times[1], 3, against(*times))
