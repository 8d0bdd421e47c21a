"""The guides' smaller examples and tables. Expected figures are as printed, unless a line says."""

import pytest
from GTC import ureal
from pytest import approx

from tests.support.labs import METHODS
from tests.support.study_files import printed, study, table


@pytest.fixture
def budget(command, tmp_path):
    """An input is its value and its sources. A source is TOML, or a standard uncertainty."""

    def budget(model, *options, unit="", more="", **inputs):
        lines = [f'name = "Example"\nunit = "{unit}"\nmodel = "{model}"\n{more}']
        for name, (value, *sources) in inputs.items():
            stated = (s if isinstance(s, str) else f"standard = {s}" for s in sources)
            listed = ", ".join(f"{{ {source} }}" for source in stated)
            lines.append(f'[inputs.{name}]\nunit = "{unit}"\nvalue = {value}\nsources = [{listed}]')
        (tmp_path / "m.toml").write_text("\n".join(lines), encoding="utf-8")
        done = command("budget", tmp_path / "m.toml", *options, "--json")
        assert done.status == 0, done.err
        return done.json

    return budget


@pytest.fixture
def shipped(command):
    def shipped(name, *options, **inputs):
        settings = [f"--set={key}={value}" for key, value in inputs.items()]
        return command("budget", METHODS / f"{name}.toml", *options, *settings, "--json").json

    return shipped


@pytest.fixture
def precision(command, tmp_path):
    def precision(values):
        return study(command, tmp_path, "precision FILE0 --json", table("x", values.split())).json

    return precision


def figures(result):
    return result["value"], result["u"]


def differences(result):
    return {row["input"]: row["difference"] for row in result["kragten"]["rows"]}


@pytest.mark.parametrize(
    ("source", "u"),
    [
        ("expanded = 0.2, confidence = 0.95", "0.1"),  # 8.1.3
        ("rectangular = 0.2", "0.12"),  # 8.1.4
        ("triangular = 0.2", "0.08"),  # 8.1.5
        ("rectangular = 1.5", "0.87"),  # E.1
    ],
)
def test_gl006_8_1_stated_limits(budget, source, u):
    assert budget("x", x=(10, source))["u"] == printed(u)


def test_gl006_8_2_4_a_source_of_the_result(budget):
    result = budget("2 * x", more="sources = [{ standard = 4.1 }]", x=(11,))
    assert (*figures(result), result["components"][0]["sensitivity"]) == approx((22, 4.1, 1))


def test_gl006_8_2_8_a_sum_and_a_product(budget):
    total = budget("p - q + r", p=(5.02, 0.13), q=(6.45, 0.05), r=(9.04, 0.22))
    assert figures(total) == (printed("7.61"), printed("0.26"))
    inputs = {"o": (2.46, 0.02), "p": (4.32, 0.13), "q": (6.38, 0.11), "r": (2.99, 0.07)}
    assert figures(budget("o * p / (q * r)", **inputs)) == (printed("0.56"), printed("0.024"))


def test_gl006_table_1_students_t(budget):
    # The last is printed as 2.5. JJF 1507 table 10.1 has 2.45.
    for dof, t in enumerate(["12.7", "4.3", "3.2", "2.8", "2.6", "2.45"], 1):
        result = budget("x", more="report.coverage = 0.95", x=(1, f"standard = 1, dof = {dof}"))
        assert result["k"] == printed(t)


def test_gl006_9_3_and_9_4_statements(budget):
    nitrogen = {"unit": "%", "x": (3.52, 0.07)}
    assert budget("x", **nitrogen)["text"] == "(3.52 ± 0.14) %, k = 2"
    standard = budget("x", "--form", "standard", more="report.digits = 1", **nitrogen)
    assert standard["text"] == "3.52 %, u = 0.07 %"


