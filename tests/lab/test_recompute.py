"""Each kind of result that the product makes follows from the store alone, and no other does."""

import shutil
from datetime import timedelta

import pytest

from qcservice.clock import utc_now
from qcservice.files.methods import library, load_method
from qcservice.lab.maintenance.verify import verify
from qcservice.lab.runs.posting import Posted, Value, post
from qcservice.lab.setup.loading import load_lab
from qcservice.store import accounts, run_references
from qcservice.store.run_references import LineData
from qcservice.store.store import Store
from qcservice_simulators.demo.service import demo_lab
from tests.support.labs import enter, typed_check
from tests.support.materials import PURE, assay, register
from tests.support.monitoring import START, after, at
from tests.support.tampering import behind_its_back, edit_json, rewrite_chain

METHODS = {
    "net": """
        unit = "g"
        model = "gross - tare"
        inputs = { gross = { unit = "g" }, tare = { unit = "g" } }
        specification = { upper = 30 }
        report = { coverage = 0.95 }
    """,
    "line": """
        unit = "mg/L"
        model = "c - blank"
        inputs = { A = {}, blank = { unit = "mg/L", value = 0 } }
        intermediates.c = { unit = "mg/L", line = "L", signal = "A" }
        lines.L = {}
    """,
    "charted": """
        unit = "g"
        model = "x"
        inputs.x = { unit = "g" }
        sources = [{ name = "precision", standard = 3, random = true, chart = "relative" }]
    """,
}
CALIBRATED = """
[[instruments.balance.calibrations]]
date = 2026-03-01
due = 2027-03-01
unit = "mg"
corrections = [[0, 0.00], [1e5, 10.123456789012345678901]]
sources = [
  { name = "zero", standard = 500, shared = true },
  { name = "sensitivity", rectangular = "0.01 %", shared = true },
  { name = "scatter", observations = [1.0, 1.10, 0.9], random = true },
  { resolution = 0.10 },
]
[checks.tare]
method = "methods/plain.toml"
inputs.x = { instrument = "balance" }
[checks.net]
method = "net.toml"
inputs = { gross = { instrument = "balance" }, tare = { check = "tare" } }
[checks.both]
method = "net.toml"
inputs = { gross = { instrument = "balance" }, tare = { check = "net" } }
"""
LINES = """
[checks.blank]
method = "line.toml"
inputs.A = {}
lines.L.stored = "aas"
[checks.c]
method = "line.toml"
inputs = { A = {}, blank = { check = "blank" } }
lines.L.stored = "aas"
"""
CHARTED = """
[checks.c]
method = "charted.toml"
replicates = 2
inputs.x = {}
chart = { type = "xbar-r", baseline = 10 }
"""
POINTS = {"x": [1000.0, 2000.0, 3000.0, 4000.0], "y": [2.1, 3.9, 6.2, 7.9]}


@pytest.fixture(autouse=True)
def methods(tmp_path):
    for name, text in METHODS.items():
        (tmp_path / f"{name}.toml").write_text(f'name = "{name}"\n{text}')


def passes(store, results):
    report = verify(store)
    assert ([str(one) for one in report.findings], report.recomputed) == ([], results)


def miscalculated(store):
    """After a change that the chain was made to agree with."""
    rewrite_chain(store)
    return [one.id for one in verify(store).findings if one.kind == "miscalculated"]


def kinds(result):
    return [component.kind for component in result.budget.components]


def test_typed_late_posted_and_sample_results(open_lab, database):
    lab, store = open_lab(typed_check("replicates = 2"), database)
    enter(lab, store, (10.1, "10200 mg"), (0, "-0.0"), ("1e-3", "1,5"))
    (equal,) = enter(lab, store, ("10.1", "10100.0 mg"))
    assert "resolution" in kinds(equal)
    enter(lab, store, (10, 10.2), measured_at=utc_now() - timedelta(days=1))
    enter(lab, store, (10, 10.2), sample="样品 1")
    enter(lab, store, (10, 10.2, 10.1), replicates=3)
    enter(lab, store, 10, replicates=1)
    with store.write() as db:
        account = accounts.add(db, "lims", "technician", None)
    values = [{"x": Value("10.0", None)}, {"x": Value("0.0101", "kg")}]
    post(lab, store, account, "key", Posted("c", values, None, START))
    passes(store, 9)


def test_today_s_files_have_no_say(open_lab, tmp_path):
    enter(*open_lab(CALIBRATED), 10, check="tare")
    text = CALIBRATED.replace("standard = 500", "standard = 5")
    enter(*open_lab(text), 10, check="tare")
    (tmp_path / "net.toml").write_text(f'name = "net"\n{METHODS["net"].replace("- t", "+ t")}')
    lab, store = open_lab(text)
    enter(lab, store, 30, check="net")
    shutil.rmtree(tmp_path / "methods")
    for file in tmp_path.glob("*.toml"):
        file.unlink()
    passes(store, 3)


def test_calibrations_and_earlier_results(open_lab, database):
    lab, store = open_lab(CALIBRATED, database)
    for check, value in (("tare", 10), ("net", 40), ("both", 70), ("tare", 11)):
        enter(lab, store, value, check=check, **at(days=1))
    enter(lab, store, 12, check="tare", **at(days=-9))  # before the calibration
    passes(store, 5)
    edit_json(store, "calibrations", "content", 1, lambda c: c["sources"][0].update(standard=50))
    assert miscalculated(store) == [1, 2, 3, 4]
    assert ("calibrations", "inconsistent") in verify(store).counts


