import hashlib
import random
from datetime import UTC, datetime, timedelta

import pytest

from qcservice.clock import utc_now
from qcservice.lab.charting import import_plan, importing
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.store import audit, imports, results, tables
from tests.support.labs import enter, rules, typed_check

MAIL = '[email]\nhost = "127.0.0.1"\nsender = "qc@example.org"\nrecipients = ["lab@example.org"]\n'
GIVEN = "chart = { center = 10, sigma = 0.1 }"
FORMATS = ("csv", "xlsx", "json")
TWO = "time,value\n2024-03-01 08:00,10.10\n2024-03-02 08:00,9.9\n"


class Site:
    def __init__(self, open_lab, command, more=GIVEN, lab="", rest=""):
        self.lab, self.store = open_lab(MAIL + typed_check(more) + rest, lab)
        self.command, self.file = command, self.lab.file.with_name("old.csv")

    def run(self, *call):
        return self.command(*call, "--config", self.lab.file)

    def bring(self, text, *options, encoding="utf-8", check="c"):
        self.file.write_bytes(text.encode(encoding))
        return self.run("import", check, self.file, "--json", "--by", "Li", *options)

    def stored(self, check="c"):
        with self.store.read() as db:
            return list(results.every(db, check))

    def count(self, *names):
        with self.store.read() as db:
            return sum(len(db.execute(tables.metadata.tables[n].select()).all()) for n in names)


@pytest.fixture
def site(open_lab, command):
    return lambda *more, **rest: Site(open_lab, command, *more, **rest)


def daily(values, start=datetime(2024, 1, 1, tzinfo=UTC)):
    rows = (f"{(start + timedelta(n)).isoformat()},{value}\n" for n, value in enumerate(values))
    return "time,value\n" + "".join(rows)


def test_results_are_marked_in_order_and_in_the_audit_trail(site, database):
    lab, text = site(lab=database), "Date,Result\n2024-03-02 08:00,10.5\n2024-03-01 08:00,10.10\n"
    assert lab.bring(text, "--dry-run").json["added"] == 2
    assert lab.count("results", "periods", "audit", "imports") == 0
    assert lab.bring(text).json["added"] == 2
    first, second = lab.run("export", "c", "--json").json
    assert (first["time"], first["text"]) == ("2024-03-01T08:00:00+08:00", "10.10 g (imported)")
    assert (first["u"], first["U"], first["imported"]) == (None, None, True)
    assert "we1" in second["signals"]
    with lab.store.read() as db:
        (entry,) = audit.recent(db, 1)
    sha256 = hashlib.sha256(text.encode()).hexdigest()
    assert (entry.person, *entry.after.values()) == ("Li", "old.csv", sha256, 2, 2)
    assert lab.count("alerts", "mails", "runs", "readings") == 0


def test_repeating_adds_only_what_is_new_and_twins_both_stay(site):
    lab, twin = site(), "2024-03-02 08:00,9.9\n"
    assert lab.bring(TWO + twin).json["added"] == 3
    assert lab.bring(TWO + twin).json["added"] == lab.bring(TWO).json["added"] == 0
    other = (
        "时间;结果\n2024/3/1 8:00;10,1\n2024/3/2 8:00;9,90\n2024/3/2 8:00;9,9\n2024/3/3 8:00;10\n"
    )
    assert lab.bring(other, encoding="gb18030").json["added"] == 1
    assert [result.budget.value for result in lab.stored()] == [10.1, 9.9, 9.9, 10]
    assert lab.count("imports") == 2


def test_a_changed_value_is_refused_until_the_old_one_is_excluded(site):
    lab, changed = site(), TWO.replace("9.9", "9.8") + "2024-03-03 08:00,10\n"
    lab.bring(TWO)
    done = lab.bring(changed)
    assert (done.status, "row 3: result 2 " in done.err, lab.count("results")) == (2, True, 2)
    lab.run("exclude", 2, "--reason", "mistyped")
    assert (lab.bring(changed).json["added"], lab.bring(TWO).json["added"]) == (2, 0)


def test_a_failure_halfway_leaves_nothing(site, monkeypatch):
    lab, add = site(), imports.add_results

    def fail_later(db, check, period, new, now):
        if new[0].imported.row > 2:
            raise OSError(28, "No space left on device")
        add(db, check, period, new, now)

    monkeypatch.setattr(importing, "BATCH", 1)
    monkeypatch.setattr(imports, "add_results", fail_later)
    assert lab.bring(TWO).status == 1
    assert lab.count("results", "verdicts", "periods", "audit", "imports") == 0


def test_a_long_import_gives_way_to_the_daemon(site, monkeypatch):
    lab = site()
    monkeypatch.setattr(importing, "MAX_SECONDS", -1)
    with monkeypatch.context() as patch:
        patch.setattr(importing, "daemon_is_running", lambda lab: True)
        assert ("in parts" in lab.bring(TWO).err, lab.count("imports")) == (True, 0)
    assert lab.bring(TWO).json["added"] == 2


