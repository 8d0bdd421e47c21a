import re
import statistics

import pytest
from pytest import approx

from tests.support.labs import enter, typed_check
from tests.support.monitoring import at, exclude

GAS_J = {"Mon": [9.973, 9.968, 9.967], "Tue": [9.972, 9.977, 9.975], "Wed": [9.966, 9.962, 9.965]}
# ASTM E691, glucose in serum, material C
GLUCOSE = {
    1: [132.66, 133.83, 133.10],
    2: [132.92, 136.90, 136.40],
    3: [132.61, 135.80, 135.36],
    4: [138.50, 148.30, 135.69],
    5: [131.90, 134.14, 133.76],
    6: [137.21, 135.14, 137.50],
    7: [130.97, 131.59, 134.92],
    8: [135.46, 135.14, 133.63],
}


@pytest.fixture
def study(command, tmp_path):
    """Runs a study of a list, or of groups by their names."""

    def study(name, data, *options):
        if isinstance(data, dict):
            rows = ["day,x", *(f"{day},{x}" for day in data for x in data[day])]
            options = ("--group", "day", *options)
        else:
            rows = ["x", *map(str, data)]
        (tmp_path / "data.csv").write_text("\n".join(rows), encoding="utf-8")
        return command("study", name, tmp_path / "data.csv", *options)

    return study


def test_gas_j(study):
    found = study("precision", GAS_J, "--json").json
    assert found["mean"] == approx(9.969444, abs=5e-7)
    figures = [found[key] for key in ("s_within", "s_between", "u_mean")]
    assert figures == approx([0.00264575, 0.00493664, 0.00298349], abs=5e-9)
    assert (found["dof_mean"], found["dof_within"], found["chi_square"]) == (2, 6, None)
    assert study("outliers", GAS_J, "--json").json["flags"] == []


@pytest.mark.parametrize(
    ("n", "factors"), [(6, [0.624, 2.453]), (10, [0.688, 1.826]), (20, [0.760, 1.461])]
)
def test_jjf_1507_7_3_4(study, n, factors):
    found = study("precision", range(n), "--json").json
    assert [end / found["s_within"] for end in found["interval_within"]] == approx(
        factors, abs=5e-4
    )
    assert found["s_between"] is None


@pytest.mark.parametrize(("sigma0", "ratio", "passed"), [(0.002, 1.75, True), (0.001, 7, False)])
def test_the_chi_square_check(study, sigma0, ratio, passed):
    found = study("precision", GAS_J, "--sigma0", sigma0, "--json").json
    test = found["chi_square"]
    assert (test["ratio"], test["critical"]) == approx((ratio, 12.592 / 6), abs=1e-4)
    assert (test["passed"], found["verdict"].startswith("Passed")) == (passed, passed)


def test_nist_numacc4(study):
    found = study("precision", ["10000000.2", *["10000000.1", "10000000.3"] * 500], "--json").json
    assert (found["mean"], found["s_within"]) == approx((10000000.2, 0.1), rel=1e-14)
    assert found["autocorrelation"] == approx(-0.999, rel=1e-14)


def test_a_drift_is_pointed_out(study):
    assert "not independent" in study("precision", range(20)).out


def test_nist_smls07(study):
    """Thirteen leading digits are the same."""
    middles = dict(enumerate([4, 3, 5, 3, 5, 3, 5, 3, 5]))
    data = {
        g: [f"1000000000000.{d}" for d in [m, *[m - 1, m + 1] * 10]] for g, m in middles.items()
    }
    found = study("precision", data, "--json").json
    assert (found["anova"]["f"], found["s_within"]) == approx((21, 0.1), rel=1e-14)


def test_astm_e691(study):
    """The expected figures are worked out here, by the formulas for equal groups."""
    within = statistics.fmean(map(statistics.variance, GLUCOSE.values()))
    combined = statistics.variance(map(statistics.fmean, GLUCOSE.values())) + within * 2 / 3
    found = study("precision", GLUCOSE, "--conditions", "reproducibility", "--json").json
    assert (found["s_within"], found["s_combined"]) == approx((within**0.5, combined**0.5))
    assert "flag 1 outlier and 1 straggler" in found["notes"][0]
    flags = study("outliers", GLUCOSE, "--json").json["flags"]
    assert [(f["label"], f["of"]) for f in flags] == [("4", "mean"), ("4", "variance")]


