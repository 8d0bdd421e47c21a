"""Every block of code in the manual is run here, or is named with the reason why not."""

import doctest
import re
import sqlite3
import tomllib
from contextlib import closing
from datetime import datetime, timedelta

import openpyxl
import pytest

from qcservice.files import load_method
from qcservice.instruments import Settings
from qcservice.lab.setup.loading import load_lab
from qcservice.uncertainty import evaluate
from qcservice_simulators import Replay
from tests.support.devices import needs_posix
from tests.support.labs import METHODS, enter, typed_check, write_lab
from tests.support.mail import MailServer
from tests.support.manual import DOCS, PAGES, blocks, calls, unknown
from tests.support.monitoring import at, ongoing
from tests.support.postgres import on_postgresql
from tests.support.processes import Process
from tests.support.study_files import IRON, LABS, table
from tests.support.waiting import wait_for

# The pages whose commands run in the folder of `lab`, each page's in their order.
COMMAND_PAGES = (
    *("accounts.md", "alerts.md", "api.md", "budgets.md", "calibration.md", "charts.md"),
    *("commands.md", "files.md", "lab.md", "library.md", "materials.md", "studies.md"),
)
# Of these pages' blocks, only the names of commands and options are checked.
OTHER_PAGES = ("architecture.md", "operations.md", "speed.md")
# Blocks that are not run here, by their beginning.
ELSEWHERE = {
    "pip install uv": "installs; end_to_end/test_demo.py runs the demo from a wheel and from git",
    "uv run pytest tests/": "test_validation.py finds the test",
    "curl ": "web/test_api.py",
    "page=$(curl ": "web/test_api.py",
    "[checks.naoh]": "web/test_api.py",
    "[project.entry-points": "end_to_end/test_third_party_driver.py",
    "u²": "a formula",
    "√": "a formula",
}
# Blocks that are run by a test of their own below.
OWN_TEST = (">>> ", "from qcservice.instruments ", "    listens_passively", "# A comment", "day,")
OWN_TEST += ("qcservice backup", "qcservice move", "Result 2 (check naoh")

MAIL = '[email]\nhost = "127.0.0.1"\nsender = "qc@example.org"\nrecipients = ["lab@example.org"]\n'
NAOH = '[checks.naoh]\nmethod = "methods/naoh-khp.toml"\ninputs.V = {}\n'
BALANCE = '[instruments.balance]\ndriver = "mt-sics"\nport = "COM3"\n'
MODBUS = '[instruments.probe]\ndriver = "modbus"\nport = "COM4"\n'
LOTS = "".join(
    f'[materials.{name}.lots.{lot}]\nvalue = 1\nunit = ""\ncertified = true\nstandard = 1e-4\n'
    'minimum_sample = "0.2 g"\n'
    for name, lot in (("khp", 2604), ("cadmium-stock", 88))
)
SULFUR = """
name = "Sulfur"
unit = "mg/kg"
model = "A / m"
inputs = { A = { unit = "µg", sources = [{ standard = 0.01 }] }, m = { unit = "g" } }
"""
SUM = """
name = "Sum"
model = "a + b"
inputs.a = { value = 0.051, sources = [{ standard = 0.0001 }] }
inputs.b = { value = 0.051, sources = [{ standard = 0.0001 }] }
"""


def check(method, more=""):
    return f'[checks.c]\nmethod = "methods/{method}.toml"\n{more}\n'


# What stands before a part of a lab file that begins so. Any other must be whole tables.
BEFORE = {
    "[[email.routes]]": NAOH + typed_check(name="hcl") + MAIL,
    "[[instruments.balance.": BALANCE,
    "[materials.fuel]": BALANCE,
    "inputs.c_NaOH": NAOH + check("hcl-naoh", "inputs.V = {}"),
    "inputs.m ": BALANCE + check("check-weight", 'trigger = "instrument"'),
    "inputs.P ": LOTS + check("khp", "inputs.m_gross = {}\ninputs.m_tare = {}"),
    "lines.cadmium": check("leached-cadmium-line", "inputs.A = {}"),
    'channels.EP1 = { unit = "mL" }\nchannels.R1': BALANCE.replace("mt-sics", "titrino-plus"),
    'channels.EP1 = { unit = "mL" }\nchannels.RS1': BALANCE.replace("mt-sics", "titrino"),
    "channels.temperature": MODBUS,
    "status = ": MODBUS + 'channels.t = { address = 2, type = "int16", unit = "°C" }\n',
}


