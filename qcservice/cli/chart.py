"""The command `chart`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer

from qcservice.language import speaking

from .common import Json, Spoken, UsageError, check_plot, finite, print_json, tell
from .table_options import dated_table_options, tell_notes

if TYPE_CHECKING:
    from qcservice.control import ChartType, Rules, Tuning
    from qcservice.files.tables.options import TableOptions


def _number(help: str, *names: str) -> object:
    return typer.Option(*names, callback=finite, help=help)


@dated_table_options
def chart(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or xlsx, oldest row first.")],
    value: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="The column of values. Repeat it for replicates."),
    ] = None,
    time: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="Order the points by it. Twice for date and time of day."),
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COL", help="Rows with the same entry here are one point.")
    ] = None,
    chart_type: Annotated[
        Literal["individuals", "xbar-r", "xbar-s", "median-r", "ewma", "cusum"],
        typer.Option("--type"),
    ] = "individuals",
    baseline: Annotated[
        str | None,
        typer.Option(metavar="N|A-B", help="Limits from the first N points, or A to B. Else all."),
    ] = None,
    center: Annotated[float | None, _number("Given centre.")] = None,
    sigma: Annotated[float | None, _number("Given σ of a single value.")] = None,
    scatter: Annotated[
        Literal["annex-f", "results"] | None,
        typer.Option(help="Limits from the mean spread (default), or from the points' own s."),
    ] = None,
    exclude: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Leave point N out of limits and rules.")
    ] = None,
    rules: Annotated[
        Literal["western-electric", "nelson", "nordtest", "westgard", "shewhart-ewma"],
        typer.Option(),
    ] = "western-electric",
    severity: Annotated[
        list[str] | None,
        typer.Option(metavar="RULE=LEVEL", help="Set one rule to off, warning or action."),
    ] = None,
    weight: Annotated[float | None, _number("EWMA: the weight λ (0.2).", "--lambda")] = None,
    width: Annotated[float | None, _number("EWMA: the limits in σ of the average (3).")] = None,
    k: Annotated[float | None, _number("CUSUM: the allowance in σ (0.5).", "--k")] = None,
    h: Annotated[float | None, _number("CUSUM: the limit in σ (5).", "--h")] = None,
    sigma0: Annotated[float | None, _number("Add the χ² check against this σ₀.")] = None,
    r: Annotated[float | None, _number("Or against this repeatability limit.", "--r")] = None,
    block: Annotated[int | None, typer.Option(min=2, help="The points in each χ² check.")] = None,
    alpha: Annotated[float | None, _number("The χ² check's risk of a false alarm (0.05).")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the chart: .png, .svg or .pdf.")
    ] = None,
    language: Spoken = "en",
    as_json: Json = False,
    *,
    options: "TableOptions",
) -> None:
    """Chart a CSV or xlsx file, and list its signals."""
    from qcservice.control import ChartError, false_alarms, given_limits, judge_baseline, scan
    from qcservice.control.limits import check_sigma
    from qcservice.control.precision import check_risk, sigma_from_limit, with_precision
    from qcservice.control.series import NEED_REPLICATES, usual_size
    from qcservice.files import FileError
    from qcservice.files.tables.table import read_column

    from .chart_output import Charted

    if (center is None) != (sigma is None) or (center is not None and (baseline or scatter)):
        raise UsageError("give --center with --sigma, or else --baseline and --scatter.")
    replicated = group is not None or len(value or ()) > 1
    if chart_type in NEED_REPLICATES and not replicated:
        raise UsageError(f"--type {chart_type} needs --group, or a --value for each replicate.")
    if options.dates and not time:
        raise UsageError("--dates goes only with --time.")
    if sigma0 is not None and r is not None:
        raise UsageError("give --sigma0 or --r, not both.")
    try:
        for option, size in (("--sigma", sigma), ("--sigma0", sigma0), ("--r", r)):
            check_sigma(option, 1 if size is None else size)
        check_risk("--alpha", risk := 0.05 if alpha is None else alpha)
        tuning = _tuning(chart_type, weight=weight, width=width, k=k, h=h)
        chosen = _rules(rules, severity or [], chart_type)
    except ChartError as error:
        raise UsageError(str(error)) from None
    sigma0 = sigma0 if r is None else sigma_from_limit(r)
    if ((block or alpha) and sigma0 is None) or (sigma0 and not (block or replicated)):
        raise UsageError("the χ² check needs --sigma0 or --r, with --block or --group.")
    span = None if baseline is None else _span(baseline)
    check_plot(plot)

    column = read_column(file, value, group, options, time or None).in_order_of_time(
        labelled=not group
    )
    points, excluded = column.points, set(exclude or ())
    tell_notes(file, column.notes)
    first, last = span or (1, len(points))
    if last > len(points):
        raise FileError(file, f"has {len(points)} points, too few for --baseline {baseline}.")
    used, basis = [n for n in range(first, last + 1) if n not in excluded], None
    try:
        if center is not None and sigma is not None:
            usual = usual_size([len(point) for point in points], chart_type)
            limits = given_limits(center, sigma, chart_type, usual, tuning)
        elif not used:
            raise ChartError("every point of the baseline is excluded.")
        else:
            values = [points[n - 1] for n in used]
            basis = judge_baseline(values, chart_type, scatter or "annex-f", tuning)
            limits = basis.limits
        level = chosen.severity_of("chi-square", chart_type)
        judged = scan(points, limits, chosen, excluded)
        judged, tests = with_precision(judged, points, sigma0, block, risk, level, excluded)
        is_tested = tests and (block or limits.size > 1)  # for points of the usual size
        alarms = false_alarms(limits, chosen, sigma0 if is_tested else None, block, risk)
    except ChartError as error:
        raise FileError(file, str(error)) from None

    charted = Charted(column, judged, excluded, (first, last), used, basis, sigma0, tests, alarms)
    if plot is not None:
        with speaking(language):
            plot.write_bytes(charted.figure(group).render(plot.suffix[1:].lower()))
        tell(f"Wrote {plot}.")
    if as_json:
        print_json(charted.document())
    else:
        charted.print()


def _span(text: str) -> tuple[int, int]:
    """Return the first and last point of the baseline, from the text of --baseline."""
    found = re.fullmatch(r"(?:([0-9]{1,12}) *- *)?([0-9]{1,12})", text.strip())
    first, last = (int(found[1] or 1), int(found[2])) if found else (0, 0)
    if not 1 <= first < last:
        raise UsageError(f"--baseline {text}: give 2 or more points, as in 25 or 26-50.")
    return first, last


def _tuning(type: "ChartType", **options: float | None) -> "Tuning":
    from qcservice.control import Tuning

    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        owner = "cusum" if name in ("k", "h") else "ewma"
        if type != owner:
            option = "lambda" if name == "weight" else name
            raise UsageError(f"--{option} goes only with --type {owner}.")
    return Tuning(**given)


def _rules(name: str, settings: list[str], type: "ChartType") -> "Rules":
    from qcservice.control import Rules
    from qcservice.control.rules import Setting, rules_for

    severity = {}
    for text in settings:
        rule, equals, level = text.partition("=")
        if not equals:
            raise UsageError(f"--severity {text}: write RULE=off, RULE=warning or RULE=action.")
        severity[rule.strip()] = cast(Setting, level.strip())  # Rules checks it
    return rules_for(Rules(name, severity), type)
