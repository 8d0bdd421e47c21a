"""What `chart` found: as text, as JSON and as a figure."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qcservice.control import Baseline, Chart, ChiSquare, FalseAlarms
from qcservice.control.chart import listed
from qcservice.control.precision import describe_precision
from qcservice.control.series import ACCUMULATING
from qcservice.control.wording import (
    CHART_NAMES,
    SPREAD_NAMES,
    describe_false_alarms,
    describe_limits,
    explain,
    fixed,
)
from qcservice.files.tables.table import Column
from qcservice.messages import Message, join, term

from .common import print_table

if TYPE_CHECKING:
    from qcservice.plots.control_chart import ControlChart

MAX_LISTED = 100  # signals in the text for people
MAX_NAMED = 12  # points in one sentence


@dataclass(frozen=True)
class Charted:
    """A file's column with its chart, and all that was found on the way."""

    column: Column
    chart: Chart
    excluded: set[int]
    span: tuple[int, int]  # of the baseline
    used: list[int]  # its points that are not excluded
    baseline: Baseline | None  # None for given limits
    sigma0: float | None
    tests: dict[int, ChiSquare]
    alarms: FalseAlarms

    def document(self) -> dict[str, Any]:
        chart, columns = self.chart, self.chart.columns
        location, spread = dict(vars(chart.location)), dict(vars(chart.spread))
        for panel, prefix in ((location, ""), (spread, "spread_")):
            for line in ("lower", "center", "upper"):
                if (own := columns.get(prefix + line)) is not None:
                    panel[f"{line}_by_point"] = np.where(np.isnan(own), panel[line], own).tolist()
        if chart.limits.type in ACCUMULATING:
            location["means"] = listed(columns["mean"])
        location |= {
            name: listed(columns[name]) for name in columns if name.startswith(("cusum", "ewma"))
        }
        return {
            "limits": asdict(chart.limits),
            "location": location,
            "spread": spread,
            "signals": [vars(signal) for signal in chart.signals],
            "sizes": [len(point) for point in self.column.points],
            "excluded": sorted(self.excluded),
            "baseline": self._baseline_document(),
            "chi_square": [{"point": n, **asdict(test)} for n, test in self.tests.items()],
            "false_alarms": {**asdict(self.alarms), "text": describe_false_alarms(self.alarms)},
        }

    def print(self) -> None:
        limits, signals = self.chart.limits, self.chart.signals
        print(self._title())
        source = "from points {} to {}".format(*self.span) if self.baseline else "as given"
        print(f"{len(self.column.points)} points, with limits {source}")
        if self.excluded:
            print(f"Excluded: {_named(sorted(self.excluded))}")
        if limits.type in ACCUMULATING:
            print(describe_limits(limits))
        if any(len(point) != limits.size for point in self.column.points):
            print(f"The groups differ in size. These are the limits for a size of {limits.size}.")
        name = {"ewma": "Weighted average", "cusum": "Sums (σ)"}.get(limits.type, "Location")
        panels = (
            (name, limits.location, 10 if limits.type == "cusum" else limits.sigma_location),
            (SPREAD_NAMES[limits.spread_kind], limits.spread, limits.sigma_spread),
        )
        print()
        print_table(
            ("Chart", "Lower limit", "Centre", "Upper limit"),
            [(name, *(fixed(x, sigma / 10) for x in lines)) for name, lines, sigma in panels],
            numbers_from=1,
        )
        print(f"\n{describe_false_alarms(self.alarms)}")
        if warnings := self._warnings():
            print("\nThe baseline is in doubt:", *warnings, sep="\n  ")

        print(f"\nSignals: {len(signals) or 'none'}")
        for signal in signals[:MAX_LISTED]:
            plotted, label = self.chart.at(signal.point), self.column.labels[signal.point - 1]
            point = f"{signal.point} ({label})" if label != str(signal.point) else label
            value = plotted.result if limits.type in ACCUMULATING else plotted.location
            what = explain(signal.rule, limits, plotted)
            print(f"  Point {point}, {value:.10g}: {signal.severity}, {signal.rule}. {what}")
        if len(signals) > MAX_LISTED:
            print(f"  These are the first {MAX_LISTED}. With --json, all are listed.")
        if self.sigma0:
            self._print_precision()

    def figure(self, group: str | None) -> "ControlChart":
        from qcservice.plots.control_chart import ControlChart, Point

        chart = self.chart
        rows = enumerate(zip(self.column.labels, chart.plotted, strict=True), 1)
        return ControlChart(
            title=self._title(),
            unit="",
            type=chart.limits.type,
            points=[
                Point(label, plotted, chart.limits, excluded="" if n in self.excluded else None)
                for n, (label, plotted) in rows
            ],
            signals=chart.signals,
            axis_label=group or Message("Point"),
            caption=join("\n", [self._caption(), describe_false_alarms(self.alarms)]),
            baseline=self.span if self.baseline and self.span != (1, len(chart.plotted)) else None,
        )

    def _title(self) -> str:
        name = CHART_NAMES[self.chart.limits.type]
        return Message("{chart} of {column}", chart=name, column=self.column.name)

    def _caption(self) -> str:
        """Return the limits in words, where they come from, and any doubt about them."""
        limits = describe_limits(self.chart.limits)
        if self.baseline is None:
            return Message("{limits}. The limits are as given.", limits=limits)
        first, last = self.span
        caption = Message(
            "{limits}. The limits are from points {first} to {last}.",
            limits=limits,
            first=first,
            last=last,
        )
        if not self.baseline.doubts:
            return caption
        kinds = join(", ", (term(doubt.kind) for doubt in self.baseline.doubts))
        return join(" ", [caption, Message("The baseline is in doubt: {kinds}.", kinds=kinds)])

    def _baseline_document(self) -> dict[str, Any] | None:
        if self.baseline is None:
            return None
        return {
            "first": self.span[0],
            "last": self.span[1],
            "beyond_spread": self._in_file(self.baseline.beyond_spread),
            "beyond_location": self._in_file(self.baseline.beyond_location),
            "doubts": [asdict(doubt) for doubt in self.baseline.doubts],
        }

    def _in_file(self, places: tuple[int, ...]) -> list[int]:
        """Return the numbers in the file of the points at these places in the baseline."""
        return [self.used[place - 1] for place in places]

    def _warnings(self) -> list[str]:
        if self.baseline is None:
            return []
        beyond = (  # in the order of annex F
            ("the spread chart's limits", self.baseline.beyond_spread),
            ("3σ from the centre line", self.baseline.beyond_location),
        )
        warnings = [f"Beyond {what}: {_named(self._in_file(at))}." for what, at in beyond if at]
        if warnings:
            warnings.append("Leave out with --exclude those that have a known cause, spread first.")
        return warnings + [doubt.text for doubt in self.baseline.doubts]

    def _print_precision(self) -> None:
        failed = [n for n, test in self.tests.items() if not test.passed]
        print(f"\nχ² checks: {len(self.tests)}, of which {len(failed)} failed")
        if not self.tests:
            print("  There are too few points for one block.")
        for n in failed[-3:] or list(self.tests)[-1:]:
            print(f"  At point {n}. {describe_precision(self.tests[n])}")


def _named(points: list[int]) -> str:
    more = f" and {len(points) - MAX_NAMED} more" if len(points) > MAX_NAMED else ""
    return f"point{'s' * (len(points) > 1)} {', '.join(map(str, points[:MAX_NAMED]))}{more}"
