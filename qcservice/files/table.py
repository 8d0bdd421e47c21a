"""A column of numbers from a CSV file, as labs save them. No row is dropped in silence."""

import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from qcservice.uncertainty.errors import suggest

from .numbers import AmbiguousNumber, narrow, parse_number
from .text import FileError, read_text

MAX_BYTES = 50_000_000
MAX_COLUMNS = 200

DecimalMark = Literal["point", "comma"]

_FAILED_VALUE = re.compile(r"[-+<>≤≥. ]*[0-9]\S*|#\S+|-+|nan|-?inf|n[./]?[ad]\.?", re.IGNORECASE)
_ONE_COLUMN = "\x1f"  # a separator that no text has


@dataclass(frozen=True)
class Column:
    name: str
    points: list[list[float]]  # the values of each group, or else of each row
    labels: list[str]  # for each point: its group, or else its number


def read_column(
    path: Path, value: str | None, group: str | None = None, decimal: DecimalMark | None = None
) -> Column:
    # Only headings and labels depend on the code page, and a wrong guess cannot change a number.
    wanted = [name for name in (value, group) if name]
    text = read_text(path, MAX_BYTES, fallbacks=("gb18030", "cp1252"), expected=wanted)
    separator, text = _separator(text, decimal)
    cells = _cells(path, text, separator)
    names, rows = _split_heading(path, cells, wanted)
    at_group = _find(path, names, group) if group else None
    if value is None:
        candidates = [place for place in names if place != at_group]
        if len(candidates) != 1:
            raise FileError(
                path, f"has several columns. Name one with --value: {', '.join(names.values())}."
            )
        at_value = candidates[0]
    else:
        at_value = _find(path, names, value)
    if rows.empty:
        raise FileError(path, "has no values under its heading.")
    # A cell to the right of the headings is often half of a number with a decimal comma.
    surplus = (rows.loc[:, max(names) + 1 :] != "").any(axis="columns")
    if surplus.any():
        raise FileError(
            path, "has more cells than the heading. Check its commas.", f"row {surplus.idxmax()}"
        )
    if decimal is None and separator == ";" and rows[at_value].str.contains(",").any():
        decimal = "comma"  # the reason for which spreadsheets write semicolons
    values = _numbers(path, rows[at_value], names[at_value], decimal)
    if at_group is None:
        numbers = [str(number) for number in range(1, len(values) + 1)]
        return Column(names[at_value], [[value] for value in values], numbers)
    groups = _groups(path, rows[at_group], names[at_group], values)
    return Column(names[at_value], list(groups.values()), list(groups))


def _separator(text: str, decimal: DecimalMark | None) -> tuple[str, str]:
    """The separator, and the text with Excel's line that declares it left blank."""
    if declared := re.match(r'"?sep=(.)"?[ \t]*\n', text, re.IGNORECASE):
        return declared[1], "\n" + text[declared.end() :]
    lines = [line for line in text[:100_000].split("\n") if line.strip()][:200]
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    for separator in "\t;":
        if 2 * sum(separator in line for line in bare) > len(bare):
            return separator, text
    # One column of numbers with decimal commas has no commas in the heading above it.
    numeric = [_is_number(line.strip()) for line in bare]
    first = numeric.index(True) if any(numeric) else 0
    if all(numeric[first:]) and (decimal == "comma" or (first and "," not in bare[first - 1])):
        return _ONE_COLUMN, text
    return ",", text


def _cells(path: Path, text: str, separator: str) -> pd.DataFrame:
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
    frame = frame.map(str.strip)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    frame = frame[(frame != "").any(axis="columns")]
    if frame.empty:
        raise FileError(path, "is empty.")
    return frame


def _split_heading(
    path: Path, cells: pd.DataFrame, wanted: list[str]
) -> tuple[dict[int, str], pd.DataFrame]:
    """The name of each column by its place, and the rows below the heading."""
    top = [[str(cell) for cell in row] for row in cells.head(50).to_numpy()]
    keys = {_key(name) for name in wanted}
    heading = next((i for i, row in enumerate(top) if keys and keys <= set(map(_key, row))), None)
    # A name that is a number may have met a value, and the rows above that would be lost.
    if heading is not None and any(map(_is_number, wanted)) and (heading or _is_number(top[0][0])):
        heading = None
    if heading is None:
        # Title rows fill fewer cells than the table; the heading is the last row before a number.
        filled = [sum(map(bool, row)) for row in top]
        usual = Counter(filled[::-1]).most_common(1)[0][0]
        first = next(
            (i for i, row in enumerate(top) if filled[i] >= usual and any(map(_is_number, row))),
            len(top),
        )
        if first == 0:
            used = [place for place, column in enumerate(cells) if (cells[column] != "").any()]
            return {place: f"column{place + 1}" for place in used}, cells
        heading = first - 1
        if usual == 1:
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


def _find(path: Path, names: dict[int, str], name: str) -> int:
    places = [place for place in names if names[place] == name] or [
        place for place in names if _key(names[place]) == _key(name)
    ]
    if len(places) > 1:
        raise FileError(path, f'has {len(places)} columns "{name}". Rename all but one.')
    if not places:
        raise FileError(path, f'has no column "{name}". {suggest(name, names.values())}')
    return places[0]


def _numbers(
    path: Path, cells: "pd.Series[str]", name: str, decimal: DecimalMark | None
) -> list[float]:
    if decimal is None:
        decimal = _evident_mark(cells)
    values = []
    for row, cell in cells.items():
        place = f'row {row}, column "{name}"'
        try:
            values.append(float(parse_number(cell, decimal)))
        except AmbiguousNumber as error:
            raise FileError(
                path, f"{error} Say which with --decimal comma or point.", place
            ) from None
        except ValueError as error:
            raise FileError(path, f"{error} Mend it, or remove the row.", place) from None
        if not math.isfinite(values[-1]):
            raise FileError(path, f'"{cell[:40]}" is too large.', place)
    return values


def _groups(
    path: Path, cells: "pd.Series[str]", name: str, values: list[float]
) -> dict[str, list[float]]:
    """In the order in which they first appear."""
    if (empty := cells == "").any():
        raise FileError(
            path, "is empty. Name the group in every row.", f'row {empty.idxmax()}, column "{name}"'
        )
    groups: dict[str, list[float]] = {}
    for label, value in zip(cells, values, strict=True):
        groups.setdefault(label, []).append(value)
    usual = Counter(map(len, groups.values())).most_common(1)[0][0]
    for label, members in groups.items():
        if len(members) != usual:
            raise FileError(
                path,
                f"has {len(members)} values, and most groups have {usual}. All must be alike.",
                f'{name} "{label}"',
            )
    return groups


def _evident_mark(cells: "pd.Series[str]") -> DecimalMark | None:
    """One cell such as 12,75 or 1,200.5 settles what the comma in 1,234 is."""
    for cell in cells[cells.str.contains(",")]:
        as_comma, as_point = _is_number(cell, "comma"), _is_number(cell, "point")
        if as_comma != as_point:
            return "comma" if as_comma else "point"
    return None


def _is_number(cell: str, decimal: DecimalMark | None = None) -> bool:
    try:
        parse_number(cell, decimal)
    except AmbiguousNumber:
        return True
    except ValueError:
        return False
    return True


def _key(name: str) -> str:
    return " ".join(narrow(name).casefold().split())
