"""Control results against their certificate: the figures, the alert, the command and the page."""

import math
import statistics
from datetime import date, timedelta

import GTC
import numpy as np
from pytest import approx
from scipy import stats

from qcservice.lab.charting.material_review import judge_bias
from qcservice.lab.config.material_config import TruenessTable
from qcservice.store import alerts
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.materials import BIASED, TEN, control, register
from tests.support.monitoring import START, exclude, ongoing, subjects

WATCHED = "trueness = { alert = true }\nchart = { baseline = 500 }"
DAYS = [date(2026, 1, 1) + timedelta(days=n) for n in range(100)]


def use(command, lab, place=0):
    return command("materials", "--config", lab.file, "--json").json[place]["uses"][0]


def test_the_command_gives_the_figures_of_gtc(open_lab, command, database):
    more = "specification = { lower = 9.88, upper = 10.5 }"
    lab, store = open_lab(register() + control(more), database)
    *_, spilt = enter(lab, store, *BIASED, 3)
    enter(lab, store, 99, sample="S")
    exclude(lab, store, spilt.id)
    found = use(command, lab)

    bias = GTC.type_a.estimate(BIASED) + GTC.ureal(0, 0.05) - GTC.ureal(10, 0.02)
    trueness, stability = found["trueness"], found["stability"]
    assert [trueness[key] for key in ("n", "bias", "u_bias", "k")] == approx([6, bias.x, bias.u, 2])
    assert (stability["formula"], stability["limit"]) == (17, approx(2 * bias.u))
    assert (trueness["passed"], stability["passed"]) == (False, False)
    assert (found["suitability"]["ratio"], found["suitability"]["passed"]) == (approx(3), True)
    assert "The bias is not acceptable: 0.205" in command("materials", "--config", lab.file).out
    assert ongoing(store, "trueness") == []  # it was not asked for

    lab, _ = open_lab(register() + control(f"{more}\ntrueness.allowed_above = 0.1"), database)
    assert [use(command, lab)["trueness"][key] for key in ("significant", "passed")] == [True] * 2


def test_only_the_lot_in_use_counts(open_lab, command):
    enter(*open_lab(register(A=TEN, B=TEN) + control()), *BIASED)
    lab, store = open_lab(register(A=TEN, B=TEN) + control(lot="B"))
    enter(lab, store, 10)
    assert [use(command, lab, 1)[key] for key in ("results", "trueness")] == [1, None]
    assert "No check uses it" in command("materials", "--config", lab.file).out
    lab, _ = open_lab(typed_check())
    assert command("materials", "--config", lab.file, "--json").json == []


def test_imported_results_are_left_out(open_lab, command, tmp_path):
    lab, store = open_lab(register() + control(WATCHED))
    old = "".join(f"2024-03-0{day},{value}\n" for day, value in enumerate(BIASED, 1))
    (file := tmp_path / "old.csv").write_text(f"date,value\n{old}")
    assert command("import", "c", file, "--config", lab.file, "--json").json["added"] == 6
    assert [use(command, lab)[key] for key in ("results", "trueness")] == [0, None]
    enter(lab, store, *[9.99, 10.01] * 3)
    found = use(command, lab)["trueness"]
    assert (found["n"], found["mean"], ongoing(store, "trueness")) == (6, approx(10), [])


def test_a_relative_u_of_a_lot_in_other_units(open_lab, command):
    lot = 'value = 10000, unit = "mg", certified = true, expanded = "0.4 %", k = 2'
    lab, store = open_lab(register(A=lot) + control())
    enter(lab, store, *BIASED)
    found = use(command, lab)["trueness"]
    u = math.hypot(stats.sem(BIASED), 0.05, 0.02)
    assert (found["bias"], found["u_bias"]) == approx((0.205, u))


