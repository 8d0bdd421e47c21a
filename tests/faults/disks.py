"""Two ways to deny disk space to one daemon, and to nothing else."""

import errno
import os
import resource
import shutil
import subprocess
from contextlib import contextmanager, suppress


class Tmpfs:
    name = "a full tmpfs"

    def __init__(self, folder):
        self._ballast = folder / "ballast"

    def fill(self):
        with self._ballast.open("ab", buffering=0) as file:
            try:
                while True:
                    file.write(bytes(2**20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def free(self):
        self._ballast.unlink()

    def apply_to(self, process):
        pass


class SizeLimit:
    """Harsher than a full disk: not even the blocks that a file has can be written."""

    name = "a file size limit of 0"

    def __init__(self):
        self._most, self._process = resource.getrlimit(resource.RLIMIT_FSIZE)[1], None
        self._limit = self._most

    def fill(self):
        self._limit = 0
        self.apply_to(self._process)

    def free(self):
        self._limit = self._most
        self.apply_to(self._process)

    def apply_to(self, process):
        self._process = process
        if process and process.poll() is None:
            with suppress(ProcessLookupError):
                resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (self._limit, self._most))


@contextmanager
def disk_at(folder, megabytes, may_mount=True):
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder]
    may_mount = may_mount and os.geteuid() == 0 and shutil.which("mount")
    if may_mount and subprocess.run(mount, capture_output=True).returncode == 0:
        try:
            yield Tmpfs(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)
    else:
        yield SizeLimit()
