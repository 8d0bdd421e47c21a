"""The one place where bytes are decoded. A file in a code page does not say in which."""

import codecs
import re
from collections.abc import Sequence
from itertools import islice

CHINESE, WESTERN = "gb18030", "cp1252"
_OTHERS = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp949", "cp950")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SIGNS = re.compile("[°µ±²³·×÷‰–—\u2018\u2019“”„«»…€£§®©™½¼¾\xa0]{1,3}|[àØø]")
_LETTERS = re.compile("[À-ÖØ-öø-ÿŒœŠšŽž]{1,2}")
_SAMPLE = 5000  # characters or words: enough to judge by


def decode_as(data: bytes, encoding: str) -> str | None:
    """Return the text with \\n line ends, or None if the bytes are not text in that encoding."""
    try:
        text = data.decode(encoding)
    except UnicodeError:
        return None
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    return None if "\0" in text else text.replace("\r\n", "\n").replace("\r", "\n")


def decode_unicode(data: bytes) -> str | None:
    """Return the text if the bytes are UTF-8, UTF-16 or UTF-32, or else None."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return decode_as(data, encoding)
    # UTF-16 without a mark: every other byte of its ASCII is zero.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if 8 * abs(even - odd) > len(data[:2000]):
        return decode_as(data, "utf-16-be" if even > odd else "utf-16-le")
    return decode_as(data, "utf-8")


def plausible(data: bytes) -> list[str]:
    """Return those of the Chinese and Western code pages in which the bytes look like writing."""
    if data.startswith(tuple(_MARKS)):
        return []
    tests = {CHINESE: _looks_chinese, WESTERN: _looks_western}
    return [page for page, test in tests.items() if (text := decode_as(data, page)) and test(text)]


def guess(data: bytes, expected: Sequence[str]) -> tuple[str, str | None] | None:
    """Return a table's text, with its code page if that is only a guess. None if it is no text.

    The `expected` words help to tell the page. A wrong guess spoils names, but never digits.
    """
    if (text := decode_unicode(data)) is not None:
        return text, None
    if b"\0" in data or data.startswith(tuple(_MARKS)):
        return None
    likely = plausible(data)
    pages = list(dict.fromkeys([*likely, CHINESE, WESTERN, *_OTHERS, "latin-1"]))
    if words := [word.casefold() for word in expected if not word.isascii()]:
        for page in pages:
            text = decode_as(data, page) or ""
            if all(word in text[:100_000].casefold() for word in words):
                return text, None
    text, page = next((text, page) for page in pages if (text := decode_as(data, page)))
    return text, None if len(likely) == 1 else page


def _looks_chinese(text: str) -> bool:
    """Return whether the text keeps to GB 2312, and mostly to its common half, as Chinese does."""
    found = islice(re.finditer(r"[^\x00-\x7f]", text), _SAMPLE)
    codes = [letter[0].encode(CHINESE) for letter in found]
    rare = [code for code in codes if min(code) < 0xA1]
    if any(code[0] in b"\xb0\xb1\xb5" for code in rare):  # a Western °, ± or µ, and what follows
        return False
    common = sum(min(code) >= 0xA1 and code[0] <= 0xD7 for code in codes)
    return 10 * len(rare) <= len(codes) and 2 * common >= len(codes)


def _looks_western(text: str) -> bool:
    """Return whether all but ASCII is signs, or one or two accented letters within a word."""
    for run in islice(re.finditer(r"[^\x00-\x7f]+", text), _SAMPLE):
        beside = text[max(run.start() - 1, 0) : run.start()] + text[run.end() : run.end() + 1]
        in_word = _LETTERS.fullmatch(run[0]) and any(map(str.isalpha, beside))
        if not (in_word or _SIGNS.fullmatch(run[0])):
            return False
    return True
