import re
from contextlib import closing

import pytest
import sqlalchemy as sa

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError
from qcservice.lab.bench.bench import Bench, BenchReader
from qcservice.lab.mail.outbox import Outbox
from qcservice.lab.review.responses import respond
from qcservice.lab.runs.run import Run
from qcservice.store import alerts
from qcservice.store.database import StoreError
from qcservice.web.pages import alerts as alert_pages
from qcservice_simulators import MtSics, Quantity
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import exclude
from tests.support.waiting import wait_for

GIVEN = "chart = { center = 10, sigma = 0.1 }"


@pytest.fixture
def browse(served):
    return lambda lab, store: served(lab, store).client().get


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_a_bench_without_checks_says_where_they_are(database, browse, open_lab, monkeypatch):
    text = '[benches.wet]\n[benches.gas]\n[instruments.balance]\nbench = "wet"\n'
    text += 'driver = "mt-sics"\nport = "COM3"\n'
    text += typed_check().replace("{}", '{ instrument = "balance" }')
    monkeypatch.setenv("QCSERVICE_BENCH", "gas")
    page = browse(*open_lab(text, database))("/bench").text
    assert ("another bench" in page, "no checks yet" in page) == (True, False)


def test_an_empty_lab_and_a_check_without_results(browse, open_lab):
    assert "no checks yet" in browse(*open_lab(""))("/").text
    get = browse(*open_lab(typed_check()))
    assert "No mail server is set up" in get("/").text
    assert "There are none yet" in get("/checks/c").text
    assert "There are no alerts" in get("/alerts").text


@pytest.mark.slow
def test_every_link_leads_to_a_page(browse, open_lab, database):
    lab, store = open_lab(typed_check(name="密度") + typed_check("replicates = 2"), database)
    enter(lab, store, 10, 11, *[10.01, 9.99] * 5, 9, check="密度")
    enter(lab, store, [1, 2])
    enter(lab, store, [1, 2], sample="A-1")
    get, seen, left = browse(lab, store), set(), {"/"}
    while left:
        seen.add(path := left.pop())
        response = get(path)
        assert response.status_code == 200, path
        if response.headers["content-type"].startswith("text/html"):
            links = re.findall(r'(?:href|src)="([^"#]+)', response.text)
            assert not [link for link in links if not link.startswith(("/", "data:"))]
            left |= {link.replace("&amp;", "&") for link in links if link[0] == "/"} - seen
            left -= {link for link in left if link.startswith(("/language/", "/sign-in", "/bench"))}
    assert {"/results/15", "/checks/c/results.xlsx", "/checks/%E5%AF%86%E5%BA%A6?until=3"} <= seen


def test_the_chart_marks_each_signal_on_its_panel(browse, open_lab):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10, 10.5, 10, 10)
    svg = browse(lab, store)("/checks/c/chart.svg").text

    def marks(name):
        group = re.search(rf'<g id="{name}"(/>|>.*?</g>)', svg, re.DOTALL)
        return group[1].count("<use") if group else 0

    names = ("location-action", "location-warning", "spread-action", "spread-warning")
    assert [marks(name) for name in names] == [1, 0, 0, 2]
    assert all(text in svg for text in ("UCL 10.30", "LCL 9.70", "we1"))


def test_a_chart_spans_lots_but_not_a_change_of_type(browse, open_lab):
    enter(*open_lab(typed_check('replicates = 2\nchart = { type = "xbar-r" }')), [1, 2])
    enter(*open_lab(typed_check()), 10)
    lab, store = open_lab(typed_check('material = "new"'))
    enter(lab, store, 12)
    svg = browse(lab, store)("/checks/c/chart.svg").text
    assert re.findall(r'id="result-(\d+)"', svg) == ["2", "3"]


def test_today_lists_the_worst_of_many_alerts_and_counts_the_rest(browse, open_lab):
    lab, store = open_lab(typed_check())
    with store.write() as db:
        for severity in ["action"] + ["warning"] * 52:
            alerts.begin(db, "uncertainty", "c", severity, utc_now(), "A message.")
    page = browse(lab, store)("/").text
    listed = list(dict.fromkeys(re.findall(r'href="/alerts/(\d+)', page)))
    assert listed == ["1", *map(str, range(53, 4, -1))]
    assert "Further alerts: 3" in page


def test_earlier_results_and_alerts_can_be_reached(browse, open_lab, monkeypatch):
    monkeypatch.setattr(alert_pages, "ALERTS_ON_A_PAGE", 1)
    lab, store = open_lab(typed_check())
    enter(lab, store, *[10.31, *[10.01, 9.99] * 4] * 2)
    get = browse(lab, store)
    assert "until=15&amp;points=3" in get("/checks/c?points=3").text
    assert re.findall(r'id="result-(\d+)"', get("/checks/c?until=15&points=3").text) == [
        "13",
        "14",
        "15",
    ]
    assert re.findall(r'id="alert-\d|page=\d', get("/alerts").text) == ['id="alert-2', "page=2"]
    assert re.findall(r'id="alert-\d|page=\d', get("/alerts?page=2").text) == ['id="alert-1']
    with store.write() as db:
        for alert in alerts.unsettled(db):
            respond(db, lab, alert, alerts.Response("closed", alert.opened_at, "QM", "a", "b"))
    assert re.findall(r'id="alert-\d|before=\d', get("/alerts").text) == ['id="alert-2', "before=2"]
    assert re.findall(r'id="alert-\d|before=\d', get("/alerts?before=2").text) == ['id="alert-1']


