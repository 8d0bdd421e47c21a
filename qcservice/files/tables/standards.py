"""The standards of a calibration line, from a table with the columns x, y, u_x and u_y."""

import re
from dataclasses import dataclass
from pathlib import Path

from qcservice.files.text import FileError, Upload
from qcservice.messages import Message, join
from qcservice.uncertainty.errors import MethodError
from qcservice.uncertainty.lines.fitting import PointError
from qcservice.uncertainty.lines.line import CalibrationLine, Fit, fit_line

from .grid import at_column, at_row
from .names import name_key
from .options import TableOptions, option
from .table import Table, read_table

_UNCERTAINTY = r"(u|uc|unc|uncertainty|s|sd|std|stdev|stddev|sigma|σ|err|error|w|weight|不确定度)"


@dataclass(frozen=True)
class Standards:
    """The points of a calibration line, as a table gives them."""

    path: Path
    x: list[float]
    y: list[float]
    u_x: list[float] | None
    u_y: list[float] | None
    rows: list[int]  # of each point, as a spreadsheet numbers them
    notes: list[str]  # what was left out of the file, or taken for granted

    @property
    def default_fit(self) -> Fit:
        return "ols" if self.u_y is None else "wls" if self.u_x is None else "both-variables"

    def line(self, fit: Fit | None = None, scale: bool = False) -> CalibrationLine:
        """Return the fitted line, or raise `FileError` with the place in the file."""
        try:
            return fit_line(self.x, self.y, self.u_x, self.u_y, fit or self.default_fit, scale)
        except MethodError as error:
            place: str = Message("the fit") if error.key == "fit" else at_column(error.key)
            if isinstance(error, PointError):
                place = join(", ", [at_row(self.rows[error.point - 1]), place])
            raise FileError(self.path, error.problem, place) from None


def read_standards(file: Path | Upload, options: TableOptions | None = None) -> Standards:
    """Return the standards in a table. Raise `FileError` if anything is in doubt."""
    table = read_table(file, ["x", "y"], options)
    path, present = table.path, [key for key in ("x", "y", "u_x", "u_y") if table.has(key)]
    if present[:2] != ["x", "y"]:
        raise FileError(
            path,
            Message(
                "needs a heading with the columns x (the standard's value) and y (its signal). "
                "Its columns are: {columns}.",
                columns=", ".join(table.names.values()),
            ),
        )
    places = {key: table.find(key) for key in present}
    for key in present[2:]:
        if (table.rows[places[key]] == "").all():  # a form whose column was not filled in
            del places[key]
    unused = [name for place, name in table.names.items() if place not in places.values()]
    for name in unused:
        _refuse_near_miss(path, name, present)
    _refuse_summary_rows(table)
    columns = dict(zip(places, table.numbers(*places.values()), strict=True))
    return Standards(
        path,
        columns["x"],
        columns["y"],
        columns.get("u_x"),
        columns.get("u_y"),
        list(table.rows.index),
        _notes(table, list(places.values()), unused),
    )


def _refuse_near_miss(path: Path, name: str, present: list[str]) -> None:
    """Refuse a column such as u(y). Left out, it would change the fit and lose an uncertainty."""
    words = " ".join(re.findall(r"[^\W_]+", name_key(name)))
    for axis in "xy":
        pattern = rf"({_UNCERTAINTY} ?{axis}|{axis} ?{_UNCERTAINTY})( .*)?"  # a unit may follow
        chinese = "不确定度" in words and not words.startswith("unused")
        if f"u_{axis}" not in present and (chinese or re.fullmatch(pattern, words)):
            raise FileError(
                path,
                Message(
                    'would not be used. Name it "u_{axis}" if it holds the standard uncertainties '
                    'of {axis}. To leave it out, begin its name with "unused".',
                    axis=axis,
                ),
                at_column(name),
            )


def _refuse_summary_rows(table: Table) -> None:
    """Refuse a row of sums or means. It lies close to the line, and would pass for a standard."""
    if table.summaries and not table.options.skip_non_numbers:
        row, label = next(iter(table.summaries.items()))
        raise FileError(
            table.path,
            Message(
                '"{label}" is not a standard. Name the rows of the standards, as in {option}.',
                label=label,
                option=option("--rows", "2-7"),
            ),
            at_row(row),
        )


def _notes(table: Table, places: list[int], unused: list[str]) -> list[str]:
    notes = list(table.notes)
    if unused:
        notes.append(Message("these columns are not used: {names}.", names=", ".join(unused)))
    for name in (table.names[place] for place in places):
        if name.startswith("U"):
            notes.append(
                Message(
                    "{name} is taken as a standard uncertainty, not an expanded one.", name=name
                )
            )
    return notes
