"""The rows below a heading that are no results. Whatever is left out gets a note."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from qcservice.files.text import FileError
from qcservice.messages import Message

from .grid import MAX_ROWS, Grid, at_column, at_row, name_rows
from .names import name_key
from .options import TableOptions, choice, option

_TAIL = r"(?: ?[(\uff08].{0,20})?\W*"  # such as "(%):"
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|avg|median|std\.? ?dev|standard deviation|rsd"
    r"|summe|gesamt|mittelwert|moyenne|[合总小]计|总和|总?平?均值|平均|(相对)?标准偏?差)" + _TAIL,
    re.IGNORECASE,
)
# These may be a person or a sample, and count only beside one of the above.
_BESIDE_SUMMARY = re.compile(
    r"(n|number|count|max(imum)?|min(imum)?|range|sd?|cv|variance|最[大小]值|极差|个数|变异系数)"
    + _TAIL,
    re.IGNORECASE,
)


def spans(path: Path, text: str | None) -> list[tuple[int, int | None]]:
    """Return the first and last row of each span in a text such as "3-9,11,14-". None is open."""
    found = []
    for part in [] if text is None else text.split(","):
        span = re.fullmatch(r"([0-9]{1,9})(?:(-)([0-9]{1,9})?)?", part.replace(" ", ""))
        if not span or (span[3] and int(span[3]) < int(span[1])):
            raise FileError(
                path, Message("write the rows as in 3-40 or 3-9,11-."), option("--rows", text)
            )
        found.append((int(span[1]), int(span[3]) if span[3] else None if span[2] else int(span[1])))
    return found


def chosen_rows(
    path: Path, rows: pd.DataFrame, grid: Grid, options: TableOptions, notes: list[str]
) -> pd.DataFrame:
    """Return the rows that --rows and --hidden leave in, and note the others."""
    if asked := spans(path, options.rows):
        inside = _within(rows, [(first, last or MAX_ROWS + 1) for first, last in asked])
        if not inside:
            raise FileError(
                path, Message("there are no values in these rows."), option("--rows", options.rows)
            )
        if outside := set(rows.index) - inside:
            notes.append(
                Message(
                    "{option} leaves out {rows}.", option=option("--rows"), rows=name_rows(outside)
                )
            )
        rows = rows.drop(index=list(outside))
    if hidden := grid.hidden.intersection(rows.index):
        if options.hidden is None:
            raise FileError(
                path,
                Message(
                    "hidden or filtered out. Say what is meant with {option}.",
                    option=choice("--hidden", "use", "skip"),
                ),
                name_rows(hidden, longest=195),
            )
        if options.hidden == "skip":
            notes.append(Message("hidden, and left out: {rows}.", rows=name_rows(hidden)))
            rows = rows.drop(index=list(hidden))
    return rows


def without_headings(
    rows: pd.DataFrame, names: Mapping[int, str], notes: list[str]
) -> pd.DataFrame:
    """Return the rows without repeats of the heading, as an instrument may write them."""
    again = rows
    for place, name in names.items():
        again = again[again[place] == name]
    if len(again):
        notes.append(Message("the heading is repeated in {rows}.", rows=name_rows(again.index)))
    return rows.drop(index=again.index)


def having(path: Path, name: str, cells: "pd.Series[str]", texts: list[str]) -> "pd.Series[bool]":
    """Return for each cell whether it holds one of the texts of --where."""
    keys = {cell: name_key(cell) for cell in cells.unique()}
    for text in texts:
        if name_key(text) not in keys.values():
            raise FileError(
                path,
                Message(
                    'no row has "{text}". Its entries begin: {names}.',
                    text=text,
                    names=", ".join(list(keys)[:10]),
                ),
                at_column(name),
            )
    return cells.map(keys).isin([name_key(text) for text in texts])


def summary_rows(
    path: Path, rows: pd.DataFrame, grid: Grid, options: TableOptions
) -> dict[int, str]:
    """Return the rows of totals and means, which would pass for results, with their labels."""
    formula: str = Message("a formula over the rows above")
    found = dict.fromkeys(grid.totals.intersection(rows.index), formula)
    found |= _labelled(rows, _SUMMARY, once=False)
    # The user vouches for the rows of a range with two ends.
    vouched = _within(rows, [(a, b) for a, b in spans(path, options.rows) if b])
    found = {row: label for row, label in found.items() if row not in vouched}
    if not found:
        return {}
    beside, at_foot = _labelled(rows, _BESIDE_SUMMARY, once=True) | found, {}
    for row in rows.index[::-1]:
        if row not in beside or row in vouched:
            break
        at_foot[row] = beside[row]
    among = sorted(found.keys() - at_foot.keys())
    if among and not options.skip_non_numbers:
        raise FileError(
            path,
            Message(
                '"{label}" seems to sum up other rows. Leave such rows out with '
                "{skip_non_numbers_option}, or name the rows of results, as in {option}.",
                label=found[among[0]],
                skip_non_numbers_option=option("--skip-non-numbers"),
                option=option("--rows", "2-40"),
            ),
            at_row(among[0]),
        )
    return dict(sorted((found | at_foot).items()))


def _labelled(rows: pd.DataFrame, words: re.Pattern[str], once: bool) -> dict[int, str]:
    """Return the rows that have one of the words. With `once`, not a word that is repeated."""
    found: dict[int, str] = {}
    for _, cells in rows.items():
        # In the first row there is nothing to sum up: there "Total" is a kind of result.
        labels = {cell for cell in cells.unique() if words.fullmatch(cell)} - set(cells[:1])
        if labels:
            hits = cells[cells.isin(labels)]
            hits = hits.drop_duplicates(keep=False) if once else hits
            found |= dict(zip(hits.index, hits, strict=True))
    return found


def _within(rows: pd.DataFrame, asked: list[tuple[int, int]]) -> set[int]:
    return {row for first, last in asked for row in rows.loc[first:last].index}