def is_toml(text):
    try:
        return bool(tomllib.loads(text))
    except tomllib.TOMLDecodeError:
        return False


def kind(name, text):
    if name in OTHER_PAGES or text.startswith((*ELSEWHERE, *OWN_TEST)):
        return "other"
    if is_toml(text):
        return "method" if name in ("methods.md", "sources.md") else "lab"
    lines = text.replace("\\\n", "").split("\n")
    if name in (*COMMAND_PAGES, "getting-started.md") and calls(text):
        others = [line for line in lines if line and not calls(line) and line != "cd my-lab"]
        return None if others else "commands"
    return None


def each(wanted):
    found = [(name, text) for name in PAGES for _, text in blocks(name)]
    found = [pytest.param(t, id=f"{n} {t[:24]}") for n, t in found if kind(n, t) == wanted]
    return pytest.mark.parametrize("text", found)


def block(name, beginning):
    (text,) = [text for _, text in blocks(name) if text.startswith(beginning)]
    return text


def write(file, text):
    file.write_text(text, encoding="utf-8")
    return file


@pytest.mark.parametrize("name", PAGES)
def test_no_block_is_left_out(name):
    assert [text for _, text in blocks(name) if not kind(name, text)] == []
    for _, text in blocks(name):
        assert [word for call in calls(text) for word in unknown(call)] == [], text


def test_the_python_examples():
    outcome = doctest.testfile(str(DOCS / "python.md"), module_relative=False, encoding="utf-8")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@each("method")
def test_a_method_gives_what_the_page_says(tmp_path, text):
    whole = "model" in tomllib.loads(text)
    budget = evaluate(load_method(write(tmp_path / "m.toml", text if whole else SUM + text)))
    if whole:
        assert f"`{budget.text}`" in PAGES["methods.md"]
    else:
        assert budget != evaluate(load_method(write(tmp_path / "m.toml", SUM)))


@pytest.mark.parametrize("source", re.findall(r"(?m)^\| `(\{ .*? \})` \|", PAGES["sources.md"]))
def test_a_source_of_the_tables_gives_an_uncertainty(tmp_path, source):
    text = f'name = "m"\nmodel = "V"\n[inputs.V]\nunit = "mL"\nvalue = 50\nsources = [{source}]'
    budget = evaluate(load_method(write(tmp_path / "m.toml", text)))
    assert (budget.u > 0, budget.notes) == (True, ())


def test_the_forms_of_the_statement(command):
    forms = re.findall(r'(?m)^\| `"([\w-]+)"` \| (\(?0\.10214 .*) \|$', PAGES["methods.md"])
    assert len(forms) == 4
    for form, shown in forms:
        done = command("budget", METHODS / "naoh-khp.toml", "--form", form, "--json")
        assert done.json["text"] == shown


@each("lab")
def test_a_part_of_a_lab_file_is_accepted(tmp_path, text):
    before = "".join(before for start, before in BEFORE.items() if text.startswith(start))
    file = write_lab(tmp_path, before + text)
    if text.startswith("[lab]"):
        write(file, text)
    write(tmp_path / "methods" / "sulfur.toml", SULFUR)
    naoh = (METHODS / "naoh-khp.toml").read_text(encoding="utf-8")
    write(tmp_path / "methods" / "khp.toml", naoh.replace("purity =", "stand_in = true, purity ="))
    lab = load_lab(file)
    tables = tomllib.loads(before + text)
    assert set(lab.checks) == set(tables.get("checks", ()))
    assert set(lab.instruments) == set(tables.get("instruments", ()))


