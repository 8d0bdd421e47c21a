"""The demo, installed as users install it, and run outside the checkout."""

import json
import shlex
import shutil
import signal
import subprocess
import sys
import zipfile
from datetime import datetime

import pytest
from uv import find_uv_bin

from tests.conftest import missing
from tests.support.devices import needs_posix
from tests.support.labs import ROOT
from tests.support.processes import Process, fetch
from tests.support.waiting import wait_for

pytestmark = [needs_posix, pytest.mark.slow, pytest.mark.timeout(900)]

CHECKS = ("check-weight", "naoh", "density", "bath", "room")


def call(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    call(find_uv_bin(), "build", "--out-dir", folder, ROOT)  # by way of the source archive
    (file,) = folder.glob("*.whl")
    top = {
        name.split("/")[0] for name in zipfile.ZipFile(file).namelist() if ".dist-info" not in name
    }
    assert top == {"qcservice", "qcservice_drivers", "qcservice_simulators"}
    return str(file)


def git_url(folder):
    """A repository of the files as they are now, committed or not."""
    shutil.which("git") or missing("git")
    call("git", "init", folder)
    call("git", "--work-tree", ROOT, "add", "--all", cwd=folder)
    author = "-c", "user.name=test", "-c", "user.email=test@example.org"
    call("git", *author, "commit", "--no-gpg-sign", "--no-verify", "-m", "test", cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_has_history_keeps_measuring_and_mails_a_drift(tmp_path, source):
    call(find_uv_bin(), "venv", "--python", sys.executable, tmp_path / "venv")
    package = source(tmp_path / "source")
    call(find_uv_bin(), "pip", "install", "--python", tmp_path / "venv", package, cwd=tmp_path)
    program = tmp_path / "venv" / "bin" / "qcservice"

    with Process("demo", "--port", 0, program=program, cwd=tmp_path) as demo:
        address = demo.address
        lab_file = tmp_path / shlex.split(demo.expect(r"--config (.*)\n")[1])[0]
        assert lab_file.exists()
        mailbox = wait_for(lambda: "<article" in (page := fetch(f"{address}/mailbox")) and page)
        assert mailbox.count("<article") == 1
        assert "[simulated] Out of control: Bath temperature" in mailbox
        assert f'href="{address}/checks/bath?until=' in mailbox
        assert "Simulated data" in fetch(address)
        for check in CHECKS:
            results = json.loads(fetch(f"{address}/checks/{check}/results.json"))
            first, last = (datetime.fromisoformat(results[at]["time"]) for at in (0, -1))
            assert (last - first).days == 40
            assert all(result["simulated"] for result in results)
            assert any(result["signals"] for result in results) == (check == "bath")
            assert "<svg" in fetch(f"{address}/checks/{check}")
        assert demo.stop(signal.SIGINT) == 0
        assert "Traceback" not in demo.output
    assert not lab_file.parent.exists()
    assert "Wrote" in call(program, "init", tmp_path / "lab")
