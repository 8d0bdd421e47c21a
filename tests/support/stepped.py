"""The command `qcservice`, with what it takes to run it under libfaketime."""

import os
import select
import time
from pathlib import Path

if __name__ == "__main__":
    # libfaketime 0.9.10 shifts the deadline of clock_nanosleep on the monotonic clock too.
    time.sleep = lambda seconds: select.select([], [], [], seconds) and None
    # A kill would leave these behind, and trip the next process that gets this number.
    for name in ("faketime_shm", "sem.faketime_sem"):
        Path(f"/dev/shm/{name}_{os.getpid()}").unlink(missing_ok=True)
    for name in ("LD_PRELOAD", "FAKETIME_SHARED"):
        os.environ.pop(name, None)
    print("launched", flush=True)

    from qcservice.cli import main

    main()
