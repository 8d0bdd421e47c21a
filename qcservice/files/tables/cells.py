"""From a CSV or TSV file to its cells."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from qcservice.files.code_pages import decode_as, guess
from qcservice.files.numbers import DecimalMark, is_number, trim
from qcservice.files.text import FileError

from .grid import Grid, check_size
from .options import TableOptions

_ONE_COLUMN = "\x1f"  # a separator that no text has
_SAVE = "Save it as xlsx or CSV."


def read_csv(path: Path, data: bytes, expected: Sequence[str], options: TableOptions) -> Grid:
    """The `expected` words help to tell the code page."""
    if options.sheet is not None:
        raise FileError(path, "is a text file, and has no sheets. Leave out --sheet.")
    notes: list[str] = []
    text = _decode(path, data, expected, options.encoding, notes)
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|table|meta)|%PDF|MIME-Version|\{\\rtf)", text):
        raise FileError(path, f"is a web page, XML or a document, whatever its name says. {_SAVE}")
    if path.suffix.lower() in (".xlsx", ".xls"):
        notes.append("is not a workbook, whatever its name says. It is read as text.")
    check_size(path, text.count("\n"), 1)
    separator, text = _find_separator(path, text, options.decimal)
    return Grid(_read_cells(path, text, separator), separator, notes)


def _decode(
    path: Path, data: bytes, expected: Sequence[str], encoding: str | None, notes: list[str]
) -> str:
    if encoding is not None:
        try:
            text = decode_as(data, encoding)
        except (LookupError, ValueError):
            text = None
        if text is None:
            raise FileError(
                path, f'cannot be read as "{encoding}". Give --encoding a name such as cp1251.'
            )
        return text
    if (guessed := guess(data, expected)) is None:
        raise FileError(path, f"is neither text nor a workbook. {_SAVE}")
    text, page = guessed
    if page:
        notes.append(f"is read as {page}. If names look wrong, give --encoding.")
    return text


def _find_separator(path: Path, text: str, decimal: DecimalMark | None) -> tuple[str, str]:
    """The separator, and the text with Excel's line that declares it left blank."""
    if declared := re.match(r'"?sep=([,;|\t])"?[ \t]*\n', text, re.IGNORECASE):
        return declared[1], "\n" + text[declared.end() :]
    lines = [line for line in text[:100_000].split("\n") if line.strip()][:200]
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    for separator in "\t;|":
        if 2 * sum(separator in line for line in bare) > len(bare):
            return separator, text
    # One column of numbers with decimal commas has no commas in the heading above it.
    numeric = [is_number(line.rstrip("% ")) for line in bare]
    first = numeric.index(True) if any(numeric) else 0
    alone = all(is_number(line.rstrip("% ")) for line in bare[first:] if "," in line)
    if alone and (decimal == "comma" or (first and "," not in bare[first - 1])):
        return _ONE_COLUMN, text
    if first and all(numeric[first:]) and ", " in bare[first - 1] and decimal is None:
        if not any("," in line for line in bare[first:]):
            return _ONE_COLUMN, text
        raise FileError(
            path,
            "may be one column with decimal commas, or two columns. "
            "Say which with --decimal comma or point.",
        )
    return ",", text


def _read_cells(path: Path, text: str, separator: str) -> pd.DataFrame:
    """The rows that are not empty, as stripped text, numbered as a spreadsheet numbers them."""
    try:
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        width = max(map(len, rows), default=0)
        if not width:
            raise FileError(path, "is empty.")
        check_size(path, text.count("\n"), width)
        frame = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            names=range(width),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise FileError(path, f"is not a table: {error}. Check its quotes.") from None
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    if '"' in text:
        _refuse_swallowed_rows(path, frame, separator)
    frame = frame.map(trim)
    frame = frame[(frame != "").any(axis="columns")]
    if frame.empty:
        raise FileError(path, "is empty.")
    return frame


def _refuse_swallowed_rows(path: Path, frame: pd.DataFrame, separator: str) -> None:
    """Two stray quotes, such as ditto marks, make one cell of all the rows between them."""
    for _, column in frame.items():
        for row, cell in column[column.str.contains("\n")].items():
            if any(map(is_number, cell.replace("\n", separator).split(separator))):
                raise FileError(
                    path, "opens a quote that takes in the rows below. Remove it.", f"row {row}"
                )
