"""Data and calls that could give a wrong number which looks right."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from qcservice.studies import robust_mean, study_outliers, study_precision
from tests.support.study_files import DAYS, IRON, printed, study, table

ACROSS = "FILE0 --value 'result 1' --value 'result 2' --value 'result 3'"
CERTIFICATE = "--certified 10 --standard 0.01"
MEANS = "precision FILE0 --value m --n n --s"
WILD = [10.5, 10.51, 10.49, 10.5, 10.52, 105.1]  # a slipped decimal point


@pytest.fixture
def run(command, tmp_path):
    return partial(study, command, tmp_path)


@pytest.mark.parametrize("group", ["", "--group day"])
@pytest.mark.parametrize("name", ["precision", f"bias {CERTIFICATE}"])
def test_gas_j_with_its_replicates_across_columns(run, name, group):
    found = run(f"{name} {ACROSS} {group} --json", DAYS).json
    assert (found["n"], found["u_mean"]) == (9, printed("0.00298349"))


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (f"bias FILE0 {CERTIFICATE}", table("x", WILD)),
        ("bias recovery FILE0 --added 10", table("x", WILD)),
        ("bias methods FILE0 --group m --reference B", table("m,x", "AAAAAABB", [*WILD, 1, 90])),
        (
            "bias methods FILE0 --group m --reference B --paired",
            table("m,x", "A" * 6 + "B" * 6, WILD + [10] * 6),
        ),
    ],
    ids=["material", "recovery", "methods", "paired"],
)
def test_a_wild_value_that_hides_a_bias_is_pointed_out(run, call, text):
    found = run(f"{call} --json", text).json
    assert (found["passed"], "flag 1 outlier" in found["notes"][0]) == (True, True)
    assert "掩盖偏移" in run(f"{call} --language zh", text).out


def test_a_drift_is_pointed_out_beside_a_bias(run):
    assert "not independent" in run(f"bias FILE0 {CERTIFICATE}", table("x", range(20))).out


def test_replicates_without_scatter_pass_no_check(run):
    found = run("precision FILE0 --group d --sigma0 0.001 --json", "d,x\n1,5\n1,5\n2,6\n2,6").json
    assert "hidden by the resolution" in found["verdict"]


def test_five_results_are_enough_to_withstand_a_wild_one():
    assert robust_mean([1, 1.1, 0.9, 1.05, 50]).value < 1.5


@pytest.mark.parametrize(
    ("call", "text", "message"),
    [
        ("precision FILE0 --group d", "d,x\nAnn,1\nann,2\nBo,3\nBo,4", '"Ann" and "ann"'),
        ("comparison FILE0 --reference 1 --sigma 1", "lab,value\nNIM,1\nnim,2", '"NIM" and "nim"'),
        ("precision FILE0 --value x --group X", "x\n1\n1\n2\n2", "the same column"),
        (f"{MEANS} m", "m,n\n1,3\n2,3", "three different"),
        (f"{MEANS} RSD", "m,RSD,n\n1,1,3\n2,1,3", "looks relative"),
        (f"{MEANS} s", "m,s (%),n\n1,1,3\n2,1,3", "looks relative"),
        (f"{MEANS} s --group d", "d,m,s,n\nA,1,1,3\nA,2,1,3", '"A" has several rows'),
        (f"{MEANS} s --group d", "d,m,s,n\nA,1,1,3\n,2,1,3", "row 3"),
        ("bias FILE0 --certified 50 --standard 0.1%", "Fe (%)\n50\n51", "in % themselves"),
        ("comparison FILE0 --reference 1 --sigma 1%", "lab,value (%)\nA,1", "in % themselves"),
        (f"bias FILE0 {CERTIFICATE} --mean-standard 0", "x\n1\n2", "above zero"),
        (f"bias recovery {ACROSS} --added 10", DAYS, "one --value"),
        ("bias levels FILE0", IRON.replace("\n", ",2\n").replace("u_y,2", "u_y,k"), "expanded"),
        (f"comparison gas FILE0 {CERTIFICATE} --model-standard 1", "d,r\n1,1\n2,2", "each day"),
    ],
)
def test_what_is_in_doubt_is_refused(run, call, text, message):
    outcome = run(call, text)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize("seed", range(10))
def test_random_groups_agree_with_scipy_at_any_offset(seed):
    random = np.random.default_rng(seed)
    groups = [
        random.normal(random.normal(0, 300), 100, size).round()
        for size in random.integers(2, 9, random.integers(3, 12))
    ]
    anova, means = stats.f_oneway(*groups), np.array([group.mean() for group in groups])
    for offset in (0, -1e14):
        shifted = [group + offset for group in groups]
        found, outliers = study_precision(*shifted).anova, study_outliers(*shifted)
        assert (found.f, found.p) == approx((anova.statistic, anova.pvalue), rel=1e-9)
        grubbs = next(test for test in outliers.tests if test.test == "grubbs")
        assert grubbs.statistic == approx(abs(stats.zscore(means, ddof=1)).max())
        assert outliers.normality.p == approx(stats.shapiro(means).pvalue, rel=1e-5)


@pytest.mark.slow
def test_fonts_are_found_without_a_word(tmp_path):
    """In a process of its own, since pytest would catch what matplotlib logs."""
    (tmp_path / "d.csv").write_text(DAYS, encoding="utf-8")
    call = "study comparison gas d.csv --model-standard 1% --language zh --report r.html"
    program = [sys.executable, "-c", "from qcservice.cli import main; main()"]
    arguments = [*program, *call.split(), *CERTIFICATE.split()]
    outcome = subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=True)
    assert outcome.stderr.decode().strip() == "Wrote r.html."
