import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
import urllib.request
from pathlib import Path

from .waiting import wait_for

INSTALLED = shutil.which("qcservice", path=sysconfig.get_path("scripts"))
# Without cached bytecode, every start would take seconds.
ENVIRONMENT = {**os.environ, "PYTHONUTF8": "1", "PYTHONDONTWRITEBYTECODE": ""}


def run_installed(*arguments, typed=""):
    return subprocess.run(
        [INSTALLED, *map(str, arguments)],
        input=typed,
        capture_output=True,
        encoding="utf-8",
        env=ENVIRONMENT,
        timeout=120,
    )


class Process:
    """The installed command, left running."""

    def __init__(self, *arguments, program=INSTALLED, cwd=None, stdin=subprocess.PIPE):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name) / "output"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [program, *map(str, arguments)],
                stdin=stdin,
                stdout=log,
                stderr=log,
                cwd=cwd,
                env=ENVIRONMENT,
            )

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    def expect(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, self.output
            return match

        return wait_for(found, 120)

    @property
    def address(self):
        return self.expect(r"running at (\S+)\s")[1]

    def stop(self, signal):
        self.process.send_signal(signal)
        return self.process.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()
        print(self.output)  # pytest shows it if the test fails
        self._folder.cleanup()


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as page:
        return page.read().decode()
