"""The demo lab's own words in Chinese.

qcservice never translates what a lab writes, so a Chinese demo needs Chinese names and prompts.
"""

import re
import tomllib
from pathlib import Path

from qcservice.language import Language

CHINESE: dict[str, str] = tomllib.loads(Path(__file__).with_name("zh.toml").read_text("utf-8"))


def worded(english: str, language: Language) -> str:
    """Return one of the demo's texts in this language. Any other text is left as it is."""
    return CHINESE.get(english, english) if language == "zh" else english


def worded_lab_file(text: str, language: Language) -> str:
    """Return the text of the lab file, with its names, titles and prompts in this language."""
    return re.sub(r'"([^"]*)"', lambda quoted: f'"{worded(quoted[1], language)}"', text)
