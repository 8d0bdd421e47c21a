"""A daemon that was not running says so, and an outside monitor can tell while it is not."""

import os
import signal
from datetime import timedelta
from http.server import BaseHTTPRequestHandler

import pytest

from qcservice.clock import utc_now
from qcservice.files import FileError
from qcservice.lab.daemon import daemon, sign_of_life
from qcservice.lab.daemon.sign_of_life import SignOfLife
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.ingest.events import Started
from qcservice.lab.ingest.queue import Recorder
from qcservice.store import mails
from qcservice_simulators import MtSics, Quantity
from tests.benchmarks.long_history import measure
from tests.support.devices import needs_posix
from tests.support.labs import enter, typed_check, write_lab
from tests.support.mail import MailServer
from tests.support.monitoring import START, after, ongoing, respond, subjects, unsent
from tests.support.processes import Process, fetch
from tests.support.servers import http_server
from tests.support.waiting import wait_for

EMAIL = MailServer().table()


def scheduled(port, trigger='every = "5 s"'):
    return f"""
        [instruments.balance]
        driver = "mt-sics"
        port = "{port}"
        [checks.c]
        method = "methods/plain.toml"
        trigger = {{ {trigger} }}
        inputs.x.instrument = "balance"
    """


@pytest.mark.parametrize(
    ("trigger", "seconds", "was_clean", "severity"),
    [
        ('every = "5 s"', 85, True, "warning"),
        ('every = "5 s"', 30, True, None),
        ('every = "1 h"', 3000, True, None),
        ('every = "1 h"', 2, False, "action"),
        ('cron = "*/5 * * * *"', 3000, True, "warning"),
    ],
)
def test_a_start_after_a_gap_or_a_crash_is_one_alert(
    open_lab, trigger, seconds, was_clean, severity
):
    lab, store = open_lab(EMAIL + scheduled("no-port", trigger))
    with store.write() as db:
        measure(db, lab, "c", 10, START)
    start = after(seconds=seconds)
    Recorder(lab, store).put(Started(start, after(seconds=1), was_clean))
    Watchdog(lab, store, start).look(start)
    assert [alert.severity for alert in ongoing(store)] == ([severity] if severity else [])
    assert subjects(store) == (["Gap in the records: main"] if severity else [])
    if severity:
        assert f"from 2026-03-02 08:00:01 to {lab.local(start)}" in unsent(store)[0].body
        assert ("Plain missed its turns" in unsent(store)[0].body) == was_clean
        respond(lab, store, 1)
        assert ongoing(store) == []


@pytest.mark.parametrize(("trigger", "count"), [("schedule", 1), ("operator", 0)])
def test_a_start_without_a_note_is_a_gap_only_if_a_schedule_has_run(open_lab, trigger, count):
    text = scheduled("no-port")
    lab, store = open_lab(text if trigger == "schedule" else text.replace("trigger", "#"))
    with store.write() as db:
        measure(db, lab, "c", 10, START)
    Recorder(*open_lab(text)).put(Started(after(days=1)))
    assert len(ongoing(store)) == count


def test_crash_after_crash_is_one_mail_an_hour(open_lab):
    lab, store = open_lab(EMAIL + typed_check())
    for minute in range(0, 70, 1):
        Recorder(lab, store).put(Started(after(minutes=minute), after(minutes=minute - 1), False))
    assert len(subjects(store)) == 2
    assert "to 2026-03-02 09:09:00" in ongoing(store)[0].message


def test_only_a_clean_stop_leaves_no_alert(open_lab):
    lab, store = open_lab(typed_check())
    for _ in "12":
        with daemon.running(lab, store, "") as bench:
            assert bench.recorder.flush(30)
    assert ongoing(store) == []
    with pytest.raises(ZeroDivisionError), daemon.running(lab, store, ""):
        _ = 1 / 0
    os.utime(lab.work_file("lab.running"), (START.timestamp(),) * 2)
    with daemon.running(lab, store, ""):
        (alert,) = wait_for(lambda: ongoing(store))
    assert "from 2026-03-02 08:00:00" in alert.message


@needs_posix
@pytest.mark.slow
def test_a_daemon_that_was_killed_says_so_by_mail_and_on_today(tmp_path, plug):
    with MailServer() as server:
        text = '[web]\nlisten = "127.0.0.1:0"\n' + scheduled(plug(MtSics(Quantity(1))))
        file = write_lab(tmp_path, server.table() + text)
        with Process("run", "--config", file) as first:
            assert "all-clear" in fetch(first.address)
            first.stop(signal.SIGKILL)
        with Process("run", "--config", file) as second:
            (message,) = wait_for(lambda: server.messages, 60)
            assert "Gap in the records" in fetch(second.address)
    assert "not stopped properly" in message.get_body(["plain"]).get_content()


class Monitor(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.seen.append(self.path)
        self.send_response(500 if len(self.server.seen) < 3 else 200)
        self.end_headers()


@pytest.fixture
def monitor(stack, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(sign_of_life, "CALL", 0.05)
    server = stack.enter_context(http_server(Monitor))
    return server, f'heartbeat_url = "http://127.0.0.1:{server.server_port}/ping/s3cret"'


def test_the_heartbeat_goes_on_though_the_monitor_fails(open_lab, monitor, caplog):
    server, key = monitor
    with daemon.running(*open_lab(typed_check(), key), ""):
        wait_for(lambda: len(server.seen) > 4)
    assert set(server.seen) == {"/ping/s3cret"}
    assert (caplog.text.count("no heartbeat"), "s3cret" in caplog.text) == (1, False)


@pytest.mark.parametrize("trouble", ["storing", "mail"])
def test_no_heartbeat_comes_while_a_failure_could_not_be_heard(open_lab, monitor, trouble):
    server, key = monitor
    lab, store = open_lab(EMAIL + typed_check(), key)
    enter(lab, store, 11, clock=lambda: utc_now() - timedelta(minutes=16))
    (mail,), asked = unsent(store), []
    if trouble == "mail":
        with store.write() as db:
            mails.postpone(db, mail, [], utc_now(), "refused")
    with SignOfLife(lab, store) as alive:
        alive.start(lambda: asked.append(1) or trouble != "storing")
        wait_for(lambda: len(asked) > 1)
        assert server.seen == []
        with store.write() as db:
            mails.mark_sent(db, mail, [], utc_now())
        trouble = None
        wait_for(lambda: server.seen)


@pytest.mark.parametrize("url", ["monitor.example.org", "file:///etc/hosts", "https://a b"])
def test_the_heartbeat_takes_only_a_web_address(open_lab, url):
    with pytest.raises(FileError, match="heartbeat_url: must be a web address"):
        open_lab("", f'heartbeat_url = "{url}"')
