import io
import json
import os
import shutil
import signal
import sys
import uuid
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.main
from argon2 import PasswordHasher, profiles

from qcservice.cli import main
from qcservice.lab import accounts
from qcservice.lab.config import config
from qcservice.lab.setup.loading import load_lab
from qcservice.store.store import Store
from qcservice_simulators import TcpPort
from tests.support import postgres
from tests.support.clock import find_libfaketime
from tests.support.devices import make_driver, reserved_ports
from tests.support.labs import write_lab


def missing(what):
    """A user's machine may lack it; CI may not."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


@pytest.fixture(scope="session", autouse=True)
def _cheap_set_up():
    """Saves work that this process would repeat in each test. A child process does all of it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(accounts, "_hasher", PasswordHasher.from_parameters(profiles.CHEAPEST))
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        patch.setattr(config, "available_timezones", cache(config.available_timezones))
        yield


@pytest.fixture(autouse=True)
def _release_ports():
    with reserved_ports:
        yield


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def plug(stack):
    """Puts a simulated device on a port, and returns its address."""
    return lambda device, port=TcpPort: stack.enter_context(port(device)).address


@pytest.fixture
def connect(stack, plug):
    """A driver, connected to the device through a real port."""

    def connect(name, device, port=TcpPort, /, **settings):
        return stack.enter_context(closing(make_driver(name, plug(device, port), **settings)))

    return connect


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """A SQLite file with the tables. Copying it is quicker than running the migrations."""
    file = tmp_path_factory.mktemp("template") / "empty.db"
    Store(file).close()
    return file


@pytest.fixture
def open_lab(tmp_path, stack, empty_database):
    """Writes lab.toml and returns its lab and store. A second call is like a restart."""

    def open_lab(text, lab=""):
        loaded = load_lab(write_lab(tmp_path, text, lab))
        if isinstance(loaded.database, Path) and not loaded.database.exists():
            shutil.copyfile(empty_database, loaded.database)
        return loaded, stack.enter_context(Store(loaded.database))

    return open_lab


@pytest.fixture
def served(stack):
    """Serves the pages of a lab and its store."""
    from tests.support.web import Served

    return lambda lab, store: Served(stack, lab, store)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process."""

    def command(*arguments, typed="", terminal=False):
        stdin = io.StringIO(typed)
        stdin.isatty = lambda: terminal
        monkeypatch.setattr(sys, "argv", ["qcservice", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", stdin)
        caught = [getattr(signal, name, signal.SIGINT) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
        handlers = {number: signal.getsignal(number) for number in caught}
        with pytest.raises(SystemExit) as exit:
            main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        out, err = capsys.readouterr()
        assert "a fault in qcservice" not in err
        document = json.loads(out) if out and "--json" in arguments else None
        return SimpleNamespace(status=exit.value.code, out=out, err=err, json=document)

    return command


@pytest.fixture(scope="session")
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None) or missing("Chromium")
    if os.path.realpath(path).endswith("/snap"):
        missing("Chromium (other than as a snap, which Playwright cannot drive)")
    return path


@pytest.fixture
def page(chromium):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)  # as long as Playwright waits for anything else
    offline = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=offline)
        yield browser.new_page()
        browser.close()


@pytest.fixture(scope="session")
def libfaketime():
    if sys.platform != "linux":
        pytest.skip("needs Linux")
    return find_libfaketime() or missing("libfaketime")


@pytest.fixture(scope="session")
def postgres_server():
    with postgres.server(postgres.find_programs() or missing("PostgreSQL")) as url:
        yield url


@pytest.fixture(params=["sqlite", postgres.POSTGRESQL])
def database(request):
    """The line of [lab] that names an empty database, of each kind in turn."""
    if request.param == "sqlite":
        return ""
    url, name = request.getfixturevalue("postgres_server"), f"lab_{uuid.uuid4().hex}"
    import psycopg

    with psycopg.connect(f"{url}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f'database = "{url}/{name}"'
