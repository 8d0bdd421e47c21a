"""A lab whose people write only Chinese: any English on its pages is ours, and was missed."""

import html
import re
from datetime import timedelta

import pytest

from qcservice.clock import utc_now
from qcservice.lab.alerts.lifecycle import post
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.mail.digest import digest
from qcservice.lab.mail.outbox import Outbox, send_test
from tests.support.bench import BenchRun
from tests.support.devices import free_port
from tests.support.forms import form
from tests.support.labs import enter
from tests.support.mail import MailServer
from tests.support.waiting import wait_for

METHOD = """
name = "砝码质量"
unit = "g"
model = "x + b"
inputs.x = { unit = "g", sources = [{ name = "校准", standard = 0.05 }] }
inputs.b = { unit = "g", value = 0, sources = [{ name = "浮力", rectangular = 0.001 }] }
"""
LAB = """
[instruments.B1]
driver = "sbi"
port = "socket://127.0.0.1:%d"
[checks.c]
title = "天平日常核查"
material = "十克砝码"
method = "m.toml"
inputs.x = {}
due = "1 d"
chart = { baseline = 10 }
precision = { sigma0 = 0.02, block = 5 }
[checks.d]
title = "双样核查"
method = "m.toml"
replicates = 2
inputs.x = {}
chart = { type = "ewma", center = 10, sigma = 0.1 }
[checks.e]
title = "联机称量"
method = "m.toml"
inputs.x = { instrument = "B1", prompt = "放上砝码" }
"""
NAMES = re.compile(
    r"https?://\S+|socket://[\d.:]+|qcservice( (limits show|user|account)[^\n]*)?"
    r"|western-electric|we\d|chi-square|spread|ewma|sbi|\w+\.toml|\b[0-9a-f]{12,}\b|Excel|Kragten"
    r"|Asia/Shanghai|English|xlsx|Anderson-Darling|_rel|\bij\b|Connection refused|\btest\b"
)


def english(text):
    """The lines that have an English word."""
    lines = (" ".join(line.split()) for line in text.splitlines())
    return {line for line in lines if re.search(r"[A-Za-z][a-z]+", NAMES.sub("", line))}


def visible(page):
    page = re.sub(r"(?s)<(style|script|pre|code|metadata)\b.*?</\1>|<!--.*?-->", "", page)
    hints = re.findall(r' (?:title|placeholder|aria-label|alt)="([^"]*)"', page)
    return html.unescape("\n".join([re.sub(r"<[^>]*>", "\n", page), *hints]))


def walk(client, *waiting):
    """Follows every link, but only a few of each kind."""
    waiting, pages, kinds = list(waiting), {}, []
    for path in waiting:
        kind = re.sub(r"\d+|=[^&]*", "", path)
        if path in pages or kinds.count(kind) >= (1 if "?" in path else 6):
            continue
        kinds.append(kind)
        response = client.get(path)
        assert response.status_code < 500, path
        if response.headers.get("content-type", "").startswith(("text/html", "image/svg")):
            pages[path] = response.text
            links = re.findall(r'href="(/(?!language|static)[^"#]*)', response.text)
            waiting += map(html.unescape, links)
    return pages


@pytest.fixture
def mail_server():
    with MailServer() as server:
        yield server


@pytest.fixture
def site(served, open_lab, tmp_path, mail_server):
    (tmp_path / "m.toml").write_text(METHOD, encoding="utf-8")
    text = mail_server.table() + LAB % free_port()
    return served(*open_lab(text, 'name = "理化室"\nlanguage = "zh"'))


def go_wrong(site):
    lab, store = site.lab, site.store
    enter(lab, store, 9.9, 10.0, 10.1, 10.05, 9.95, 10.02, 9.92, 10.08, 10.0, 9.98, 10.03)
    enter(lab, store, 5, sample="样品一")
    enter(lab, store, 10.9)
    enter(lab, store, (10, 10.1), (10.3, 10.35), (10.3, 10.9), check="d")
    Watchdog(lab, store, utc_now()).look(utc_now() + timedelta(days=3))