def test_a_line_that_an_earlier_result_shares(open_lab, database):
    lab, store = open_lab(LINES, database)
    with store.write() as db:
        run_references.add_line(db, "aas", LineData("µg/L", "", "ols", False, POINTS), START, None)
    enter(lab, store, 2.5, check="blank")
    (result,) = enter(lab, store, 7)
    shared = [component.shared for component in result.budget.components if component.shared]
    assert len(set(shared)) < len(shared)
    with store.write() as db:
        weighted = LineData("µg/L", "", "wls", False, {**POINTS, "u_y": [0.1, 0.1, 0.2, 0.2]})
        run_references.add_line(db, "aas", weighted, after(days=1), None)
    enter(lab, store, 7)
    passes(store, 3)
    edit_json(store, "lines", "points", 1, lambda points: points.update(y=[2.1, 3.9, 6.2, 8.0]))
    assert miscalculated(store) == [1, 2]


def test_the_precision_of_the_chart(open_lab, database):
    lab, store = open_lab(CHARTED, database)
    enter(lab, store, *((10 + n % 3 / 10, 10.1 + n % 4 / 10) for n in range(10)))
    (usual,), (more,) = enter(lab, store, (10, 10.2)), enter(lab, store, [10] * 3, replicates=3)
    assert kinds(usual) == kinds(more) == ["chart"]
    passes(store, 12)
    behind_its_back(store, "UPDATE limits SET sigma_results = sigma_results * 0.9")
    assert miscalculated(store) == [11, 12]


@pytest.mark.parametrize(
    "lot",
    [
        PURE,
        'value = 1, unit = "", certified = true, standard = 4e-7, dof = 7.5, expires = 2020-01-01',
        'value = 999.5, unit = "mg/g", certified = true, expanded = "0.5 %", confidence = 0.95',
        'value = 0.99, unit = "", certified = true, rectangular = 0.01, opened = 2020-01-01, '
        'life = "9 d", minimum_sample = "0.2 g"',
    ],
)
def test_the_value_of_a_lot(open_lab, tmp_path, lot):
    lab, store = open_lab(register("pure", A=lot) + assay(tmp_path))
    (result,) = enter(lab, store, (12, 2), check="assay")
    enter(lab, store, (13, 2), check="assay", sample="S1")
    assert "lot" in kinds(result)
    passes(store, 2)
    edit_json(store, "run_lots", "content", 2, lambda content: content.update(value="0.98"))
    assert miscalculated(store) == [2]


def test_every_method_of_the_library(open_lab):
    text, typed = "", {}
    for name, file in library().items():
        method = load_method(file)
        inputs = {n: i.default for n, i in method.inputs.items() if not i.fixed_by}
        if inputs and None not in inputs.values():
            typed[name] = list(inputs.values())
            text += f'[checks.{name}]\nmethod = "methods/{file.name}"\n'
            text += "".join(f'inputs."{one}" = {{}}\n' for one in inputs)
    lab, store = open_lab(text)
    for name, values in typed.items():
        enter(lab, store, values * lab.check(name).config.replicates, check=name)
    assert len(typed) > 20
    passes(store, len(typed))


@pytest.mark.slow
def test_the_demo_while_it_runs(tmp_path):
    with demo_lab(tmp_path / "demo", 0) as (_, file, _), Store(load_lab(file).database) as store:
        report = verify(store)
    assert ([str(one) for one in report.findings], report.recomputed > 100) == ([], True)


def scaled(key, factor, part=lambda budget: budget):
    return lambda budget: part(budget).update({key: part(budget)[key] * factor})


def first(budget):
    return budget["components"][0]


FORGED = {
    "value": scaled("value", 1 + 1e-10),
    **{key: scaled(key, 1 + 1e-8) for key in ("u", "U", "k", "dof")},
    **{
        f"{key} of the component": scaled(key, 1 + 1e-6, first)
        for key in ("u", "sensitivity", "contribution", "share")
    },
    "text": lambda budget: budget.update(text=budget["text"].replace("±", "± 0")),
    "unit": lambda budget: budget.update(unit="kg"),
    "replicates": lambda budget: budget["replicates"].reverse(),
    "conformity": lambda budget: budget["conformity"].update(case="i"),
    "number of components": lambda budget: budget["components"].pop(),
}
HARMLESS = {
    "last bits": scaled("u", 1 + 1e-14),
    "a title": lambda budget: first(budget).update(source="renamed"),
    "a note": lambda budget: budget["notes"].append("A note."),
}


@pytest.mark.parametrize("figure", FORGED | HARMLESS)
def test_each_figure_is_compared(open_lab, figure):
    lab, store = open_lab(
        '[checks.c]\nmethod = "net.toml"\nreplicates = 2\ninputs = { gross = {}, tare = {} }'
    )
    enter(lab, store, (20.1, 10, 20.3, 10))
    edit_json(store, "results", "budget", 1, (FORGED | HARMLESS)[figure])
    assert miscalculated(store) == ([1] if figure in FORGED else [])
    assert figure in HARMLESS or f"its {figure} " in str(verify(store).findings[-1])