@pytest.mark.parametrize(
    ("model", "inputs", "u"),
    [
        (
            "1000 * m * P / V",
            {"P": "0.9999 0.000058 0.05816", "m": "100.28 0.05 0.49995", "V": "100 0.07 -0.70140"},
            "0.9",
        ),
        (
            "1000 * rep * m * P / (M * V)",
            {
                "rep": "1 0.0005 0.000051",
                "m": "0.3888 0.00013 0.000034",
                "P": "1 0.00029 0.000030",
                "M": "204.2212 0.0038 -0.000002",
                "V": "18.64 0.013 -0.000071",
            },
            "0.000099",
        ),
        (
            "1000 * rep * m * P * V2 / (V1 * M * V)",
            {
                "rep": "1 0.001 0.000101",
                "m": "0.3888 0.00012 0.000031",
                "P": "1 0.00029 0.000029",
                "V2": "14.89 0.014 0.000095",
                "V1": "18.64 0.015 -0.000082",
                "M": "204.2212 0.0038 -0.0000019",
                "V": "15 0.011 -0.000074",
            },
            "0.00018",
        ),
        (
            "rep * hom / rec",
            {"rep": "1 0.27 0.30", "rec": "0.9 0.043 -0.0507", "hom": "1 0.2 0.222"},
            "0.377",
        ),
    ],
    ids=["A1.3", "A2.3", "A3.3", "A4.5"],
)
def test_gl006_e2_the_spreadsheets(budget, model, inputs, u):
    """Each input has its value, its u and its difference."""
    columns = {name: column.split() for name, column in inputs.items()}
    result = budget(model, "--kragten", **{n: map(float, c[:2]) for n, c in columns.items()})
    assert differences(result) == {name: printed(c[2]) for name, c in columns.items()}
    assert result["kragten"]["u"] == printed(u)


@pytest.mark.parametrize(
    ("source", "u_calibration", "u"),
    [  # Printed: 0.00011, 0.00009 and 0.000085. These are root sums of squares by table A2.2.
        ("rectangular = 0.03", "0.017", "0.000121"),
        ("triangular = 0.03", "0.012", "0.000101"),
        ("expanded = 0.03, k = 3", "0.010", "0.000093"),
    ],
)
def test_gl006_table_a2_4_distributions(budget, source, u_calibration, u):
    inputs = {"m": (0.3888, 0.00013), "P": (1, 0.00029), "M": (204.2212, 0.0038)}
    model = "1000 * rep * m * P / (M * V)"
    result = budget(model, V=(18.64, source, 0.006), rep=(1, 0.0005), **inputs)
    calibration = next(c for c in result["components"] if c["input"] == "V")
    assert (calibration["u"], result["u"]) == (printed(u_calibration), printed(u))


def test_gl006_a3_6_at_25_degrees(shipped):
    result = shipped("hcl-titration", V_HCl=14.98425)  # 15 mL × (1 − 2.1e-4 × 5)
    assert figures(result) == (printed("0.10149"), printed("0.00018"))


def test_gl006_a3_6_a_visual_endpoint(budget):
    result = budget(
        "1000 * rep * m * P * V2 / (V1 * M * V)",
        rep=(1, 0.001),
        m=(0.3888, 0.00012),
        P=(1, 0.00029),
        M=(204.2212, 0.0038),
        V=(15, 0.011),
        V1=(18.64, 0.004, 0.012, 0.009, 0.03),
        V2=(14.89, 0.004, 0.012, 0.007, 0.03),
    )
    u = {quantity["name"]: quantity["u"] for quantity in result["quantities"]}
    assert (u["V1"], u["V2"], result["u"]) == tuple(map(printed, ("0.034", "0.033", "0.0003")))


@pytest.mark.parametrize(("share", "u"), [(1 / 6, "0.58"), (0.63, "0.20")], ids=["top", "crust"])
def test_gl006_a4_6_inhomogeneous_bread(budget, share, u):
    source = 'standard = "sqrt(n * p * (1 - p)) / (n * p)"'
    assert budget("F", F=(1, source), n=(15,), p=(share,))["u"] == printed(u)


