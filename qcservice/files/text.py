"""From a user's file to text: the one place where bytes are decoded."""

import codecs
from collections.abc import Sequence
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class FileError(ValueError):
    """A file is wrong. The message names the file, the place in it, and the mend."""

    def __init__(self, file: Path | str, problem: str, place: str = "") -> None:
        super().__init__(": ".join(part for part in (str(file), place, problem) if part))


def read_text(
    path: Path, max_bytes: int, fallbacks: Sequence[str] = (), expected: Sequence[str] = ()
) -> str:
    """The text with \\n line ends.

    Without a byte-order mark it is UTF-8, or else in the first of the fallback encodings that
    gives the most of the expected words.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > max_bytes:
        raise FileError(path, f"is larger than the limit of {max_bytes / 1e6:g} MB.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(path, "is a workbook or an archive. Save it as text (CSV for a table).")
    marked = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)][:1]
    line, texts = 1, []
    for encoding in marked or ["utf-8", *fallbacks]:
        try:
            texts.append(data.decode(encoding))
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            continue
        if encoding not in fallbacks:
            break
    if not texts or "\0" in texts[0]:
        raise FileError(path, "is not UTF-8 text. Save it with that encoding.", f"line {line}")
    text = max(texts, key=lambda text: sum(word in text for word in expected))
    return text.replace("\r\n", "\n").replace("\r", "\n")
