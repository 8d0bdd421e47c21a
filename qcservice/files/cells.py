"""From the text of a CSV file to its cells, with the heading found."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from .numbers import DecimalMark, is_number, narrow
from .text import FileError

MAX_COLUMNS = 200

_FAILED_VALUE = re.compile(
    r"\W*[0-9].*|#\S+|-+|nan|-?inf|n[./]?[ad]\.?|ol|over(load)?|err(or)?\W*[0-9]*", re.IGNORECASE
)
_ONE_COLUMN = "\x1f"  # a separator that no text has


def find_separator(path: Path, text: str, decimal: DecimalMark | None) -> tuple[str, str]:
    """The separator, and the text with Excel's line that declares it left blank."""
    if declared := re.match(r'"?sep=([,;|\t])"?[ \t]*\n', text, re.IGNORECASE):
        return declared[1], "\n" + text[declared.end() :]
    lines = [line for line in text[:100_000].split("\n") if line.strip()][:200]
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    for separator in "\t;":
        if 2 * sum(separator in line for line in bare) > len(bare):
            return separator, text
    # One column of numbers with decimal commas has no commas in the heading above it.
    numeric = [is_number(line.strip()) for line in bare]
    first = numeric.index(True) if any(numeric) else 0
    if all(numeric[first:]) and (decimal == "comma" or (first and "," not in bare[first - 1])):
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


def read_cells(path: Path, text: str, separator: str) -> pd.DataFrame:
    """The rows that are not empty, as stripped text, numbered as a spreadsheet numbers them."""
    try:
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        width = max(map(len, rows), default=0)
        if not width:
            raise FileError(path, "is empty.")
        if width > MAX_COLUMNS:
            raise FileError(path, f"has more than the limit of {MAX_COLUMNS} columns.")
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
    frame = frame.map(str.strip)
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


def split_heading(
    path: Path, cells: pd.DataFrame, wanted: list[str]
) -> tuple[dict[int, str], pd.DataFrame]:
    """The name of each column by its place, and the rows below the heading."""
    top = [[str(cell) for cell in row] for row in cells.head(50).to_numpy()]
    keys = {name_key(name) for name in wanted}
    heading = next(
        (i for i, row in enumerate(top) if keys and keys <= set(map(name_key, row))), None
    )
    # A name that is a number may have met a value, and the rows above that would be lost.
    if heading is not None and any(map(is_number, wanted)) and (heading or is_number(top[0][0])):
        heading = None
    if heading is None:
        # Title rows fill fewer cells than the table; the heading is the last row before a number.
        filled = [sum(map(bool, row)) for row in top]
        usual = Counter(filled[::-1]).most_common(1)[0][0]
        first = next(
            (i for i, row in enumerate(top) if filled[i] >= usual and any(map(is_number, row))),
            len(top),
        )
        if first == 0:
            used = [place for place, column in enumerate(cells) if (cells[column] != "").any()]
            return {place: f"column{place + 1}" for place in used}, cells
        heading = first - 1
        if usual == 1 or filled[heading] == 1:
            _refuse_skipped_values(path, cells, top[:first])
    names = {place: name for place, name in enumerate(top[heading]) if name}
    return names, cells.iloc[heading + 1 :]


def _refuse_skipped_values(path: Path, cells: pd.DataFrame, above: list[list[str]]) -> None:
    """In one column, "n.d." or "<0.05" before the first number would pass for the heading."""
    text = "".join(above[-1])
    if len(above) > 1 or _FAILED_VALUE.fullmatch(text):
        raise FileError(
            path,
            f'"{text[:40]}" is not a number. Mend it, or name it as the heading with --value.',
            f"row {cells.index[len(above) - 1]}",
        )


def name_key(name: str) -> str:
    return " ".join(narrow(name).casefold().split())
