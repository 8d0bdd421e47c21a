"""The finished English that format 0001 stored is translated by finding its sentences."""

import time

import pytest

from qcservice.language import gettext, speaking, translate
from qcservice.messages import OldMessage
from qcservice.store import format_0001


def say(text):
    return translate(OldMessage(text))


def chinese(text):
    with speaking("zh"):
        return say(text)


def test_english_is_left_alone():
    assert (say("out of control"), gettext("Sign in")) == ("out of control", "Sign in")
    with speaking("zh"):
        assert (say("out of control"), gettext("Sign in")) == ("失控", "登录")


@pytest.mark.parametrize(
    ("english", "expected"),
    [
        ("The result is above the upper control limit.", "结果高于控制上限。"),
        ("The result is below the lower control limit.", "结果低于控制下限。"),
        ("The result is below its limit of -0.50 mg KOH/g.", "结果低于其限值 -0.50 mg KOH/g。"),
        ("3 of 4 beyond 1σ on one side", "4 点中有 3 点在同一侧超出 1σ"),
        (
            "Centre line 10.00 g, control limits 9.70 to 10.30 g",
            "中心线 10.00 g，控制限 9.70 至 10.30 g",
        ),
        (
            "Run the control. It has none yet.\n\nLab: Mean",
            "请做质控。目前还没有质控结果。\n\n实验室：Mean",
        ),
        (
            "No backup could be written in D: it needs 5 MB of free space.",
            "无法在 D 中写入备份：需要 5 MB 可用空间。",
        ),
        ("sample: the balance is overloaded. Take the load off.", "sample：天平超载。请取下载荷。"),
        ("Reminder: Out of control: Mean (range)", "提醒：失控：Mean (range)"),
        ("Instrument fault: upper", "仪器故障：upper"),
        ("closed by Dr. Li", "由 Dr. Li 关闭"),
        ("Lab: Acme Ltd.", "实验室：Acme Ltd."),
        ("Control material: out of control", "质控样：out of control"),
        ("Control material: {n} \\1 %s", "质控样：{n} \\1 %s"),
        ("Acid (a): warning, overdue.", "Acid (a)：警告，逾期。"),
        ("The pump leaks. Run the control.", "The pump leaks. 请做质控。"),
    ],
)
def test_what_is_said(english, expected):
    assert chinese(english) == expected


@pytest.mark.parametrize(
    "text",
    [
        "",
        "  Two  spaces.  And more. \n",
        "The result is not above the upper control limit.",
        "The result is above the upper control limit of the old lot.",
        "every pump leaks",
        "5 of the pumps leak",
        "Centre line 10 is not to be trusted",
        "(0.10214 ± 0.00021) mol/L, k = 2",
        "pump: it leaks, badly; look",
    ],
)
def test_what_is_unknown_stays_whole(text):
    assert chinese(text) == text


def test_a_users_name_for_a_source_stays():
    parts = [{"kind": "given", "source": s} for s in ("calibration", "scatter of 3 replicates")]
    budget = {"text": "1 g", "notes": [], "components": parts, "quantities": []}
    row = {"import_id": None, "budget": budget}
    found = format_0001.with_messages("results", "budget", row)["components"]
    with speaking("zh"):
        assert [translate(part["source"]) for part in found] == [
            "calibration",
            "3 次平行测定的离散",
        ]


@pytest.mark.parametrize(
    "piece",
    ["a: ", "1 to ", "warning, ", "Reminder: ", "x. ", ", control limits 1 to 2", "1 of 2; "],
)
def test_long_text_takes_little_time(piece):
    chinese("warning")
    began = time.process_time()
    for length in (3900, 1_000_000):
        text = piece * (length // len(piece))
        assert chinese(text).count("1") == text.count("1")
    assert time.process_time() - began < 2
