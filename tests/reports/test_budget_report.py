import datetime
import html
import re
from importlib.metadata import version
from itertools import combinations

import pytest
from pytest import approx

from qcservice.files import load_method, toml
from qcservice.plots.contributions import MAX_BARS, ContributionChart
from qcservice.reports.budget import budget_report
from qcservice.reports.source_descriptions import how_stated
from qcservice.uncertainty import (
    Budget,
    Calibrated,
    Calibration,
    Earlier,
    Estimate,
    Fitted,
    Method,
    Precision,
    Supply,
    evaluate,
    fit_line,
    kragten,
    monte_carlo,
    wording,
)
from tests.support.labs import METHODS

DENSITY = """
name = "Density"
description = "Density of the oil at 20 °C"
origin = "Procedure 7"
unit = "g/mL"
model = "m / V * f"
specification = { upper = 0.82 }
correlations = [{ between = ["V", "f"], r = 0.5, origin = "simultaneous observations" }]
intermediates.m = { unit = "g", model = "gross - tare", valid = { lower = 1 } }
inputs.f = { value = 1.001, origin = "buoyancy table", sources = [{ standard = 0.0001 }] }
inputs.V = { unit = "mL", value = 50, sources = [{ glassware = "flask", size = 50, class = "A" }] }
[inputs.gross]
unit = "g"
value = 71.1204
sources = [{ name = "zero", standard = 0.2, shared = true }, { name = "tilt", arcsine = 0.00002 }]
[inputs.tare]
unit = "g"
value = 30.2411
sources = [{ name = "zero", standard = 0.2, shared = true }]
"""
LINE = """
name = "Methane"
model = "c"
inputs.A = { value = 36.79 }
intermediates.c = { unit = "µmol/mol", line = "gas", signal = "A" }
lines.gas = { x = [10.2, 30.4, 50.1, 69.7], y = [9.54, 28.35, 46.32, 64.23] }
"""


def parse(text):
    return toml.validate(Method, toml.parse(text, "m.toml"), "m.toml")


def report(method, *replicates, **options):
    return budget_report(method, evaluate(method, *replicates), **options)


def section(document, name):
    """Its text, without the figures."""
    inner = re.search(f'<section id="{name}">(.*?)</section>', document, re.DOTALL)[1]
    inner = re.sub(r"<svg.*?</svg>|</?(i|sub)>", "", inner, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", inner)).split())


def labels(document):
    diagram = re.search(r"<svg.*?</svg>", document, re.DOTALL)[0]
    return [html.unescape(text) for text in re.findall(r"<text[^>]*>(.*?)</text>", diagram)]


def made_up(inputs, sources, name="x", source="source", group=0, shared=False):
    """A sum of inputs, by way of intermediates of `group` inputs each."""
    names = [f"{name}{n}" for n in range(inputs)]
    listed = [
        {"name": f"{source} {n}", "standard": 1 / (n + 1), "shared": shared and not n}
        for n in range(sources)
    ]
    steps = {
        f"{name}_sum{at}": " + ".join(names[at : at + group])
        for at in (range(0, inputs, group) if group else ())
    }
    return Method.model_validate(
        {
            "name": source,
            "model": " + ".join(steps or names),
            "inputs": {n: {"value": 1, "description": source, "sources": listed} for n in names},
            "intermediates": steps,
        }
    )


def chain(depth):
    steps = {f"s{n}": f"s{n + 1} + x{n}" for n in range(depth)}
    names = [f"s{depth}", *(f"x{n}" for n in range(depth))]
    inputs = {name: {"value": 1, "sources": [{"standard": 1}]} for name in names}
    return Method.model_validate(
        {"name": "Chain", "model": "s0", "inputs": inputs, "intermediates": steps}
    )


SHAPES = {
    "one": lambda: made_up(1, 1),
    "no sources": lambda: made_up(1, 0),
    "thirty": lambda: made_up(30, 2),
    "nested": lambda: made_up(30, 2, group=6),
    "deep": lambda: chain(8),
    "deepest": lambda: chain(100),
    "many sources": lambda: made_up(3, 50),
    "long": lambda: made_up(7, 3, "WWW_mass_of_the_weighing_bottle_" * 2, "a long WWW name " * 11),
    "chinese": lambda: made_up(8, 3, "质量", "天平校准证书给出的示值误差和重复性" * 2, group=2),
    "wide": lambda: made_up(120, 2, group=30, shared=True),
}


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("measurand", ["Density of the oil at 20 °C", "g/mL", "Procedure 7"]),  # a
        ("model", ["Y = m / V * f", "m = gross - tare"]),  # b
        ("quantities", ["V 50 0.0204 mL −0.01637", "Valid for at least 1 g 40.8793"]),  # b, c
        ("components", ["0.05 B, triangular 2.45 0.0204 ∞", "0.0 % negligible"]),
        ("correlations", ["V f 0.5 simultaneous observations", "1 shared error: zero"]),  # d
        ("combination", ["uncertainty u 0.00030166 g/mL", "uncertainty U 0.0006033"]),  # e
        ("combination", ["k = 2", "about 95.4 %, if the result follows the normal"]),  # f
        ("constants", ["buoyancy table f 1.001 0.0001"]),  # g
        ("result", ["Y = (0.81840 ± 0.00061) g/mL, k = 2", "U_rel = 0.074 %", "Conforms"]),  # h
    ],
)
def test_the_contents_of_gl016_6_2(name, texts):
    found = section(report(parse(DENSITY)), name)
    assert [text for text in texts if text not in found] == [], found


