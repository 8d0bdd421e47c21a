import re
from collections import Counter

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from qcservice.files.methods import read_method
from qcservice.language import speaking, translate
from qcservice.messages import Message
from qcservice.plots import output
from qcservice.reports import budget as report
from qcservice.uncertainty import evaluate, kragten, monte_carlo
from tests.language.test_whole_lab import visible
from tests.support.labs import METHODS


@pytest.mark.parametrize("file", sorted(METHODS.rglob("*.toml")), ids=lambda file: file.stem)
def test_a_report_has_the_same_numbers_and_only_the_methods_english(file, monkeypatch):
    monkeypatch.setattr(output, "_save", lambda *_: b"<svg></svg>")  # for speed
    method, text = read_method(file)
    parts = method, evaluate(method), {}, monte_carlo(method, trials=10_000), kragten(method)
    original = visible(report.budget_report(*parts))
    with speaking("zh"):
        chinese = visible(report.budget_report(*parts))
    number = re.compile(r"[-−±]?\d+(?:\.\d+)?")
    assert Counter(number.findall(chinese)) == Counter(number.findall(original))
    own = " ".join(text.replace("\\\n", " ").split())
    pairs = re.compile(r"(?=\b([A-Za-z]?[a-z]+ [a-z]{2,})\b)")
    lines = chinese.replace("per mg/L", "").splitlines()  # a slope's unit
    assert [line for line in lines if any(pair not in own for pair in pairs.findall(line))] == []


def test_the_commands_take_a_language(command, tmp_path):
    table, page, picture = tmp_path / "t.csv", tmp_path / "r.html", tmp_path / "p.svg"
    table.write_text("x,y\n1,2.1\n2,3.9\n3,6.2\n4,7.9\n")
    for call, file, labels in (
        (
            ("budget", METHODS / "naoh-khp.toml", "--report"),
            page,
            ("被测量", "方差占比", "zh-Hans"),
        ),
        (("chart", table, "--value", "y", "--plot"), picture, ("控制上限", "点号", "基线存疑")),
        (("calibrate", table, "--plot"), picture, ("残差", "普通最小二乘法")),
    ):
        done = command(*call, file, "--language", "zh")
        assert (done.status, output.CHINESE.search(done.out)) == (0, None)
        assert [label for label in labels if label not in file.read_text("utf-8")] == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("language", "title", "format", "expected"),
    [
        ("zh", "a", "png", {"a", "Moving range", output.NO_FONT}),
        ("en", "天平", "pdf", {"天平", "Moving range", output.NO_FONT}),
        ("en", "a", "png", {"a", "Moving range"}),
        ("zh", "天平", "svg", {"天平", "移动极差"}),
    ],
)
def test_without_a_font_labels_are_english_and_the_picture_says_why(
    monkeypatch, caplog, language, title, format, expected
):
    monkeypatch.setattr(output, "chinese_fonts", list)
    output._warn_once.cache_clear()
    figure = Figure()

    def draw():
        figure.clear()
        figure.text(0, 0, title)
        figure.text(0, 0.5, translate(Message("Moving range")))
        return figure

    with speaking(language):
        assert all(output.render(draw, format) for _ in range(2))
    assert {text.get_text() for text in figure.findobj(Text)} == expected
    assert caplog.text.count("fonts-noto-cjk") == (output.NO_FONT in expected)