def test_gl006_table_a6_3_method_parameters(budget):
    minutes = (0, "rectangular = 5")
    model = "0.23 * acid + 0.21 * alkali + 0.0031 * t1 + 0.0025 * t2"
    result = budget(model, acid=(0, 0.0013), alkali=(0, 0.0023), t1=minutes, t2=minutes)
    found = {c["input"]: c["contribution"] for c in result["components"]}
    # t1 is printed as 0.0090, from a u that is rounded to 2.89 min.
    expected = {"acid": "0.00030", "alkali": "0.00048", "t1": "0.00895", "t2": "0.0072"}
    assert found == {name: printed(digits) for name, digits in expected.items()}


def test_gl006_a7_the_assay_standard(budget):
    """Tables A7.5 and A7.6. Each ratio and each K₀ is a mean of eight."""
    measured = {
        **{"R1": (2.1429, 0.0054), "R3": (0.9147, 0.0032), "R4": (0.05870, 0.00035)},
        **{"K1": (0.9989, 0.0025), "K3": (0.9993, 0.0035), "K4": (1.0002, 0.0060)},
    }
    inputs = {name: (x, f"s = {s}, n = 8, mean_of = 8") for name, (x, s) in measured.items()}
    inputs |= {f"b{n}": (0, 0.001) for n in (1, 3, 4)}
    r1, r3, r4 = (f"(K{n} + b{n}) * R{n}" for n in (1, 3, 4))
    masses = f"{r1} * 207.976636 + 205.974449 + {r3} * 206.975880 + {r4} * 203.973028"
    model = f"({masses}) / ({r1} + 1 + {r3} + {r4})"
    molar_mass = budget(model, **inputs)
    # The guide's u of 0.0010 does not follow from its table, so GTC gives this one.
    numbers = {name: ureal(x, s / 8**0.5) for name, (x, s) in measured.items()}
    expected = eval(model, numbers | {f"b{n}": ureal(0, 0.001) for n in (1, 3, 4)})
    assert figures(molar_mass) == (printed("207.21034"), approx(expected.u))
    assert expected.u == printed("0.00067")
    content = budget(
        "1e6 * m2 / d2 * m1 * w / d1 / M",
        m1=(0.36544, 0.00005),
        d1=(196.14, 0.03),
        m2=(1.0292, 0.0002),
        d2=(99.931, 0.01),
        w=(0.99999, 0.000005),
        M=(207.2104, 0.0010),
    )
    assert figures(content) == (printed("0.092605"), printed("0.000028"))


def test_gl006_table_a7_4_replicates(precision):
    found = precision("0.053738 0.053621 0.053610 0.053822")
    assert (found["mean"], found["s_within"]) == (printed("0.05370"), printed("0.00010"))


@pytest.mark.parametrize(
    ("sources", "u"),
    [
        (["rectangular = 0.02"], "0.01"),
        (["expansion = 3, coefficient = 2e-4"], "0.03"),
        (["purity = 0.1"], "0.06"),
        (["rectangular = 2"], "1.2"),
        ([0.0012, 0.0017, 0.0021, 0.0017], "0.0034"),
        (["s = 1.63, n = 7, mean_of = 7"], "0.62"),
    ],
    ids=["glassware", "temperature", "purity", "solution", "dilutions", "absorbance"],
)
def test_gl006_g_common_sources(budget, sources, u):
    assert budget("x", x=(100, *sources))["u"] == printed(u)


def test_normal_coverage_factors(budget):
    """GL016 table 3, with the further digits of JJF 1135 table 1."""
    levels = (0.5, 0.6827, 0.9, 0.95, 0.9545, 0.99, 0.9973)
    found = [1 / budget("x", x=(1, f"expanded = 1, confidence = {p}"))["u"] for p in levels]
    assert found == list(map(printed, ("0.67", "1.00", "1.645", "1.96", "2.00", "2.576", "3.00")))


def test_gl016_5_4_3_one_pipette_or_two(budget):
    same = (25, 'standard = 0.021, shared = "pipette"')
    assert budget("a + b", a=same, b=same)["u"] == printed("0.042")
    assert budget("a + b", a=(25, 0.021), b=(25, 0.021))["u"] == printed("0.030")