def fill(site, client):
    """Returns the pages that only a form leads to."""
    go_wrong(site)
    today, limits = f"{utc_now().astimezone(site.lab.timezone):%Y-%m-%d}", "/checks/c/limits"
    run = BenchRun.begin(client, "样品二")
    shown = [run.text, run.type("1,500").text, run.type("5 mL").text]
    run.type("50")
    run.send("repeat", step=1, reason="输错了")
    run.type("5.1")
    shown.append(run.text)
    run.send("finish")
    run = BenchRun.begin(client, check="e")
    run.send("read")
    shown.append(wait_for(lambda: "127.0.0.1" in (text := run.text) and text, 20))
    shown.append(client.send_form("/bench", check="e", kind="control").text)
    run.send("give-up", reason="天平未开机")
    client.send_form("/results/13/notes", text="砝码有污渍")
    client.send_form("/results/3/exclude", reason="洒落")
    for alert in range(1, 5):
        if 'id="respond"' in (page := client.get(f"/alerts/{alert}")).text:
            send = form(client, page, "respond")
            send(cause="污渍")
            shown.append(send(to=f"/alerts/{alert}/close").text)
            client.send_form(
                f"/alerts/{alert}/samples", result=12, decision="repeat", comment="重测"
            )
    form(client, client.get("/alerts/1"), "respond")(to="/alerts/1/close", cause="少", action="补")
    sign_off = client.get(f"/checks/c/sign-off?from={today}&to={today}")
    form(client, sign_off, "sign")(comment="已审核")
    enter(site.lab, site.store, 10.2, 10.25, 10.22)
    preview, review = (
        client.get(f"{limits}/preview?by=last&count=14"),
        client.get(f"{limits}/review"),
    )
    shown += [sign_off.text, preview.text, review.text, form(client, preview, "set")().text]
    form(client, preview, "set")(reason="定期复审", keep="yes")
    client.send_form("/checks/c/lot", lot="二", reason="用完了", lot_center="10")
    enter(site.lab, site.store, 10.1)
    wrong = (f"{limits}/preview?by=last&count=x", "/nowhere", "/results/99", "/checks/x")
    reports = (f"/checks/{name}/report?from={today}&to={today}" for name in "cd")
    return shown + [client.get(path).text for path in (*wrong, *reports)]


@pytest.mark.slow
def test_no_page_has_english_left(site):
    client = site.client("supervisor", "主管甲")
    pages = [*walk(client, "/").values(), *fill(site, client)]
    pages += walk(site.client(), "/sign-in", "/results/13", "/checks/c/limits").values()
    full = walk(client, "/", "/results/12", "/results/3", "/results/16", "/results/17")
    assert {"/audit", "/alerts/1", "/checks/d", "/results/12/report", "/samples"} <= set(full)
    left = set().union(*(english(visible(page)) for page in (*pages, *full.values())))
    assert not left, "\n".join(sorted(left))


def test_a_chart_that_was_drawn_in_one_language_is_not_served_in_the_other(site):
    enter(site.lab, site.store, (10, 10.1), check="d")
    client = site.client()
    for language, label in (("zh-CN", "控制上限"), ("en", "UCL"), ("zh-CN", "控制上限")):
        assert label in client.get("/checks/d", headers={"Accept-Language": language}).text


@pytest.mark.parametrize("backlog", [False, True])
def test_no_mail_has_english_left(site, mail_server, backlog):
    lab, store = site.lab, site.store
    outbox = Outbox(lab, lab.email, store, "http://bench:8750")
    if backlog:
        go_wrong(site)
    else:
        enter(lab, store, (10.9, 10.9), check="d")
    with store.write() as db:
        post(db, lab, digest(db, lab, utc_now()), utc_now())
    outbox.deliver(at_once=True)
    send_test(lab, lab.email)
    for message in mail_server.messages:
        plain, rich = (message.get_body([kind]).get_content() for kind in ("plain", "html"))
        assert english(f"{message['Subject']}\n{plain}\n{visible(rich)}") == set()
    first = mail_server.messages[0]
    assert "失控" in first["Subject"]
    assert "结果：(10.90 ± " in first.get_body(["plain"]).get_content()