def test_the_qc_report_names_each_lot_as_it_then_was(open_lab, served, database):
    enter(*open_lab(register(A=f'{TEN}, certificate = "G-7"') + control(), database), 10, 10)
    lab, store = open_lab(register(B=TEN.replace("10.00", "12.00")) + control(lot="B"), database)
    enter(lab, store, 12)
    client = served(lab, store).client("supervisor")
    page = client.get("/checks/c/report?from=2020-01-01&to=2099-01-01").text
    _, first, second = page.split('<table id="lots">')[1].split("</table>")[0].split("</tr>")[:3]
    assert all(text in first for text in ("lot A", "(10.00 ± 0.04) g, k = 2", "G-7", ">2<"))
    assert all(text in second for text in ("lot B", "(12.00 ± 0.04) g", "Certified value", ">1<"))


def test_an_in_house_value_gives_stability_by_formula_18_and_no_trueness(open_lab, command):
    text = register(A=TEN.replace("true", "false")) + control().replace("methods/plain", "random")
    (open_lab("")[0].file.parent / "random.toml").write_text(
        'name = "R"\nunit = "g"\nmodel = "x"\n'
        'inputs.x = { unit = "g", sources = [{ standard = 0.02, random = true }] }'
    )
    lab, store = open_lab(text)
    enter(lab, store, 5, *BIASED)
    found = use(command, lab)
    limit = math.hypot(stats.t.ppf(0.975, 5) * stats.sem(BIASED), 0.04)
    assert (found["trueness"], found["stability"]["limit"]) == (None, approx(limit))


def test_the_runs_of_one_day_count_as_one():
    groups = [[10.1, 10.11, 10.12], [9.9, 9.91, 9.9], [10.0, 10.02, 10.01], [10.2, 10.2, 10.21]]
    values, days = np.ravel(groups).tolist(), [day for day in DAYS[:4] for _ in range(3)]
    bias = judge_bias(values, days, (0, None), 10, (1e-9, None), TruenessTable())
    assert bias.u_scatter == approx(stats.sem([statistics.mean(group) for group in groups]))
    assert bias.test.k == approx(3.18, abs=0.005)  # table 10.1


def test_a_bias_is_one_episode(open_lab):
    lab, store = open_lab(MailServer().table() + register() + control(WATCHED))
    enter(lab, store, *BIASED[:5])
    assert subjects(store) == []
    enter(lab, store, *BIASED)
    assert subjects(store) == ["Bias against the certificate: Plain (c)"]
    with store.write() as db:
        alerts.end(db, alerts.last(db, "trueness", "c"), START, "closed by a person")
    enter(lab, store, *BIASED)
    assert len(subjects(store)) == 1

    (low,) = enter(lab, store, 7)  # the mean passes; and without this result it fails again
    exclude(lab, store, low.id)
    assert len(ongoing(store, "trueness")) == 1
    exclude(lab, store, low.id, undo=True)
    assert ongoing(store, "trueness") == []


def test_the_page_shows_the_verdicts_and_the_flags(open_lab, served):
    dated = f'{TEN}, expires = 2020-01-01, storage = "<dry>"'
    lab, store = open_lab(register(A=dated) + control("permitted_error = 0.1"))
    client = served(lab, store).client("supervisor")
    assert "It needs 6 control results of this lot, and has 0" in client.get("/checks/c").text
    *_, last = enter(lab, store, *BIASED)
    page = client.get("/checks/c").text
    for text in ("bias is not acceptable", "value has changed", "2.5 times", "&lt;dry&gt;"):
        assert text in page
    assert page.count("Lot A of rm had expired") == 6
    page = client.get(f"/results/{last.id}").text
    assert "had expired" in page
    assert "(10.00 ± 0.04) g, k = 2" in page
    assert "Start the lot" not in client.get("/checks/c/limits").text
    chinese = client.get("/checks/c", headers={"Accept-Language": "zh"}).text
    assert not any(word in chinese for word in ("The bias", "has changed", "times the", "expired"))
