"""The files that run the daemon as a service. No service manager runs here."""

import configparser
import shlex
import shutil
import signal
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.conftest import missing
from tests.support.devices import needs_posix
from tests.support.manual import unknown
from tests.support.processes import INSTALLED, Process, fetch


@pytest.fixture
def folder(command, tmp_path):
    assert command("init", tmp_path).status == 0
    return tmp_path


@pytest.mark.slow
@needs_posix
def test_the_units_command_runs_the_lab_and_ends_on_sigterm(folder):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(folder / "qcservice.service")
    service = unit["Service"]
    assert (service["Restart"], unit["Unit"]["StartLimitIntervalSec"]) == ("always", "0")
    program, *arguments = shlex.split(service["ExecStart"])
    assert Path(program).name == Path(INSTALLED).name
    file = folder / "lab.toml"
    file.write_text(file.read_text("utf-8").replace(":8750", ":0"), "utf-8")
    arguments = [word.replace(service["WorkingDirectory"], str(folder)) for word in arguments]
    with Process(*arguments, cwd=folder, stdin=subprocess.DEVNULL) as daemon:
        assert "check-weight" in fetch(daemon.address)
        assert daemon.stop(signal.SIGTERM) == 0


def test_systemd_finds_nothing_wrong_with_the_unit(folder):
    analyze = shutil.which("systemd-analyze") or missing("systemd")
    file = folder / "qcservice.service"
    file.write_text(file.read_text().replace("/opt/qcservice/bin/qcservice", INSTALLED))
    done = subprocess.run([analyze, "verify", file], capture_output=True, text=True)
    # An unknown key is only a warning, and other units of the computer may have some.
    own = [line for line in done.stderr.splitlines() if file.name in line]
    assert (done.returncode, own) == (0, [])


def test_the_windows_service_names_a_real_command(folder):
    service = ElementTree.parse(folder / "qcservice-winsw.xml").getroot()
    arguments = shlex.split(service.findtext("arguments"), posix=False)
    assert service.findtext("executable").endswith(r"\Scripts\qcservice.exe")
    assert (arguments[0], unknown(arguments)) == ("run", [])