def test_facts_replicates_and_checks_appear_only_if_given():
    method = parse(DENSITY)
    extra = ('id="facts"', 'id="replicates"', 'id="monte-carlo"', 'id="kragten"')
    bare = report(method)
    assert not any(part in bare for part in extra)
    checks = {"monte_carlo": monte_carlo(method, trials=2000), "kragten": kragten(method)}
    full = report(method, {"V": 50.1}, {"V": 49.9}, facts={"Sample": "A-1"}, **checks)
    assert all(part in full for part in (*extra, "A-1", f"qcservice {version('qcservice')}"))
    assert "1 V = 50.1 0.81677" in section(full, "replicates")
    assert "Student's t" in section(full, "combination")


def test_the_statement_with_plus_or_minus_is_there_whatever_the_form():
    document = report(parse(LINE + 'report = { form = "standard", coverage = 0.99 }'), {"A": 99})
    assert re.search(r"Y = \(\S+ ± \S+\), k = 9.92 .* about 99.0 %", section(document, "result"))
    assert "extrapolation" in document


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("rectangular = 0.00005", "half-width 0.00005 mL"),
        ('expanded = "x * 1e-3", k = 2', "expanded uncertainty x * 1e-3, k = 2"),
        ('purity = "0.5 %", confidence = 0.95', "supplier's limit 0.5 % of the value, at 95 %"),
        ("standard = 0.01, relative = true", "standard uncertainty 0.01 × value"),
        ("weighing = 1", "balance's limit 1 mL, for gross and for tare"),
        ("expansion = 3", "±3 °C, with an expansion of 0.00021 per °C"),
        ("s0 = 0.2, s1 = 0.05", "√(s₀² + (value × s₁)²) with s₁ = 0.05, s₀ = 0.2 mL"),
        ("s = 2, n = 9, mean_of = 2", "standard deviation 2 mL, from 9 values, for a mean of 2"),
        ("observations = [1, 2], random = true", "observations 1, 2 mL; new in each replicate"),
        ("range = [1, 2], relative = true", "range of 1, 2 mL, taken as relative"),
        ("range = 0.4, n = 3", "range 0.4 mL, from 3 values"),
        ("duplicates = [[1, 2], [4, 3]]", "duplicates (1, 2), (4, 3) mL"),
        (
            "pooled = [[1, 2, 3], { s = 2, n = 6 }]",
            "pooled from the standard deviations 1 (n = 3), 2 (n = 6) mL",
        ),
    ],
)
def test_a_source_is_given_as_it_was_stated(source, text):
    own = f'unit = "mL", value = 5, sources = [{{ {source} }}]'
    method = parse(f'name = "m"\nmodel = "x"\ninputs.x = {{ {own} }}')
    assert how_stated(method, evaluate(method)) == [text]


def test_calibrations_and_earlier_results_replace_the_methods_sources():
    own = "{ standard = 0.7, stand_in = true }, { standard = 0.003 }"
    method = parse(f"""
        name = "m"
        model = "a * b"
        inputs.a = {{ unit = "g", value = 10, sources = [{own}] }}
        inputs.b.unit = "g/mL"
        inputs.b.sources = [{{ name = "guess", standard = 1, stand_in = true }}]
    """)
    calibration = Calibration(
        date=datetime.date(2026, 3, 1),
        certificate="C-17",
        unit="mg",
        corrections=[(10000, 2)],
        sources=[{"name": "linearity", "rectangular": 3, "shared": False}],
    )
    earlier = Earlier("density, result 4", evaluate(parse(DENSITY)))
    supply = Supply({"a": Calibrated("balance", calibration)}, {"b": earlier})
    document = budget_report(method, Budget.from_dict(evaluate(method, supply=supply).to_dict()))
    assert "certificate C-17; corrected by +2 mg a 10.002" in section(document, "constants")
    components = section(document, "components")
    assert "balance: linearity half-width from the instrument's calibration 0.003 B" in components
    assert "standard uncertainty 0.003 g" in components
    assert "density, result 4 from the budget of an earlier result" in components
    assert "balance: linearity" in labels(document)
    assert "guess" not in document