def barometer(port, *more):
    names = {}
    exec("\n".join([block("instruments.md", "from qcservice.instruments "), *more]), names)
    return closing(names["Barometer"](Settings(port=port)))


def test_the_driver_reads_the_transcript(plug):
    with barometer(plug(replay := Replay(block("instruments.md", "# A comment")))) as driver:
        assert driver.read()[0].digits == "1013.20"
    replay.assert_played()


def test_the_driver_hears_a_print_key(plug):
    replay = Replay("< 1013.21 hPa\\r\\n")
    with barometer(plug(replay), block("instruments.md", "    listens_passively")) as driver:
        assert driver.listen() == []
        replay.press_print()
        assert wait_for(driver.listen)[0].digits == "1013.21"


def scatter(count, center, step):
    return [round(center + step * (n * 7 % 11 - 5), 6) for n in range(count)]


def write_tables(folder):
    days = [datetime(2026, 1, 1, 9) + timedelta(days=n) for n in range(12)]  # noqa: DTZ001
    values = scatter(12, 10, 0.01)
    line = table("x,y", [0.1, 0.3, 0.5, 0.7, 0.9], [0.028, 0.084, 0.135, 0.180, 0.215])
    tables = {
        "cadmium": line,
        "today": line,
        "days": block("studies.md", "day,"),
        "iron": IRON,
        "labs": LABS,
        "levels": table("x,s", [1, 5, 10], [0.2, 0.3, 0.5]),
        "results": table("result,day,method", values, "abcd" * 3, ["ICP", "AAS"] * 6),
        "rings": table("sample,diameter", sorted([*range(30)] * 2), scatter(60, 74, 0.001)),
        "export": table("Sample,Date,Result", ["QC 1", "S"] * 6, days, [*values[:10], "n.d.", 3]),
    }
    for name, text in tables.items():
        write(folder / f"{name}.csv", text)
    book = openpyxl.Workbook()
    for row in [("Date", "Result"), *zip(days, scatter(12, 0.1021, 1e-5), strict=True)]:
        book.active.append(row)
    book.save(folder / "history.xlsx")


@pytest.fixture
def lab(open_lab, tmp_path, monkeypatch):
    """The folder that the examples assume: a lab with a check naoh, and the tables they name."""
    monkeypatch.chdir(tmp_path)
    write_tables(tmp_path)
    return open_lab


def history(open_lab, name):
    """What a page's commands take for granted."""
    chart = "chart = { center = 0.10214, sigma = 0.0001 }\n"
    if name == "alerts.md":  # seven alerts
        lab, store = open_lab("".join(typed_check(name=f"c{n}") for n in range(7)))
        for n in range(7):
            enter(lab, store, 11, check=f"c{n}")
        assert len(ongoing(store)) == 7
    elif name == "charts.md":  # 212 results, most of them of another check
        lab, store = open_lab(NAOH + chart + typed_check(""))
        enter(lab, store, *[10] * 190, sample="S")
        for day, volume in enumerate(scatter(22, 18.64, 0.003)):
            enter(lab, store, volume, check="naoh", **at(days=day))
    elif name == "studies.md":  # runs with replicates
        lab, store = open_lab(NAOH + "replicates = 2")
        volumes = scatter(8, 18.64, 0.003)
        enter(lab, store, *zip(volumes[:4], volumes[4:], strict=True), check="naoh")
    elif name == "lab.md":  # a check that takes the stored line
        open_lab(BEFORE["lines.cadmium"] + block(name, "lines.cadmium"))
    else:
        open_lab(LOTS + NAOH + chart)


@pytest.mark.parametrize("name", COMMAND_PAGES)
def test_the_commands_of_a_page_run(command, lab, tmp_path, name):
    history(lab, name)
    if name == "library.md":
        (tmp_path / "methods" / "flash-point.toml").unlink()
    found = [call for _, text in blocks(name) for call in calls(text)]
    assert found
    for call in found:
        done = command(*call, typed="a long password\n")
        assert done.status == 0, (call, done.err)
        made = [call[n + 1] for n, word in enumerate(call) if word in ("--plot", "--report")]
        assert all((tmp_path / file).stat().st_size for file in made)


