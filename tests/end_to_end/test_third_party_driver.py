"""The manual's driver, as a package of its own."""

import json
import re
import subprocess
import sys

import pytest
from uv import find_uv_bin

from tests.support import processes
from tests.support.devices import Transcript
from tests.support.labs import ROOT, write_lab

PROJECT = """
[project]
name = "my-package"
version = "1"

[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
"""


@pytest.mark.slow
def test_it_is_installed_and_used_from_the_lab_file(tmp_path, plug, monkeypatch):
    manual = (ROOT / "docs" / "instruments.md").read_text("utf-8").split("## Writing a driver")[1]
    code, registration = re.findall(r"(?s)```\w*\n(.*?)```", manual)[:2]
    source, site = tmp_path / "source", tmp_path / "site"
    (source / "my_package").mkdir(parents=True)
    (source / "my_package" / "__init__.py").write_text(code, "utf-8")
    (source / "pyproject.toml").write_text(PROJECT + registration, "utf-8")
    install = "pip", "install", "--quiet", "--python", sys.executable, "--target", site, source
    subprocess.run([find_uv_bin(), *install], check=True)

    port = plug(Transcript((b"P?\r\n", b"1005.00 hPa\r\n")))
    check = """
        [checks.flash]
        method = "methods/flash-point.toml"
        inputs.p.instrument = "b"
    """
    lab = write_lab(tmp_path, f'[instruments.b]\ndriver = "barometer"\nport = "{port}"\n{check}')
    assert processes.run_installed("measure", "flash", "--config", lab).returncode == 2
    monkeypatch.setitem(processes.ENVIRONMENT, "PYTHONPATH", str(site))
    done = processes.run_installed("measure", "flash", "--config", lab, "--json")
    result = json.loads(done.stdout)
    assert (result["inputs"]["p"], result["value"]) == ([100.5], 244.3)  # GL016 E
