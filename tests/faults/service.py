"""`qcservice run`, kept running as a service manager would."""

import re
import signal
import subprocess
import threading
import time
from dataclasses import dataclass, field

from tests.support.clock import LAUNCH
from tests.support.processes import ENVIRONMENT


@dataclass
class Life:
    began: float
    address: str | None = None
    killed_at: float | None = None
    ended: float | None = None
    status: int | None = None
    output: list[str] = field(default_factory=list)


class Service:
    def __init__(self, file, environment, disk):
        self.file, self.lives = file, []
        self._environment, self._disk = {**ENVIRONMENT, **environment}, disk
        self._process = None
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_running, daemon=True)

    @property
    def address(self):
        """While it is up."""
        life = self.lives[-1] if self.lives else Life(0)
        return None if life.killed_at or life.ended else life.address

    @property
    def has_given_up(self):
        """Whether it ended by itself the last time that it ended."""
        ended = [life for life in self.lives[-2:] if life.ended or life.killed_at]
        return bool(ended) and not ended[-1].killed_at

    def start(self):
        self._thread.start()

    def kill(self):
        with self._lock:
            life = self.lives[-1]
            if self._process.poll() is None and not life.killed_at:
                self._process.kill()
                life.killed_at = time.monotonic()

    def stop(self, how=signal.SIGKILL):
        with self._lock:
            self._stop.set()
            if self._process:
                self._process.send_signal(how)
        if self._thread.is_alive():
            self._thread.join(120)

    def _keep_running(self):
        while True:
            with self._lock:
                if self._stop.is_set():
                    return
                self.lives.append(life := Life(time.monotonic()))
                # Into a pipe, which no full disk can stop.
                self._process = process = subprocess.Popen(
                    [*LAUNCH, "run", "--config", self.file],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    encoding="utf-8",
                    errors="replace",
                    env=self._environment,
                )
            with process:
                for line in process.stdout:
                    life.output.append(line)
                    if line == "launched\n":  # no sooner: libfaketime writes a file of its own
                        self._disk.apply_to(process)
                    elif running := re.search(r"is running at (\S+)", line):
                        life.address = running[1]
            life.status, life.ended = process.returncode, time.monotonic()
            self._stop.wait(0 if life.killed_at else 1)