def test_the_figures_of_the_gas_example(command, lab):
    (call,) = calls(block("studies.md", "qcservice study comparison gas"))
    found = command(*call, "--json").json["first"]
    for key, places in (("reference", 4), ("u_reference", 6), ("En", 4)):
        assert f" {found[key]:.{places}f}" in PAGES["studies.md"]


@needs_posix
def test_getting_started_leads_to_a_first_alert(command, stack, tmp_path, monkeypatch):
    """The page's commands and edits, with ports of the test's own."""
    page = PAGES["getting-started.md"]
    found = [call for _, text in blocks("getting-started.md") for call in calls(text)]
    init, measure, read, run, account = found
    steady, shifted = (line.split() for line in re.findall("`qcservice (simulate .*?)`", page))
    file = tmp_path / "my-lab" / "lab.toml"

    def do(*call, typed=""):
        done = command(*call, typed=typed)
        assert done.status == 0, (call, done.err)
        return done.out

    def edit(pattern, new):
        text, count = re.subn(f"(?m)^{pattern}", new, file.read_text(encoding="utf-8"), count=1)
        assert count, pattern
        write(file, text)

    def port_of(simulator):
        return simulator.expect(r"--port (\S+)\n")[1].strip("'")

    monkeypatch.chdir(tmp_path)
    simulators = [stack.enter_context(Process(*call)) for call in (steady, shifted)]
    do(*init)
    monkeypatch.chdir(file.parent)
    assert "(100.00010 ± " in do(*measure, typed=re.search("try `(.*?)`", page)[1] + "\n")

    port = port_of(simulators[0])
    assert " g" in do(*(port if word == "/dev/ttyUSB0" else word for word in read))
    edit('#driver = "mt-sics"\n#port = .*', f'driver = "mt-sics"\nport = "{port}"')
    assert " ± " in do(*measure, typed="\n")
    do(*account, typed="a long password\n")

    mail = stack.enter_context(MailServer())
    edit(r"#\[email]", mail.table())
    edit("listen = .*", 'listen = "127.0.0.1:0"')
    do(*re.search("`qcservice (test-mail)`", page).groups())
    edit("chart = .*", re.search("`(chart = .*?)`", page)[1])
    edit(f'port = "{port}"', f'port = "{port_of(simulators[1])}"')
    with Process(*run, cwd=file.parent) as daemon:
        assert daemon.address.startswith("http://127.0.0.1:")
        assert "out of control" in do(*measure, typed="\n").lower()
        wait_for(lambda: len(mail.messages) == 2)
    assert "out of control" in mail.messages[1]["Subject"].lower()
    assert " ± " in do(*re.search("`qcservice (budget .*?)`", page)[1].split())


@on_postgresql
def test_the_commands_of_backups(command, lab, tmp_path, database):
    loaded, store = lab(typed_check())
    enter(loaded, store, 10)
    store.close()
    backup, restore, move = (call for _, text in blocks("backups.md") for call in calls(text))
    assert command(*backup).status == 0
    (file,) = (tmp_path / "backups").glob("*.zip")
    assert command(*(file if word == "FILE" else word for word in restore)).status == 0
    assert command(*move[:-1], database.split('"')[1]).status == 0


def test_the_output_of_verify(command, lab):
    loaded, store = lab(NAOH)
    enter(loaded, store, 18.64, check="naoh", operator="technician", **at(hours=1))
    enter(loaded, store, 18.572, check="naoh", operator="technician", **at(hours=2))
    with closing(sqlite3.connect(loaded.database)) as db, db:
        db.executescript(
            "DELETE FROM results WHERE id = 2; UPDATE audit SET reason = 'x' WHERE id = 1"
        )
    done = command("verify")
    assert done.status == 1
    assert set(block("verify.md", "Result 2").splitlines()) <= set(done.out.splitlines()), done.out
