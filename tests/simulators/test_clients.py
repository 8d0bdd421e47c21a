"""Clients that others wrote read our simulators, so simulator and driver share no misreading.

They run unmodified in an environment of their own: some are under the GPL.
"""

import json
import re
import shutil
import subprocess
import sys

import pytest
from uv import find_uv_bin

from qcservice_simulators import Modbus, MtSics, PtyPort, Quantity, Sbi, TcpPort
from tests.conftest import missing
from tests.support.devices import needs_posix

pytestmark = needs_posix

CLIENTS = [
    "pylabrobot[serial]==0.2.2",
    "instrumentkit==1.0.0b2",
    "mettler-toledo-device==1.5.0",
    "serial-interface==2.3.1",  # mettler-toledo-device cannot import later ones
    "setuptools==80.9.0",  # for pkg_resources, which serial-interface needs
    "sartorius==0.7.1",
    "sartoriusb==0.2.5",
    "pyserial==3.5",
]
WEIGHTS = [123.4567, -0.0012]

PYLABROBOT = """
from pylabrobot.scales.mettler_toledo_backend import MettlerToledoWXS205SDUBackend

async def read():
    balance = MettlerToledoWXS205SDUBackend(port=port)
    await balance.setup()
    return [await balance.read_stable_weight() for _ in range(2)]

result = asyncio.run(read())
"""
INSTRUMENTKIT = """
from instruments.mettler_toledo import MTSICS

balance = MTSICS.open_serial(port, 9600)
result = [balance.weight.m_as("g") for _ in range(2)]
"""
METTLER_TOLEDO_DEVICE = """
from mettler_toledo_device import MettlerToledoDevice

balance = MettlerToledoDevice(port=port)
result = [balance.get_weight_stable()[0], balance.get_weight()[0]]
"""
SARTORIUS = """
from sartorius import Scale

async def read():
    balance = Scale(address=port.removeprefix("socket://"), timeout=10)
    return [await balance.get() for _ in range(2)]

result = asyncio.run(read())
"""
SARTORIUSB = """
from sartoriusb import SartoriusUsb

with SartoriusUsb(port, timeout=1) as balance:
    result = [balance.measure()._asdict() for _ in range(3)]
"""


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=150)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Runs a script that reads from `port`, and returns what it leaves in `result`."""
    folder = tmp_path_factory.mktemp("clients")
    for step in (
        ("venv", "--python", sys.executable, folder),
        ("pip", "install", "--python", folder, *CLIENTS),
    ):
        if (done := run(find_uv_bin(), *step)).returncode:
            missing(f"The clients' environment ({done.stderr.strip()[-300:]})")

    def client(script, port):
        script = f"import asyncio, json\nport = {port!r}\n{script}\nprint(json.dumps(result))"
        done = run(folder / "bin" / "python", "-I", "-c", script)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return client


@pytest.mark.slow
@pytest.mark.parametrize(
    "script",
    [PYLABROBOT, INSTRUMENTKIT, METTLER_TOLEDO_DEVICE],
    ids=["pylabrobot", "instrumentkit", "mettler-toledo-device"],
)
def test_mt_sics(client, plug, script):
    assert client(script, plug(MtSics(Quantity(*WEIGHTS)), PtyPort)) == WEIGHTS


@pytest.mark.slow
@pytest.mark.parametrize("port", [PtyPort, TcpPort])
@pytest.mark.parametrize(("stable", "unit"), [(True, "g"), (False, "")])
def test_sbi_with_sartorius(client, plug, port, stable, unit):
    balance = Sbi(Quantity(*WEIGHTS))
    balance.stable = stable
    assert client(SARTORIUS, plug(balance, port)) == [
        {"mass": weight, "units": unit, "stable": stable, "measurement": "net"}
        for weight in WEIGHTS
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("with_id", "mode"), [(True, "N"), (False, "unknown")])
def test_sbi_with_sartoriusb(client, plug, with_id, mode):
    balance = Sbi(Quantity(*WEIGHTS, 500), with_id=with_id)
    *weights, overload = client(SARTORIUSB, plug(balance, PtyPort))
    assert [(w["mode"], float(w["value"]), w["unit"], w["stable"]) for w in weights] == [
        (mode, weight, "g", True) for weight in WEIGHTS
    ]
    assert (overload["value"], overload["message"]) == (None, "High")


@pytest.mark.parametrize("mode", ["rtu", "tcp"])
def test_modbus_with_mbpoll(stack, mode):
    mbpoll = shutil.which("mbpoll") or missing("mbpoll")
    probe = Modbus(Quantity(-12.5), Quantity(30.56), tcp=mode == "tcp")
    if mode == "tcp":
        where = ["-p", str(stack.enter_context(TcpPort(probe)).number), "127.0.0.1"]
    else:
        where = ["-b", "19200", "-P", "none", stack.enter_context(PtyPort(probe)).address]
    two_floats = ["-a", "240", "-0", "-r", "0", "-c", "2", "-t", "4:float", "-1", "-o", "10"]
    done = run(mbpoll, "-m", mode, *two_floats, *where)
    assert re.findall(r"\[(\d+)\]:\s+(\S+)", done.stdout) == [("0", "30.56"), ("2", "-12.5")], done
