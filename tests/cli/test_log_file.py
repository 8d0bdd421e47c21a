import logging
import re
import signal
import socket
import threading
from pathlib import Path

import pytest

from qcservice.cli import log_file
from qcservice.cli.log_file import logging_for
from qcservice.lab.setup.loading import load_lab
from tests.support.devices import needs_posix
from tests.support.labs import write_lab
from tests.support.processes import Process

WEB = '[web]\nlisten = "127.0.0.1:0"\n'
log = logging.getLogger("qcservice.lab")


@pytest.fixture
def lab(tmp_path):
    return load_lab(write_lab(tmp_path, WEB))


@pytest.fixture
def file(tmp_path):
    return tmp_path / "logs" / "lab.log"


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(log_file, "MAX_BYTES", 500)


def files(file):
    """The oldest first."""
    return sorted(file.parent.glob("lab.log*"), reverse=True)


def numbers(file):
    text = "".join(path.read_text("utf-8") for path in files(file))
    return [int(number) for number in re.findall(r"第(\d+)行", text)]


def write(numbers):
    for number in numbers:
        log.warning("第%d行", number)


@pytest.mark.slow
@needs_posix
def test_a_daemon_logs_its_life_and_a_second_one_leaves_the_file_in_place(tmp_path, file, command):
    lab_file = write_lab(tmp_path, WEB, 'name = "油品"')
    with Process("run", "--config", lab_file) as daemon:
        address = daemon.address
        with file.open("a") as stream:
            stream.write("\n" * log_file.MAX_BYTES)
        assert command("run", "--config", lab_file).status == 1
        lab_file.write_text("[lab")
        assert command("run", "--config", lab_file).status == 2
        assert files(file) == [file]
        assert daemon.stop(signal.SIGTERM) == 0
    old, new = ([line for line in f.read_text("utf-8").split("\n") if line] for f in files(file))
    assert re.fullmatch(r"[\d-]{10} [\d:.]{12}\+08:00 INFO qcservice \S+ is starting.*", old[0])
    for told in (
        f"油品 is running at {address}",
        "has no [email]",
        "ERROR cannot run: a daemon is",
    ):
        assert told in "\n".join(old)
    assert f"ERROR cannot run: {lab_file}" in old[-1]
    assert [line[30:] for line in new] == ["INFO stopping, on SIGTERM", "INFO stopped"]


def test_why_it_cannot_start_is_in_the_log_and_once_on_the_terminal(tmp_path, file, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        lab_file = write_lab(tmp_path, WEB.replace(":0", f":{taken.getsockname()[1]}"))
        done = command("run", "--config", lab_file)
    assert (done.status, done.err.count("cannot listen")) == (1, 1)
    assert file.read_text("utf-8").endswith(done.err.replace("qcservice:", "cannot run:", 1))


def test_a_mistyped_path_leaves_nothing_behind(tmp_path, command):
    assert command("run", "--config", tmp_path / "lab.toml").status == 2
    assert list(tmp_path.iterdir()) == []


def test_a_fault_that_ends_a_thread_or_the_daemon_has_its_traceback(lab, file):
    def fail():
        with logging_for(lab):
            thread = threading.Thread(target=lambda: 1 / 0, name="outbox")
            thread.start()
            thread.join()
            raise KeyError("\udcff")

    with pytest.raises(KeyError):
        fail()
    pattern = "outbox has died\nTraceback.*ZeroDivisionError.*cannot run.*Traceback.*KeyError"
    assert re.search(pattern, file.read_text("utf-8"), re.DOTALL)


def test_it_keeps_the_newest_lines_in_order_within_its_size(lab, file, small):
    for start in (0, 100):  # with a restart
        with logging_for(lab):
            write(range(start, start + 100))
    assert [path.suffix for path in files(file)] == [".5", ".4", ".3", ".2", ".1", ".log"]
    assert max(path.stat().st_size for path in files(file)) < 500 + 50
    assert numbers(file) == list(range(numbers(file)[0], 200))


def test_a_file_that_cannot_be_renamed_costs_no_old_one(lab, file, small, monkeypatch):
    """As on Windows, while a viewer has it open."""

    def replace(path, target, real=Path.replace):
        if path == file:
            raise PermissionError(13, "in use")
        return real(path, target)

    with logging_for(lab):
        write(range(100))
        oldest = numbers(file)[0]
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace)
            write(range(100, 200))
        assert numbers(file) == list(range(oldest, numbers(file)[-1] + 1))
        assert 1000 <= file.stat().st_size < 1000 + 50
        write([200])
    assert "第200行" in file.read_text("utf-8")


@pytest.mark.parametrize("trouble", ["no folder", "full disk"])
def test_it_complains_once_and_carries_on_when_it_can(lab, file, capsys, trouble):
    if trouble == "no folder":
        obstacle = file.parent
        obstacle.touch()
    elif Path("/dev/full").exists():
        obstacle = file
        file.parent.mkdir()
        file.symlink_to("/dev/full")
    else:
        pytest.skip("there is no /dev/full")
    with logging_for(lab):
        write(range(50))
        obstacle.unlink()
        write([50])
    (complaint,) = capsys.readouterr().err.splitlines()
    assert complaint.startswith(f"qcservice: cannot write the log {file}: ")
    assert "entries missing from this log: 50\n" in file.read_text("utf-8")
    assert numbers(file) == [50]


def test_benches_in_one_folder_have_a_file_each(tmp_path, monkeypatch):
    database = 'database = "postgresql://qc@127.0.0.1/qc"'  # never opened
    lab_file = write_lab(tmp_path, "[benches.east]\n[benches.west]\n", database)
    for number, bench in enumerate(("east", "west")):
        monkeypatch.setenv("QCSERVICE_BENCH", bench)
        with logging_for(load_lab(lab_file)):
            write([number])
    assert [numbers(tmp_path / "logs" / b / "lab.log") for b in ("east", "west")] == [[0], [1]]