def test_gum_h5_from_daily_means(command, tmp_path):
    means = [172, 116, 13, 144, 106, 31, 60, 125, 163, 41]  # µV above 10 V
    spreads = [60, 77, 111, 101, 67, 93, 80, 73, 88, 86]
    file = tmp_path / "days.csv"
    file.write_text(
        "v,s,n\n" + "".join(f"{v},{s},5\n" for v, s in zip(means, spreads, strict=True))
    )
    options = ("--value", "v", "--s", "s", "--n", "n", "--json")
    found = command("study", "precision", file, *options).json
    within, among = statistics.fmean(s**2 for s in spreads), statistics.variance(means)
    assert [found[key] ** 2 for key in ("s_within", "s_between", "u_mean")] == approx(
        [within, among - within / 5, among / 10]
    )
    file.write_text("v,s,n\n1,1,5\n2,-1,5\n")
    refused = command("study", "precision", file, *options)
    assert (refused.status, "row 3" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("precision", [1], [], "data.csv: a standard deviation needs at least 2"),
        ("precision", {1: [1], 2: [2]}, [], "no group has more than one"),
        ("precision", {1: [1, 2]}, [], "leave out --group"),
        ("precision", [1, 2], ["--sigma0", "0"], "--sigma0"),
        ("precision", [1, 2], ["--report", "r.pdf"], "end in .html"),
        ("precision", [1, 2], ["--last", "5"], "go with --check"),
        ("outliers", [1, 2], [], "at least 3 values"),
        ("outliers", [1, 2, "1e200"], [], "between 1e-50"),
        ("outliers", [1, 2, 3], ["--check", "c"], "either a FILE"),
    ],
)
def test_a_wrong_call(study, name, data, options, message):
    refused = study(name, data, *options)
    assert (refused.status, refused.out) == (2, "")
    assert message in refused.err


@pytest.mark.parametrize("name", ["outliers", "precision"])
@pytest.mark.parametrize(
    "data", [[5, 5, 5], [5, 5, 5, 6], {"<b>": [1, 1], "b": [1, 1], "c": [1]}, GLUCOSE], ids=len
)
def test_text_and_report_in_chinese(study, tmp_path, name, data):
    out = study(name, data, "--language", "zh", "--report", tmp_path / "r.html").out
    assert set(re.findall("[A-Za-z][a-z]{2,}", out)) <= {"Satterthwaite", "Graybill", "Wang"}
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    _, _, verdict, *_ = out.splitlines()
    assert f'<p class="statement">{verdict[:8]}' in report
    assert ("<svg" in report, "<b>" in report) == (True, False)


def test_stored_results(command, open_lab):
    lab, store = open_lab(typed_check("replicates = 3"))

    def study(*options):
        return command("study", "precision", "--check", "c", "--config", lab.file, *options)

    assert study().status == 2
    for day, values in enumerate(GAS_J.values()):
        enter(lab, store, values, **at(days=day, hours=17))  # the next day in the lab's zone
    (spilt,) = enter(lab, store, [1, 2, 3], **at(days=4))
    exclude(lab, store, spilt.id)
    enter(lab, store, [7, 8, 9], sample="S1")
    assert study("--group", "run", "--json").json["s_between"] == approx(0.00493664, abs=5e-9)
    assert study("--json").json["u_mean"] == approx(0.00298349, abs=5e-9)
    assert f"Excluded results are left out: #{spilt.id}." in study("--json").json["notes"]
    chosen = study("--group", "run", "--from", "2026-03-03", "--to", "2026-03-04", "--json").json
    assert "Excluded" not in str(chosen["notes"])
    assert [group["label"] for group in chosen["groups"]] == ["1", "2"]

    assert command("lot", "c", "B7", "--config", lab.file).status == 0
    enter(lab, store, [5, 5.1, 5.2], [5.1, 5.2, 5.3])
    refused = study()
    assert (refused.status, "--last 2" in refused.err, "B7" in refused.err) == (2, True, True)
    latest = study("--last", "2", "--json").json
    assert (latest["mean"], "Excluded" in str(latest["notes"])) == (approx(5.15), False)
    assert "Several lots" in study("--mix-lots", "--json").json["notes"][0]
