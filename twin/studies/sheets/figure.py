"""A sheet's charts as one plotly figure."""

import itertools
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from twin.studies.sheets.sheet import Axis, Chart, Series

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_CHART_HEIGHT, _GAP, _TOP, _BOTTOM = 250, 130, 120, 60  # pixels
_MANY_POINTS = 300
# Series differ in their dashes and markers too, for readers who cannot tell the colours apart.
_STYLES = (
    ("#0072b2", "solid", "circle"),
    ("#555555", "dash", "diamond"),
    ("#e69f00", "dashdot", "square"),
    ("#d55e00", "dot", "x"),
    ("#009e73", "longdash", "triangle-up"),
)
_BAND_COLOUR = "rgba(0, 114, 178, 0.2)"


def as_figure(title: str, charts: Sequence[Chart]) -> "Figure":
    """The charts one above the other, each with its own axes and legend."""
    from plotly.graph_objects import Figure

    height = max(len(charts) * (_CHART_HEIGHT + _GAP) - _GAP, _CHART_HEIGHT)
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {
        "title": {"text": _literal(title), "y": 1, "yanchor": "top", "pad": {"t": 20}},
        "template": "plotly_white",
        "height": height + _TOP + _BOTTOM,
        "margin": {"t": _TOP, "b": _BOTTOM},
        "showlegend": True,
        "annotations": [],
    }
    for at, chart in enumerate(charts):
        number = str(at + 1) if at else ""
        top = 1 - at * (_CHART_HEIGHT + _GAP) / height
        domain = max(top - _CHART_HEIGHT / height, 0), top
        layout[f"xaxis{number}"] = _axis(chart.x) | {"anchor": f"y{number}"}
        layout[f"yaxis{number}"] = _axis(chart.y) | {"anchor": f"x{number}", "domain": domain}
        layout[f"legend{number}"] = {"y": top, "yanchor": "top"}
        layout["annotations"].append(_heading(chart, top))
        place = {"xaxis": f"x{number}", "yaxis": f"y{number}", "legend": f"legend{number}"}
        styles = itertools.cycle(_STYLES)
        for series in chart.series:
            trace = _band(series) if series.kind == "band" else _trace(series, *next(styles))
            traces.append({"type": "scatter", **trace, **place})
    return Figure(traces, layout)


def _literal(text: str) -> str:
    """Plotly reads some HTML tags in any text."""
    return escape(text, quote=False)


def _heading(chart: Chart, top: float) -> dict[str, Any]:
    hint = f"<br>{_literal(chart.hint)}" if chart.hint else ""
    return {
        "text": f"<b>{_literal(chart.title)}</b>{hint}",
        "align": "left",
        "showarrow": False,
        "xref": "paper",
        "x": 0,
        "xanchor": "left",
        "yref": "paper",
        "y": top,
        "yanchor": "bottom",
    }


def _axis(axis: Axis) -> dict[str, Any]:
    return {
        "title": {"text": _literal(axis.title)},
        "type": "log" if axis.log else "linear",
        "tickformat": ".0%" if axis.share else None,
        "range": axis.range,
        "tickvals": [at for at, _ in axis.ticks] or None,
        "ticktext": [_literal(text) for _, text in axis.ticks] or None,
    }


def _trace(series: Series, colour: str, dash: str, symbol: str) -> dict[str, Any]:
    many = len(series.x) > _MANY_POINTS
    marker = {"symbol": symbol, "size": 3 if many else 8, "opacity": 0.4 if many else 1}
    return {
        "name": _literal(series.name),
        "x": series.x,
        "y": series.y,
        "mode": "lines" if series.kind == "line" and len(series.x) > 1 else "markers",
        "line": {"color": colour, "dash": dash},
        "marker": {"color": colour, **marker},
    }


def _band(series: Series) -> dict[str, Any]:
    """A closed outline for each stretch in which both edges are known."""
    x: list[float | None] = []
    y: list[float | None] = []
    rows = zip(series.x, series.y, series.high, strict=True)
    for known, stretch in itertools.groupby(rows, lambda row: None not in row):
        if known:
            places, low, high = zip(*stretch, strict=True)
            x += [*places, *reversed(places), None]
            y += [*low, *reversed(high), None]
    return {
        "x": x,
        "y": y,
        "mode": "none",
        "fill": "toself",
        "fillcolor": _BAND_COLOUR,
        "hoverinfo": "skip",
        "showlegend": False,
    }
