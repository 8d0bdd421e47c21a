"""The demo in each language, from its simulated instruments to its alert mail."""

import html
import re
import signal
from pathlib import Path

import pytest

from qcservice_simulators.demo import words
from tests.support.devices import needs_posix
from tests.support.processes import Process, fetch
from tests.support.waiting import wait_for

SHOWN = {
    "en": {
        "today": ['<html lang="en">', "Fuel testing (demo)", "Simulated data", "Check weight"],
        "mailbox": ["Mailbox", "From qc@example.org to lab@example.org", "Open the chart"],
        "subject": ["Out of control", "Bath temperature"],
    },
    "zh": {
        "today": ['<html lang="zh-Hans">', "油品检测", "模拟数据", "核查砝码"],
        "mailbox": ["邮箱", "qc@example.org 发给 lab@example.org", "打开控制图"],
        "subject": ["失控", "恒温浴温度"],
    },
}


def lacking(texts, page):
    return [text for text in texts if text not in html.unescape(page)]


@needs_posix
@pytest.mark.slow
@pytest.mark.timeout(400)
@pytest.mark.parametrize("language", SHOWN)
def test_a_drift_of_the_thermometer_ends_in_a_mail(language):
    shown = SHOWN[language]
    with Process("demo", "--port", 0, "--language", language) as demo:
        address = demo.address
        assert lacking(shown["today"], fetch(address)) == []
        mailbox = wait_for(
            lambda: "<article" in (page := fetch(f"{address}/mailbox")) and page, 120
        )
        assert lacking(shown["mailbox"], mailbox) == []
        letter = mailbox[mailbox.index("<article") :]
        assert lacking(shown["subject"], re.search("<strong>(.*?)</strong>", letter)[1]) == []
        assert f'href="{address}/checks/bath?until=' in letter
        assert 'src="data:image/png;base64,' in letter
        assert demo.stop(signal.SIGINT) == 0
        assert "Traceback" not in demo.output


def test_each_name_prompt_and_text_of_the_demo_has_its_chinese():
    folder = Path(words.__file__).parent
    lab = (folder / "lab.toml").read_text(encoding="utf-8")
    page = (folder / "mailbox.html").read_text(encoding="utf-8")
    texts = re.findall(r'\b(?:name|title|material|prompt) = "(.*?)"', lab)
    texts += [text for _, text in re.findall(r"""worded\((["'])(.*?)\1\)""", page)]
    assert set(texts) - set(words.CHINESE) == {"0.1 mol/L NaOH"}
