import re
from dataclasses import replace

import pytest

from qcservice.control import Rules, Signal, given_limits, scan, unjudged
from qcservice.control.series import CHART_TYPES
from qcservice.language import speaking
from qcservice.messages import Message, join
from qcservice.plots.control_chart import ControlChart, Point


def svg(kind, points, signals=(), **options):
    return ControlChart("T", "g", kind, points, signals, "Time", **options).render("svg").decode()


def marks(text, name):
    group = re.search(rf'<g id="{name}"(/>|>.*?</g>)', text, re.DOTALL)
    return group[1].count("<use") if group else 0


@pytest.mark.parametrize("kind", CHART_TYPES)
def test_periods_signals_and_exclusions(kind):
    limits = given_limits(10, 1, kind, 2)
    values = [[10, 11], [1000, 1001], [10], [20, 21]]
    chart = scan(values, limits, Rules(severity={"we1": "action"}), excluded=[2])
    points = [
        Point(f"day {n}", plotted, limits, 1, excluded="spilt" if n == 2 else None)
        for n, plotted in enumerate(chart.plotted, 1)
    ]
    points.append(Point("day 5", unjudged([12, 13], kind), None, 2))
    text = svg(kind, points, chart.signals, period_names={1: "Lot A", 2: "Lot B"}, caption="Note")
    top = "results" if kind in ("ewma", "cusum") else "location"
    names = ("location-action", f"{top}-action", f"{top}-excluded")
    assert [marks(text, name) for name in names] == [1, 1, 1]
    for part in ("Lot A", "Lot B, baseline", "day 2 (spilt)", "↑ 1000.5", "we1: beyond 3σ", "Note"):
        assert part in text


def test_a_trend_has_its_specification_and_no_spread():
    points = [Point(str(x), unjudged([x], "individuals"), None) for x in (5, 9)]
    signals = [Signal("specification", 2, "specification", "action")]
    text = svg(None, points, signals, specification=(2, 8))
    assert marks(text, "location-action") == 1
    assert all(part in text for part in ("Lower limit 2", "Upper limit 8"))
    assert not any(part in text for part in ("spread-", "baseline", "Control limits"))


@pytest.mark.parametrize("kind", ["individuals", "cusum", None])
def test_a_single_excluded_point(kind):
    point = Point("1", unjudged([5], "individuals"), None, 0, "result-1", "/1", "spilt")
    assert 'id="result-1"' in svg(kind, [point])


def test_a_chart_is_translated_when_it_is_drawn_but_for_peoples_words():
    limits = given_limits(10, 1)
    judged = scan([10, 11, 14], limits, excluded=[2])
    points = [Point(str(n), plotted, limits) for n, plotted in enumerate(judged.plotted, 1)]
    points[0] = replace(points[0], note="Warning")
    points[1] = replace(points[1], excluded="lot was mislabelled")
    chart = ControlChart(
        *("Mean", "g", "individuals", points, judged.signals, Message("Number of the result")),
        specification=(None, 13),
        period_names={0: join(", ", ["baseline", Message("lot {lot}", lot="B2")])},
        caption=join("\n", ["Result", Message("Choose a shorter range to see every result.")]),
    )
    with speaking("zh"):
        chinese = chart.render("svg").decode()
    ours = "结果编号", "批次 B2", "不高于 13 g", "超出 3σ", "控制上限 13.0", "较短的时间范围"
    theirs = ">Mean<", ">baseline", "Warning<", "(lot was mislabelled)", ">Result<"
    assert [part for part in (*ours, *theirs) if part not in chinese] == []
    assert "baseline, lot B2" in chart.render("svg").decode()
