"""A check's chart for a page or a download, drawn again only when it has changed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

from markupsafe import Markup

from qcservice.control.wording import fixed
from qcservice.lab import wording
from qcservice.lab.charting import charts
from qcservice.lab.days import Days
from qcservice.language import Language, speaking, translate
from qcservice.plots.control_chart import ControlChart
from qcservice.plots.control_points import panes
from qcservice.store import history, notes, results

from .context import RequestContext
from .site import Site


@dataclass(frozen=True)
class Choice:
    """A range of days, or without one, so many points up to a result."""

    check: str
    days: Days
    points: int
    until: int | None


@dataclass(frozen=True)
class Hint:
    """What hovering over a point shows."""

    id: int
    time: datetime
    text: str
    state: str
    plotted: list[tuple[str, str]]  # what else is drawn for it, by the name of the pane
    signals: list[str]
    exclusion: str | None
    notes: list[str]


@dataclass(frozen=True)
class Drawing:
    picture: bytes
    hints: list[Hint]
    remarks: Sequence[str]
    version: str

    @property
    def svg(self) -> Markup:
        """To stand in a page. Matplotlib has escaped the text in it."""
        text = self.picture.decode()
        return Markup(text[text.find("<svg") :].replace(' target="_blank">', ' tabindex="-1">'))


def drawing(ctx: RequestContext, choice: Choice, format: str) -> Drawing | None:
    with ctx.store.read() as db:
        if choice.days:
            choice, version = Choice(choice.check, choice.days, 0, None), history.version(db)
        else:
            version = results.version(db, choice.check, choice.points, choice.until)
        versions = version, notes.last_id(db)
    return _drawn(ctx.site, choice, format, ctx.language, versions)


@lru_cache(maxsize=32)  # open pages ask again every few seconds
def _drawn(
    site: Site, choice: Choice, format: str, language: Language, _: object
) -> Drawing | None:
    check = site.lab.checks[choice.check]
    with site.store.read() as db:
        if choice.days:
            found = charts.select_between(db, check, *choice.days.times(site.lab.timezone))
        else:
            found = charts.select_latest(db, check, choice.points, choice.until)
    if found is None:
        return None
    with speaking(language):
        chart = found.chart(site.lab, check, linked=format == "svg")
        picture, hints = chart.render(format), _hints(found, chart)
    version = hashlib.sha256(picture).hexdigest()[:16]
    return Drawing(picture, hints, found.remarks, version)


def _hints(found: charts.Selection, chart: ControlChart) -> list[Hint]:
    shown = panes(chart.points, chart.type, chart.unit)
    return [
        Hint(
            result.id,
            result.time,
            result.budget.text,
            result.verdict.state,
            [
                (translate(pane.label).replace("\n", " "), _digits(value, pane.sigma))
                for pane in shown
                if (value := pane.values[place]) is not None
                and (pane is not shown[0] or chart.type == "median-r")
            ],
            [wording.describe_signal(result, signal) for signal in result.verdict.signals],
            result.verdict.exclusion,
            [note.text for note in found.notes.get(result.id, ())],
        )
        for place, result in enumerate(found.results)
    ]


def _digits(value: float, sigma: float | None) -> str:
    return fixed(value, sigma) if sigma else f"{value:.7g}"
