"""The command `calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from qcservice.language import speaking

from .common import (
    LAB_FILE,
    Config,
    Json,
    Spoken,
    UsageError,
    check_plot,
    print_json,
    print_table,
    tell,
)
from .supervision import change
from .table_options import table_options, tell_notes

if TYPE_CHECKING:
    from qcservice.files.numbers import DecimalMark
    from qcservice.files.tables.options import TableOptions
    from qcservice.uncertainty.lines.line import CalibrationLine, Prediction

MAX_LISTED = 100  # points in the text for people


@table_options
def calibrate(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV or xlsx: x, y and, if known, u_x and u_y.")
    ],
    fit: Annotated[
        Literal["ols", "wls", "both-variables", "standard-addition"] | None,
        typer.Option(help="Default: both-variables with u_x and u_y, wls with u_y, or else ols."),
    ] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(metavar="Y", help="A sample's signal. Give it once for each reading."),
    ] = None,
    u_signal: Annotated[
        str | None,
        typer.Option(metavar="U", help="The standard uncertainty of the signals' mean, if known."),
    ] = None,
    scale: Annotated[
        bool, typer.Option("--scale", help="Scale the given uncertainties to the residuals.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the line and its residuals: .png, .svg or .pdf."),
    ] = None,
    store: Annotated[
        str | None, typer.Option(metavar="NAME", help="Store the line for the lab's checks.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="With --store: the unit of x.")] = None,
    signal_unit: Annotated[str, typer.Option(help="With --store: the unit of y, if any.")] = "",
    config: Config = LAB_FILE,
    language: Spoken = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """Fit a calibration line, and read a sample's value from it."""
    from qcservice.files.tables.standards import read_standards

    signals = [_number("--signal", text, options.decimal) for text in signal or []]
    u_mean = None if u_signal is None else _number("--u-signal", u_signal, options.decimal)
    check_plot(plot)
    if (store is None) != (unit is None) or (signal_unit and store is None):
        raise UsageError("--store needs --unit, and the units go only with --store.")
    standards = read_standards(file, options)
    tell_notes(file, standards.notes)
    line = standards.line(fit, scale)
    prediction = _predict(line, signals, u_mean)
    if plot is not None:
        from qcservice.plots.calibration import CalibrationPlot

        figure = CalibrationPlot(file.name, line, prediction)
        with speaking(language):
            plot.write_bytes(figure.render(plot.suffix[1:].lower()))
        tell(f"Wrote {plot}.")
    if store is not None:
        _store(line, store, unit or "", signal_unit, config)
    if as_json:
        from dataclasses import asdict

        print_json({**asdict(line), "prediction": asdict(prediction) if prediction else None})
    else:
        _print(line, standards.rows, prediction, signals, chosen=fit is None)


def _number(option: str, text: str, decimal: "DecimalMark | None") -> float:
    from qcservice.files.numbers import parse_number

    try:  # a point on the command line is a decimal point, whatever the file has
        return float(parse_number(text, decimal if "," in text else None))
    except ValueError as error:
        raise UsageError(f"{option}: {error} Write it like 0.071.") from None


def _store(line: "CalibrationLine", name: str, unit: str, signal_unit: str, config: Path) -> None:
    """Store the line under a name that a check of the lab takes, if it suits every such check."""
    from qcservice.lab.runs.references import fit_stored
    from qcservice.lab.setup.loading import load_lab
    from qcservice.store import audit, run_references
    from qcservice.store.store import Store
    from qcservice.uncertainty.errors import suggest

    lab = load_lab(config)
    # Under a misspelt name, the checks would go on with the old line.
    known = sorted({t.stored for check in lab.checks.values() for t in check.config.lines.values()})
    if name not in known:
        raise UsageError(f'--store: no check in {config} takes "{name}". {suggest(name, known)}')
    columns = {key: getattr(line, key) for key in ("x", "y", "u_x", "u_y")}
    points = {key: list(values) for key, values in columns.items() if values}
    scale = line.u_y is not None and line.dof is not None
    data = run_references.LineData(unit, signal_unit, line.fit, scale, points)
    for check in lab.checks.values():
        for own, wanted in check.config.lines.items():
            try:
                if wanted.stored == name:
                    fit_stored(data, check.method, own)
            except ValueError as error:
                raise UsageError(f"--store: the line does not suit {check.name}: {error}") from None
    with Store(lab.database) as store, store.write() as db:
        who, old = change("", None), run_references.last_line(db, name)
        number = run_references.add_line(db, name, data, who.time, who.person)
        after = {"line": number, "intercept": line.intercept, "slope": line.slope}
        audit.add(db, who, "line stored", name, {"line": old.id} if old else None, after)
    tell(f"Stored as {name}, no. {number}. The checks use it from their next run on.")


def _predict(
    line: "CalibrationLine", signals: list[float], u_mean: float | None
) -> "Prediction | None":
    from qcservice.uncertainty import MethodError

    if not signals and u_mean is None and line.fit != "standard-addition":
        return None
    try:
        return line.predict(*signals, u_signal=u_mean)
    except MethodError as error:
        raise UsageError(f"--{error.key.replace('_', '-')}: {error.problem}") from None


def _print(
    line: "CalibrationLine",
    rows: list[int],
    prediction: "Prediction | None",
    signals: list[float],
    chosen: bool,
) -> None:
    from qcservice.uncertainty.lines import wording as words

    print(f"Fit: {words.FIT_NAMES[line.fit]} ({line.fit})", end="")
    print(", chosen from the file's columns" if chosen else "")
    print(f"{words.equation(line)}\n")
    points = zip(rows, line.x, line.y, line.residuals, line.goodness.scaled_residuals, strict=True)
    print_table(
        ("Row", "x", "y", "Residual", "Scaled"),
        [
            (str(row), f"{x:.10g}", f"{y:.10g}", words.fixed(e, line.goodness.s), f"{z:z.2f}")
            for row, x, y, e, z in list(points)[:MAX_LISTED]
        ],
        numbers_from=0,
    )
    if len(rows) > MAX_LISTED:
        print(f"These are the first {MAX_LISTED}. With --json, all are listed.")
    blocks = [words.line_summary(line), words.goodness_summary(line)]
    if prediction:
        blocks.append(words.prediction_summary(line, prediction, signals))
    for block in blocks:
        print()
        for name, text in block.items():
            print(f"{name}: {text}")
    if notes := line.notes + (prediction.notes if prediction else ()):
        print()
    for note in notes:
        print(f"Warning: {note}")
