"""From a CSV or TSV file to its cells."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from qcservice.files.code_pages import decode_as, guess
from qcservice.files.library_errors import recognize
from qcservice.files.numbers import DecimalMark, is_number, trim
from qcservice.files.text import FileError
from qcservice.messages import Message

from .grid import Grid, at_row, check_size
from .options import TableOptions, choice, give, option, worded

_ONE_COLUMN = "\x1f"  # a separator that no text has


def read_csv(path: Path, data: bytes, expected: Sequence[str], options: TableOptions) -> Grid:
    """Return the cells of a CSV or TSV file. The `expected` words help to tell its code page."""
    if options.sheet is not None:
        sheet = option("--sheet")
        mend = worded(
            Message("Leave out {option}.", option=sheet),
            on_form=Message("Leave {option} empty.", option=sheet),
        )
        raise FileError(path, Message("is a text file, and has no sheets. {mend}", mend=mend))
    notes: list[str] = []
    text = _decode(path, data, expected, options.encoding, notes)
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|table|meta)|%PDF|MIME-Version|\{\\rtf)", text):
        raise FileError(
            path,
            Message(
                "is a web page, XML or a document, whatever its name says. Save it as xlsx or CSV."
            ),
        )
    if path.suffix.lower() in (".xlsx", ".xls"):
        notes.append(Message("is not a workbook, whatever its name says. It is read as text."))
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
                path,
                Message(
                    'cannot be read as "{encoding}". Give {option} a name such as cp1251.',
                    encoding=encoding,
                    option=option("--encoding"),
                ),
            )
        return text
    if (guessed := guess(data, expected)) is None:
        raise FileError(path, Message("is neither text nor a workbook. Save it as xlsx or CSV."))
    text, page = guessed
    if page:
        notes.append(
            Message(
                "is read as {page}. If names look wrong, {give_option}.",
                page=page,
                give_option=give(option("--encoding")),
            )
        )
    return text


def _find_separator(path: Path, text: str, decimal: DecimalMark | None) -> tuple[str, str]:
    """Return the separator, and the text with Excel's line "sep=" left blank."""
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
            Message(
                "may be one column with decimal commas, or two columns. Say which with {option}.",
                option=choice("--decimal", "comma", "point"),
            ),
        )
    return ",", text


def _read_cells(path: Path, text: str, separator: str) -> pd.DataFrame:
    """Return the rows that are not empty, as stripped text, with a spreadsheet's row numbers."""
    try:
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        width = max(map(len, rows), default=0)
        if not width:
            raise FileError(path, Message("is empty."))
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
        raise FileError(
            path, Message("is not a table: {cause}. Check its quotes.", cause=recognize(error))
        ) from None
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    if '"' in text:
        _refuse_swallowed_rows(path, frame, separator)
    frame = frame.map(trim)
    frame = frame[(frame != "").any(axis="columns")]
    if frame.empty:
        raise FileError(path, Message("is empty."))
    return frame


def _refuse_swallowed_rows(path: Path, frame: pd.DataFrame, separator: str) -> None:
    """Refuse two stray quotes, such as ditto marks, that make one cell of the rows between."""
    for _, column in frame.items():
        for row, cell in column[column.str.contains("\n")].items():
            if any(map(is_number, cell.replace("\n", separator).split(separator))):
                raise FileError(
                    path,
                    Message("opens a quote that takes in the rows below. Remove it."),
                    at_row(row),
                )