def test_a_lines_points_are_shown_unless_another_line_was_used():
    method = parse(LINE)
    assert "2 30.4 28.35" in section(report(method), "model")
    stored = Fitted("line 3 of 1 March", fit_line([1, 50, 90], [1, 47, 83]))
    document = budget_report(method, evaluate(method, supply=Supply(lines={"gas": stored})))
    assert "line 3 of 1 March" in section(document, "model")
    assert "28.35" not in section(document, "model")


@pytest.mark.parametrize(
    ("value", "u", "text"),
    [
        (204.2212, 5, "204.2212"),
        (1 / 3, 0.002, "0.33333"),
        (-1e6 / 3, 5e4, "−333300"),
        (1e-7 / 3, 1e-9, "3.333×10⁻⁸"),
        (0, None, "0"),
    ],
)
def test_a_value_has_the_digits_that_count(value, u, text):
    assert wording.typeset(wording.estimate(Estimate("x", value, "", u, 1, "", ""))) == text


def test_an_error_that_cancels_does_not_dwarf_the_chart():
    bars = ContributionChart(evaluate(parse(DENSITY))).bars()
    assert bars[1].label.startswith("V: ")
    assert (bars[-1].label, bars[-1].size) == ("gross, tare: zero (shared)", approx(0))


def test_users_text_stays_text():
    text = "</svg><b>&$a^$"
    own = {"description": text, "origin": text, "unit": text}
    source = {"name": text, "standard": 1, "shared": True}
    inputs = {name: {**own, "value": 1, "sources": [source]} for name in "ab"}
    method = Method.model_validate({**own, "name": text, "model": "a + b", "inputs": inputs})
    document = report(method, facts={text: text}, kragten=kragten(method))
    assert "<b>&" not in document
    assert document.count("</svg>") == 2
    assert labels(document).count(text) == 4


@pytest.mark.parametrize("file", sorted(METHODS.rglob("*.toml")), ids=lambda file: file.stem)
def test_every_shipped_method_has_a_report_that_needs_nothing_else(file):
    method = load_method(file)
    document = report(method)
    assert not re.search(r"<script|<img|src=|@import|url\((?!#)|href=\"(?!#|data:)", document)
    assert "To fit the page" not in document


def test_thirty_inputs_are_drawn_in_full():
    for shape in ("thirty", "nested"):
        drawn = labels(report(SHAPES[shape]()))
        assert {f"x{n}" for n in range(30)} <= set(drawn)
        assert drawn.count("source 1") == 30


@pytest.mark.slow
def test_the_largest_method_is_summarised():
    method = made_up(200, 50, group=50, shared=True)
    budget = evaluate(method)
    document = budget_report(method, budget)
    assert "To fit the page, only the largest causes are named." in labels(document)
    assert "100 strongest of 19900 pairs" in section(document, "correlations")
    assert section(document, "components").count("source 49") == 200
    bars = ContributionChart(budget).bars()[1:]
    assert (len(bars), sum(bar.share for bar in bars)) == (MAX_BARS, approx(1))


MEASURE = """svg => [svg, ...svg.querySelectorAll('text')].map(element => {
    const box = element.getBoundingClientRect()
    return [box.left, box.top, box.right, box.bottom, element.textContent]
})"""


@pytest.mark.slow
def test_in_a_browser_no_labels_overlap_and_nothing_is_fetched(page, tmp_path):
    requested, opened = [], []
    page.on("request", lambda request: requested.append(request.url))
    for name, shape in SHAPES.items():
        file = tmp_path / f"{name}.html"
        file.write_text(report(shape()), encoding="utf-8")
        opened.append(file.as_uri())
        page.goto(file.as_uri())
        for svg in page.locator("figure svg").all():
            frame, *boxes = svg.evaluate(MEASURE)
            assert frame[3] - frame[1] < 900, name  # an A4 page has 986 pixels
            for box in boxes:
                assert all(frame[n] <= box[n] and box[n + 2] <= frame[n + 2] for n in (0, 1)), box
            for a, b in combinations(boxes, 2):
                assert any(min(a[n + 2], b[n + 2]) <= max(a[n], b[n]) for n in (0, 1)), (a, b)
        too_wide = "all => all.filter(s => s.scrollWidth > s.clientWidth).map(s => s.id)"
        assert page.locator("section").evaluate_all(too_wide) == [], name
    assert requested == opened


def test_a_charts_precision_is_worded_as_such():
    own = '{ standard = 0.7, chart = "absolute" }, { standard = 0.003 }'
    method = parse(f'name = "m"\nmodel = "x"\ninputs.x = {{ value = 5, sources = [{own}] }}')
    budget = evaluate(method, supply=Supply(precision=Precision("limits 3", 0.2, 5, 19)))
    assert how_stated(method, budget) == [
        "standard uncertainty 0.003",
        "standard deviation of whole runs on the control chart, with all random effects",
    ]
    assert "standard, limits 3" in section(budget_report(method, budget), "components")