def test_an_exclusion_shows_on_the_chart_the_result_and_the_alert(browse, open_lab):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10)
    enter(lab, store, 5, sample="S-1")
    enter(lab, store, 10.5, 10)
    get = browse(lab, store)
    assert "false alarm about once in" in get("/checks/c").text
    assert 'id="location-action"' in get("/checks/c/chart.svg").text
    exclude(lab, store, 3)
    assert "we1" not in get("/checks/c/chart.svg").text
    assert "a spill" in get("/checks/c").text
    assert re.search(r"supervisor: from out of control to\s+excluded", get("/results/3").text)
    assert all(words in get("/alerts/1").text for words in ("S-1", "Since excluded: a spill"))


def test_the_instruments_page_shows_state_last_error_and_unclaimed_readings(browse, open_lab, plug):
    balance = MtSics(Quantity(500, 12.5))
    lab, store = open_lab(f'[instruments.b]\ndriver = "mt-sics"\nport = "{plug(balance)}"')
    get = browse(lab, store)
    assert "Not read yet" in get("/instruments").text
    with closing(Bench(lab, store)) as bench:
        with pytest.raises(InstrumentError):
            BenchReader(bench).read("b")
        assert "Faulty" in get("/instruments").text
        wait_for(lambda: not BenchReader(bench).listen("b") and not bench.is_failing("b"))
        balance.press_print()
        wait_for(lambda: BenchReader(bench).listen("b"))
    state, unclaimed = get("/instruments").text.split("no run waited for")
    assert ("Working" in state, "overloaded" in state, "12.5000 g" in unclaimed) == (True,) * 3


def test_users_text_stays_text(browse, open_lab):
    text = "<script>x</script> $a^$"
    lab, store = open_lab(
        typed_check(f"title = '{text}'\nmaterial = '{text}'\n{GIVEN}"), f"name = '{text}'"
    )
    enter(lab, store, 11, operator=text)
    enter(lab, store, 11, sample=text)
    get = browse(lab, store)
    for path in ("/", "/checks/c", "/checks/c/chart.svg", "/results/1", "/results/2", "/alerts"):
        page = get(path).text
        assert "<script>x" not in page
        assert "&lt;script&gt;x&lt;/script&gt; $a^$" in page


def test_a_check_that_cannot_measure_does_not_look_well(browse, open_lab, plug):
    lab, store = open_lab(f"""
        [instruments.b]
        driver = "mt-sics"
        port = "{plug(MtSics(Quantity(10, 500)))}"
        {typed_check().replace("{}", '{ instrument = "b" }')}
    """)
    get, check = browse(lab, store), lab.check("c")

    def measure():
        with closing(Bench(lab, store)) as bench, Run(lab, store, check, "schedule") as run:
            run.read(1, check.steps[0], BenchReader(bench))
            run.finish()

    measure()
    with pytest.raises(InstrumentError):
        measure()
    attention, tile = get("/").text.split('id="check-c"')
    assert "overloaded" in attention
    assert re.findall("In control|Last run failed|overloaded", tile) == [
        "Last run failed",
        "overloaded",
    ]
    measure()
    assert re.findall("In control|Last run failed|overloaded", get("/").text) == ["In control"]


def test_mail_that_does_not_get_through_is_shown(browse, open_lab):
    lab, store = open_lab(MailServer().table() + typed_check())
    enter(lab, store, 11)
    Outbox(lab, lab.email, store, "").deliver()
    get = browse(lab, store)
    assert "Alert mail is not getting through" in get("/").text
    assert "Not sent" in get("/alerts").text


def test_results_outlive_their_check(browse, open_lab):
    enter(*open_lab(typed_check()), 11)
    get = browse(*open_lab(""))
    assert all("no longer in the lab file" in get(path).text for path in ("/alerts", "/results/1"))


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/checks/x", 404),
        ("/checks/c/chart.png", 404),
        ("/results/1", 404),
        ("/nothing", 404),
        ("/results/" + "9" * 30, 400),
        ("/checks/c?points=501", 400),
        ("/checks/c/results.exe", 400),
    ],
)
def test_a_wrong_address_gets_a_page_that_says_so(browse, open_lab, path, status):
    response = browse(*open_lab(typed_check()))(path)
    assert (response.status_code, "Go back" in response.text) == (status, True)


def test_a_database_that_takes_nothing_more_is_shown(browse, open_lab):
    lab, store = open_lab(typed_check())
    get = browse(lab, store)
    with store.write() as db:
        refuse = "SELECT RAISE(ABORT, 'disk full')"
        for table in ("readings", "runs"):
            db.execute(sa.text(f"CREATE TRIGGER no_{table} INSERT ON {table} BEGIN {refuse}; END"))
    with pytest.raises(StoreError):
        enter(lab, store, 10)
    assert "New results are not being stored (disk full)" in get("/").text
    with store.write() as db:
        db.execute(sa.text("DROP TRIGGER no_runs"))
    assert "not being stored" not in get("/").text
