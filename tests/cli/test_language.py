"""What the commands put into a report, a picture or the database can be shown in Chinese."""

import html
import re

import pytest

from qcservice.language import speaking, translate
from qcservice.store import audit
from tests.support.labs import enter, typed_check
from tests.support.study_files import study, table

# The tables have Chinese headings where they may, so that any English is the product's.
SERIES = table("值", [10.1, 10.3, 9.9, 10.0, 10.2, 9.8, 15.0])
DAYS = table("日,值1,值2", "一二三", [9.973, 9.972, 9.966], [9.968, 9.977, 9.962])
TWO = table("法,值", "甲甲甲乙乙乙", [11, 12, 13.5, 9, 10, 11])
LEVELS = table("x,u_x,y,u_y", [10, 20, 30, 40], [0.1] * 4, [11, 22.1, 33, 44], [0.1] * 4)
LABS = table(
    "lab,value,U,k,注", "ABCDEF", [10, 9.9, 10.1, 10.3, 9.8, 12], "111112", "222223", "好" * 6
)
GAS = "comparison gas FILE0 --certified 10 --standard 0.05 --model-standard 1%"
METHODS = "bias methods FILE0 --value 值 --group 法 --reference 乙"
STUDIES = [
    ("outliers FILE0", SERIES),
    ("outliers FILE0 --value 值1 --value 值2", DAYS),
    ("precision FILE0 --sigma0 0.1", SERIES),
    ("precision FILE0 --value 值 --group 法 --conditions reproducibility", TWO),
    ("bias FILE0 --certified 10 --standard 0.1 --precision 0.2", SERIES),
    ("bias --summary 10.5 0.2 4 --certified 10 --standard 0.1", ""),
    ("bias recovery FILE0 --added 10", SERIES),
    (METHODS, TWO),
    (f"{METHODS} --paired", TWO),
    ("bias levels FILE0", LEVELS),
    ("bias profile FILE0", table("x,s", [50, 90, 160, 350], [13, 15, 20, 37])),
    ("comparison FILE0 --reference weighted", LABS),
    ("comparison FILE0 --reference robust", LABS),
    ("comparison FILE0 --reference 10 --sigma 0.2", LABS),
    (f"{GAS} --later FILE0", DAYS),
]
# Names of people, files, commands, options and symbols, and the lines of TOML to paste.
UNTRANSLATED = re.compile(
    r"Satterthwaite|Graybill|Wang|Welch|qcservice \S+|table0\.csv|\b[0-9a-f]{12}\b"
    r"|study outliers|--\w+|u_ref|\{ name = .*? \}"
)


def english_in(page):
    """The English words of an HTML page or an SVG picture."""
    text = re.sub(r"<(style|metadata)\b.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    return re.findall("[A-Za-z][a-z]{2,}", UNTRANSLATED.sub("", html.unescape(text)))


@pytest.mark.parametrize(("call", "text"), STUDIES, ids=[call for call, _ in STUDIES])
def test_a_study_in_chinese_has_no_english(command, tmp_path, call, text):
    report = tmp_path / "r.html"
    done = study(command, tmp_path, f"{call} --language zh --report {report.as_posix()}", text)
    assert done.status == 0, done.err
    assert english_in(report.read_text(encoding="utf-8")) == []
    assert english_in(done.out.replace("<", " ")) == []


def test_the_json_of_a_study_stays_english(command, tmp_path):
    found = study(command, tmp_path, "outliers FILE0 --language zh --json", SERIES).json
    assert found["verdict"] == "The tests flag 1 outlier; nothing has been removed."


def test_a_laboratory_keeps_a_name_that_the_product_also_uses(command, tmp_path):
    labs = table("lab,value", ["Mean", "Satisfactory"], [10, 11])
    report = tmp_path / "r.html"
    call = f"comparison FILE0 --reference 10 --sigma 1 --language zh --report {report.as_posix()}"
    study(command, tmp_path, call, labs)
    assert set(english_in(report.read_text(encoding="utf-8"))) == {"Mean", "Satisfactory"}


def test_a_study_of_stored_results_in_chinese(command, open_lab, tmp_path):
    lab, store = open_lab(typed_check('title = "甲"\nreplicates = 2'))
    enter(lab, store, [5, 5.1], [5.1, 5.3], [5.2, 5.3])
    report = tmp_path / "r.html"
    options = "--group", "run", "--language", "zh", "--report", report
    assert command("study", "precision", "--check", "c", "--config", lab.file, *options).status == 0
    assert english_in(report.read_text(encoding="utf-8").replace(lab.name, "")) == []


@pytest.mark.parametrize("limits", [(), ("--center", 10, "--sigma", 0.2)])
def test_the_picture_of_a_chart_in_chinese(command, tmp_path, limits):
    data, plot = tmp_path / "d.csv", tmp_path / "p.svg"
    data.write_text(SERIES, encoding="utf-8")
    assert command("chart", data, *limits, "--language", "zh", "--plot", plot).status == 0
    picture = plot.read_text(encoding="utf-8")
    assert "值：" in picture
    assert english_in(picture) == []


@pytest.mark.parametrize(
    ("options", "shown"), [((), "更换新批次"), (("--reason", "a new lot"), "a new lot")]
)
def test_a_default_reason_is_translated_and_a_typed_one_is_not(command, open_lab, options, shown):
    lab, store = open_lab(typed_check())
    assert command("lot", "c", "B7", "--by", "Li", "--config", lab.file, *options).status == 0
    with store.read() as db, speaking("zh"):
        assert shown in [translate(entry.reason) for entry in audit.recent(db, 10)]