BERLIN = ("--timezone", "Europe/Berlin")


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (TWO + "2024-03-03 08:00,n.d.\n", (), "row 4"),
        (TWO + "2024-03-03 08:00,1e200\n", (), "row 4: a value's size"),
        (TWO + "2199-01-01 08:00,10\n", (), "row 4: 2199-01-01 08:00 is in the future"),
        (TWO + "1900-01-01 08:00,10\n", (), "before 1971"),
        (TWO + "2024-03-31 02:30,10\n", BERLIN, "row 4: 2024-03-31 02:30 did not exist"),
        (TWO + "2024-10-27 02:30,10\n", BERLIN, "row 4: 2024-10-27 02:30 came twice"),
        (TWO, ("--timezone", "../x"), "--timezone"),
        (TWO, ("--unit", "mL"), "cannot be converted"),
        (TWO.replace("value", "value (mL)"), (), "cannot be converted"),
        (TWO.replace("value", "value (mg)"), ("--unit", "kg"), "disagree"),
        ("time,value\n2024-03-01,98%\n", (), "cannot be converted"),
        ("value\n10\n11\n", (), "--time"),
        ("time,value\n", (), "no values"),
        ("time,a,b\n2024-03-01,1,2\n", ("--value", "a", "--value", "b"), "replicates = 1"),
        ('[{"a": 1}]', (), "JSON"),
    ],
)
def test_what_is_in_doubt_is_refused(site, text, options, said):
    lab = site()
    done = lab.bring(text, *options)
    assert (done.status, lab.count("results")) == (2, 0)
    assert said in done.err


@pytest.mark.parametrize(("which", "hour"), [("first", 0), ("second", 1)])
def test_the_repeated_hour_can_be_named(site, which, hour):
    lab = site()
    lab.bring("time,value\n2024-10-27 02:30,10\n", *BERLIN, "--repeated-hour", which)
    assert lab.stored()[0].time == datetime(2024, 10, 27, hour, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,mass\n2024-03-01,10020\n", ("--unit", "mg")),
        ("time,Mass [mg]\n2024-03-01,10020\n", ()),
        ("time,mass_mg\n2024-03-01,10020\n", ()),
        ("time,mass\n,mg\n2024-03-01,10020\n", ()),
        ("time,value,unit\n2024-03-01,0.010020,kg\n", ()),
        ("when,mass (dry)\n2024-03-01,10.020\n", ("--unit", "g")),
    ],
)
def test_a_unit_is_converted(site, text, options):
    lab = site()
    lab.bring(text, *options)
    assert [(r.budget.value, r.budget.digits) for r in lab.stored()] == [(10.02, "10.020")]


@pytest.mark.parametrize("chart", ["individuals", "xbar-r", "ewma", "cusum"])
def test_they_are_judged_as_measured_results_are(site, monkeypatch, chart):
    more = f'replicates = 2\nchart = {{ type = "{chart}", center = 10, sigma = 0.1 }}'
    lab, draw = site(more, rest=typed_check(more, "live")), random.Random(1)
    points = [[round(draw.gauss(10.08, 0.12), 2) for _ in "ab"] for _ in range(25)]
    monkeypatch.setattr(importing, "BATCH", 7)
    text = daily(f"{a},{b}" for a, b in points[:-1]).replace("value", "a,b")
    lab.bring(text, "--value", "a", "--value", "b")
    enter(lab.lab, lab.store, points[-1])
    live = enter(lab.lab, lab.store, *points, check="live")
    assert any(map(rules, live))
    seen = [[(r.verdict.plotted, rules(r)) for r in found] for found in (lab.stored(), live)]
    assert seen[0] == seen[1]


def test_history_changes_no_verdict_and_raises_no_alert_later(site):
    lab = site()
    enter(lab.lab, lab.store, 10, clock=lambda: datetime(2024, 1, 3, 12, tzinfo=UTC))
    enter(lab.lab, lab.store, 10.25)
    before = lab.stored()
    done = lab.bring(daily([10.25, 10, 10.25, 11, 9, 10.25, 10.25]))
    assert done.json["state"] == "in control"
    assert [result for result in lab.stored() if not result.imported] == before
    assert [result.imported for result in lab.stored()] == [1, 1, 1, 0, 1, 1, 1, 1, 0]
    lab.run("exclude", 6, "--reason", "spilt")
    lab.run("exclude", 6, "--reason", "it was not", "--undo")
    with lab.store.read() as db:
        alerted = {row.result_id for row in db.execute(tables.signals.select())}
    assert alerted <= {result.id for result in before}