def test_gl016_6_4_statements(budget):
    acid = {"unit": "mol/L", "c": (0.05046, 0.00008)}
    assert budget("c", **acid)["text"] == "(0.05046 ± 0.00016) mol/L, k = 2"
    relative = budget("c", "--form", "relative", **acid)
    assert relative["text"] == "0.05046 mol/L, U_rel = 0.32 %, k = 2"
    standard = budget("c", "--form", "standard", more="report.digits = 1", **acid)
    assert standard["text"] == "0.05046 mol/L, u = 0.00008 mol/L"


# Each size with its tolerance, in mL.
GLASSWARE = {
    ("flask", "A"): "5 .02 10 .02 25 .03 50 .05 100 .1 200 .15 250 .15 500 .25 1000 .4 2000 .6",
    ("flask", "B"): "5 .04 10 .04 25 .06 50 .1 100 .2 200 .3 250 .3 500 .5 1000 .8 2000 1.2",
    ("pipette", "A"): "1 .007 2 .01 3 .015 5 .015 10 .02 15 .025 20 .03 25 .03 50 .05 100 .08",
    ("pipette", "B"): "1 .015 2 .02 3 .03 5 .03 10 .04 15 .05 20 .06 25 .06 50 .1 100 .16",
    ("burette", "A"): "1 .01 2 .01 5 .01 10 .025 25 .05 50 .05 100 .1",
    ("burette", "B"): "1 .02 2 .02 5 .02 10 .05 25 .1 50 .1 100 .2",
    ("graduated pipette", "A"): ".5 .005 1 .008 2 .012 5 .025 10 .05 25 .1 50 .1",
    ("graduated pipette", "B"): ".1 .003 .2 .005 .25 .005 .5 .01 1 .015 2 .025 5 .05 10 .1 25 .2"
    " 50 .2",
    ("blow-out pipette", "B"): ".1 .004 .2 .006 .25 .008 .5 .01 1 .015 2 .025 5 .05 10 .1",
}


@pytest.mark.parametrize(("kind", "grade"), GLASSWARE)
def test_gl016_tables_a1_and_a2_glassware(budget, kind, grade):
    numbers = [float(word) for word in GLASSWARE[kind, grade].split()]
    inputs = {
        f"V{n}": (size, f'glassware = "{kind}", size = {size}, class = "{grade}"')
        for n, size in enumerate(numbers[::2])
    }
    result = budget(" + ".join(inputs), unit="mL", **inputs)
    assert [quantity["u"] * 6**0.5 for quantity in result["quantities"]] == approx(numbers[1::2])


@pytest.mark.parametrize(
    ("sources", "u"),
    [
        (["purity = 0.0001"], "0.000058"),  # A.3
        (["purity = 0.0001, k = 2"], "0.000050"),
        (["rectangular = 0.020", 0.011], "0.016"),  # A.8
        (["resolution = 0.01"], "0.0029"),  # A.9
        (["resolution = 0.05"], "0.0144"),  # printed as 0.015, from 0.29 for 1/√12
        (["rounding = 0.1"], "0.029"),  # A.10
        (["rounding = 0.01"], "0.0029"),
    ],
)
def test_gl016_a_single_sources(budget, sources, u):
    assert budget("x", x=(1, *sources))["u"] == printed(u)


def test_gl016_b_final_boiling_point(shipped):
    """Table B.6 has 0.100 °C for the volume, where its own rule gives 0.033 °C."""
    result = shipped("distillation-recovered", t=189.5, slope=0.05, s_r=0.52)
    # √(0.52² + 0.0331² + 0.6614² + 0.0481²). The guide rounds u up to 0.9, and has U = 1.8.
    assert (result["u"], result["text"]) == (printed("0.843"), "(189.0 ± 1.7) °C, k = 2")


def test_gl016_b_residue(budget):
    cylinder = ("rectangular = 0.1", "rectangular = 0.05", "rounding = 0.1")
    result = budget("V", unit="mL", more="report.digits = 1", V=(1.2, 0.05, *cylinder))
    assert (result["u"] ** 2, result["text"]) == (printed("0.0075"), "(1.2 ± 0.2) mL, k = 2")


