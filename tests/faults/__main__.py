"""The long run: python -m tests.faults --minutes 10 --seed 1 [--postgresql]"""

import argparse
import signal
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tests.support import postgres
from tests.support.clock import find_libfaketime

from .checker import Judgement
from .harness import Stuck, Trial

parser = argparse.ArgumentParser(prog="python -m tests.faults", description="The fault test.")
parser.add_argument("--minutes", type=float, default=10, help="the last round is finished")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--postgresql", action="store_true", help="two benches on a server of its own")
parser.add_argument("--no-mount", action="store_true", help="limit the file size, also as root")
parser.add_argument("--output", type=Path, help="keep what the daemons printed in this file")
options = parser.parse_args()
signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that all is cleared away

with ExitStack() as stack:
    library, url = find_libfaketime() or sys.exit("libfaketime is not installed."), None
    if options.postgresql:
        programs = postgres.find_programs() or sys.exit("PostgreSQL is not installed.")
        url = f"{stack.enter_context(postgres.server(programs))}/postgres"
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    say = partial(print, file=sys.stderr)
    trial = Trial(folder, library, options.seed, url, not options.no_mount, say)
    try:
        judgement = Judgement(trial.run(options.minutes, longest_pause=2))
    except Stuck as error:
        sys.exit(f"BROKEN: {error}")
    finally:
        if options.output:
            options.output.write_text(trial.output(), encoding="utf-8")

database = "PostgreSQL, two benches" if url else "SQLite"
print(f"{database}; seed {options.seed}; {trial.benches['wet'].disk.name}\n{judgement}")
sys.exit(bool(judgement.problems))