def test_old_history_neither_raises_nor_ends_a_missed_check(site):
    lab, now = site(f'{GIVEN}\ndue = "1 d"'), utc_now()
    watch = Watchdog(lab.lab, lab.store, now)
    lab.bring(TWO)
    watch.look(now)
    assert lab.count("alerts", "mails") == 0
    watch.look(now + timedelta(hours=2))  # as for any check that has never been run
    lab.bring(TWO + "2024-04-01 08:00,10\n")
    Watchdog(lab.lab, lab.store, now + timedelta(hours=3)).look(now + timedelta(hours=3))
    with lab.store.read() as db:
        assert [(a.kind, a.ended_at) for a in db.execute(tables.alerts.select())] == [
            ("missed check", None)
        ]


def test_stale_history_does_not_end_a_missed_check_after_a_restart(site, monkeypatch):
    lab, now = site(f'{GIVEN}\ndue = "1 d"'), utc_now()
    with monkeypatch.context() as patch:  # it was fresh when it came
        patch.setattr("qcservice.clock.utc_now", lambda: datetime(2024, 3, 2, 1, tzinfo=UTC))
        lab.bring(TWO)
    Watchdog(lab.lab, lab.store, now).look(now)
    assert lab.count("alerts") == 1
    lab.bring("time,value\n2024-04-01 08:00,10\n")
    Watchdog(lab.lab, lab.store, now).look(now)
    with lab.store.read() as db:
        assert [alert.ended_at for alert in db.execute(tables.alerts.select())] == [None]


def test_they_are_a_baseline_only_when_a_person_says_so(site):
    lab = site("chart = { baseline = 20 }")
    lab.bring(daily([9.9, 10.1] * 15))
    assert enter(lab.lab, lab.store, 10)[0].verdict.state == "not judged"
    assert lab.count("limits") == 0
    assert lab.run("limits", "set", "c", "--results", "1-30", "--reason", "history").status == 0
    assert "no control results since its limits" in lab.run("limits", "review", "c").err
    (result,) = enter(lab.lab, lab.store, 12)
    assert (result.verdict.limits.center, "we1" in rules(result)) == (pytest.approx(10), True)


def test_they_do_not_count_against_the_budget(site):
    lab = site("chart = { center = 10, sigma = 1 }")
    lab.bring(daily([9.5, 10.5] * 19 + [9.5]))
    enter(lab.lab, lab.store, *[10.01, 9.99] * 10)
    assert lab.count("alerts") == 0


def test_they_are_never_an_input_of_another_check(site, tmp_path):
    (tmp_path / "sum.toml").write_text(
        'name = "Sum"\nunit = "g"\nmodel = "x + y"\ninputs.x = { unit = "g" }\n'
        'inputs.y = { unit = "g", sources = [{ name = "s", standard = 0.1 }] }\n'
    )
    lab = site(rest='[checks.d]\nmethod = "sum.toml"\ninputs = { x = { check = "c" }, y = {} }')
    enter(lab.lab, lab.store, 10.2, clock=lambda: datetime(2024, 1, 1, tzinfo=UTC))
    lab.bring(TWO)
    assert enter(lab.lab, lab.store, 0, check="d")[0].budget.value == 10.2


def test_too_many_gaps_are_refused(site, monkeypatch):
    lab = site()
    lab.bring(TWO)
    monkeypatch.setattr(import_plan, "MAX_GAPS", 1)
    assert "in parts" in lab.bring("time,value\n2024-03-01,10\n2024-03-02,10\n").err


@pytest.mark.parametrize("first", ["csv", "xlsx", "json"])
@pytest.mark.parametrize("points", [[10.1, 1 / 3, -9.9], [(10.1, 1 / 3), (-1, 1.5), (9, 9.1)]])
def test_an_export_can_be_imported(site, tmp_path, first, points):
    more = f"{GIVEN}\nreplicates = {1 + isinstance(points[0], tuple)}"
    lab = site(more, rest=typed_check(more, "other"))
    enter(lab.lab, lab.store, *points)
    enter(lab.lab, lab.store, points[0], sample="=柴油")
    lab.run("exclude", 3, "--reason", "洒了")
    added = []
    for check, format in (("other", first), *(("other", f) for f in FORMATS), ("c", first)):
        lab.run("export", "c", "--output", file := tmp_path / f"out.{format}")
        added.append(lab.run("import", check, file, "--json").json["added"])
    assert added == [2, 0, 0, 0, 0]
    for new, old in zip(lab.stored("other"), lab.stored()[:2], strict=True):
        assert new.budget.replicates == pytest.approx(old.budget.replicates, rel=1e-14)
        assert abs(new.time - old.time) < timedelta(seconds=1)


def test_simulated_results_never_enter_a_real_lab(site):
    lab = site()
    enter(lab.lab, lab.store, 10)
    text = lab.run("export", "c").out.replace("False", "True", 1)
    assert "is simulated" in lab.bring(text).err