@pytest.mark.parametrize(
    ("values", "s"),
    [
        ("48.5 48.5 47.5 47.5 48.0 48.0 48.0 48.0 48.0 48.0", "0.33"),
        ("90.0 90.0 90.0 89.5 90.5 90.5 90.0 90.5 89.5 90.0", "0.37"),
        ("166.0 166.0 165.0 164.5 166.0 165.5 164.5 165.0 164.5 165.0", "0.63"),
        ("14.22 14.24 14.23 14.24 14.13 14.14 14.14 14.14 14.14 14.15", "0.04832"),
        ("818.0 818.0 817.9 817.9 817.7 817.7 817.3 817.3 817.3 816.9", "0.377"),  # printed: 0.378
        ("242 245 243 244 244 245 246 245 245 244", "1.1595"),
        ("-60.0 -59.5 -60.0 -59.5 -59.5 -59.5 -60.0 -60.0 -60.0 -60.5", "0.337"),  # printed: 0.37
        ("-11.5 -12.0 -11.0 -11.5 -11.5 -12.0 -11.0 -11.0 -11.0 -12.0", "0.44"),
    ],
    ids=["B.4 10 %", "B.4 50 %", "B.4 90 %", "C.2", "D.2", "E.2", "F.2", "G.2"],
)
def test_gl016_the_tables_of_ten_results(precision, values, s):
    assert precision(values)["s_within"] == printed(s)


def test_gl016_table_c3_the_spreadsheet(shipped):
    assert shipped("kinematic-viscosity", "--kragten")["kragten"]["u"] == printed("0.071")


def test_jjf1135_6_2_statement(budget):
    result = budget("c", unit="mol/L", c=(0.10214, 0.00010))
    assert result["text"] == "(0.10214 ± 0.00020) mol/L, k = 2"


def test_jjf1507_4_3_certificates(budget):
    assert budget("x", x=(41.12, "expanded = 0.04, k = 2"))["u"] == printed("0.020")
    # The guide writes 2.1/1.96 = 1.05, which is 2.1/2.
    assert budget("x", x=(760.1, "expanded = 2.1, confidence = 0.95"))["u"] == printed("1.07")


def test_jjf1507_c21_sensitivities_of_bracketing(shipped):
    x1, x2, y1, y2, y = 4.96, 10.2, 6028.3, 12062.5, 9024.0
    slope, part = (x2 - x1) / (y2 - y1), (y - y1) / (y2 - y1)
    expected = {
        "C_low": 1 - part,
        "C_high": part,
        "A_low": slope * part - slope,
        "A_high": -slope * part,  # printed without its sign; Gas (E5) has it
        "A_sam": slope,
    }
    components = shipped("gas-two-points")["components"]
    assert {c["input"]: c["sensitivity"] for c in components} == approx(expected)


def test_gas_5_3_monte_carlo(shipped):
    found = shipped("gas-one-point", "--monte-carlo", 100_000)["monte_carlo"]
    assert (found["mean"], found["u"]) == (printed("99.1"), printed("0.50"))


TABLE_J1 = [  # reference and sample in turn
    [10.16, 10.18, 10.16, 10.16, 10.17, 10.16],
    [9.95, 9.95, 9.94, 9.93, 9.94, 9.95],
    [10.17, 10.17, 10.17, 10.17, 10.18, 10.18],
    [9.94, 9.94, 9.93, 9.94, 9.95, 9.93],
    [10.17, 10.16, 10.15, 10.17, 10.18, 10.16],
    [9.94, 9.92, 9.93, 9.94, 9.93, 9.94],
    [10.17, 10.16, 10.15, 10.17, 10.18, 10.17],
]


def test_gas_table_j1_the_first_day(shipped, budget):
    means = [sum(readings) / 6 for readings in TABLE_J1]
    for first, value in zip((0, 2, 4), ("9.973", "9.968", "9.967"), strict=True):
        signals = dict(zip(("A_ref1", "A_sam", "A_ref2"), means[first:], strict=False))
        assert shipped("gas-alternating", C_ref=10.2, **signals)["value"] == printed(value)
    assert budget("x", x=(10, f"pooled = {TABLE_J1}"))["u"] == printed("0.0085")
