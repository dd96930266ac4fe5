"""Curves as plain data, drawn in two ways: by Plotly on the page, and by Matplotlib for export."""

import html
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from studies._report.drawing import FAINT, MUTED, legend, logarithmic, panels, short

_HOVER = "%{fullData.name}<br>%{y:.7~g} after %{x:,} evaluations"
_BAND_OPACITY = 0.15
_PANEL_PIXELS, _GAP_PIXELS = 250, 95  # The gap holds one row's axis and the next row's title.
_DIGITS = 7  # Of a value on the page. More would only swell the file.


@dataclass(frozen=True)
class Series:
    """One line of a panel. NaN leaves a gap."""

    name: str
    x: np.ndarray
    y: np.ndarray
    band: tuple[np.ndarray, np.ndarray] | None = None
    remark: str = ""
    """If given, the line is dotted, and this says why."""


@dataclass(frozen=True)
class Panel:
    """Lines against a logarithmic axis of evaluations."""

    title: str
    y_label: str
    series: list[Series]
    log_y: bool = False
    level: float | None = None
    """The height of a dashed line, such as the optimum."""
    note: str = ""


@dataclass(frozen=True)
class Chart:
    """Panels that share a legend."""

    panels: list[Panel]
    colours: dict[str, str]
    """Each line's colour by its name, in the legend's order."""
    hidden: set[str] = field(default_factory=set)
    """The lines that start switched off on the page, and are grey in the export."""

    def figure(self) -> Figure:
        """The chart for export."""
        figure, every = panels(len(self.panels), height=3.2 if len(self.panels) == 1 else 2.7)
        for axes, panel in zip(every, self.panels, strict=True):
            self._draw(axes, panel)
        named = {name: colour for name, colour in self.colours.items() if name not in self.hidden}
        named |= {f"{len(self.hidden)} others": FAINT} if self.hidden else {}
        legend(figure, [Line2D([], [], color=colour, lw=2) for colour in named.values()], list(named))
        return figure

    def _draw(self, axes: Axes, panel: Panel) -> None:
        for one in panel.series:
            hidden = one.name in self.hidden
            style = {"color": FAINT, "lw": 0.7, "zorder": 1} if hidden else {"color": self.colours[one.name]}
            draw_series(axes, one, style)
        draw_axes(axes, panel)

    def plotly(self) -> dict[str, Any]:
        """The `data` and `layout` of a Plotly figure."""
        columns = min(len(self.panels), 2 if len(self.panels) <= 6 else 3)
        rows = -(-len(self.panels) // columns)
        height = rows * (_PANEL_PIXELS + _GAP_PIXELS) - _GAP_PIXELS + 60 * (len(self.panels) == 1)
        layout: dict[str, Any] = {
            "height": height + 90,
            "margin": {"l": 70, "r": 10, "t": 40, "b": 50},
            "font": {"family": "system-ui, sans-serif", "size": 12},
            "hovermode": "closest",
            "grid": {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.09 * columns},
            "legend": {"tracegroupgap": 0, "x": 1.02},
            "annotations": [],
            "shapes": [],
        }
        layout["grid"]["ygap"] = _GAP_PIXELS / (_PANEL_PIXELS + _GAP_PIXELS)
        data: list[dict[str, Any]] = []
        order, in_legend = {name: place for place, name in enumerate(self.colours)}, set()
        for number, panel in enumerate(self.panels, start=1):
            suffix = str(number) * (number > 1)
            _lay_out(layout, panel, suffix)
            for one in panel.series:
                *bands, line = _traces(one, self.colours[one.name])
                line |= {"showlegend": one.name not in in_legend, "legendrank": order[one.name]}
                in_legend.add(one.name)
                shared = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "legendgroup": str(order[one.name])}
                shared |= {"visible": "legendonly"} if one.name in self.hidden else {}
                data += [trace | shared for trace in (*bands, line)]
        return {"data": data, "layout": layout | {"showlegend": True}}


def draw_series(axes: Axes, series: Series, style: dict[str, Any]) -> list[Any]:
    """Draw a line and its band with Matplotlib, and return them."""
    marks: dict[str, Any] = {"ls": ":" if series.remark else "-", "marker": "o" if _is_dot(series) else ""}
    drawn: list[Any] = axes.plot(series.x, series.y, drawstyle="steps-post", **marks, **style)
    if series.band:
        colour = style["color"]
        drawn += [
            axes.fill_between(series.x, *series.band, step="post", color=colour, alpha=_BAND_OPACITY, lw=0)
        ]
    return drawn


def draw_axes(axes: Axes, panel: Panel) -> None:
    """Give Matplotlib's axes the panel's titles and scales, once its lines are drawn."""
    axes.set(title=short(panel.title), xlabel="evaluations", ylabel=panel.y_label)
    if panel.note:
        axes.text(0.5, 0.98, short(panel.note), ha="center", va="top", size=8, transform=axes.transAxes)
    if np.isfinite(axes.yaxis.get_data_interval()[0]):
        logarithmic(axes, "x")
        if panel.log_y:
            logarithmic(axes, "y")
        if panel.level is not None:
            axes.axhline(panel.level, color=MUTED, ls="--", lw=1)


def _is_dot(series: Series) -> bool:
    return int(np.isfinite(series.y).sum()) == 1


def plotly_text(text: str, width: int) -> str:
    """Plotly reads some HTML in its labels, and users' text must stay text."""
    return html.escape(short(text, width), quote=False).replace("\n", "<br>")


def _numbers(values: np.ndarray) -> list[float | None]:
    return [float(f"{x:.{_DIGITS}g}") if math.isfinite(x) else None for x in values.tolist()]


def _lay_out(layout: dict[str, Any], panel: Panel, suffix: str) -> None:
    """Add a panel's axes, title, note and level."""
    axis = {"gridcolor": "#e8ebee", "zeroline": False, "tickformat": ".7~g", "showline": True}
    axis |= {"linecolor": MUTED, "nticks": 6, "automargin": True}
    layout[f"xaxis{suffix}"] = axis | {
        "type": "log",
        "tickformat": "~s",
        "nticks": 5,
        "title": {"text": "evaluations", "standoff": 4},
    }
    layout[f"yaxis{suffix}"] = axis | {
        "type": "log" if panel.log_y else "linear",
        "title": {"text": panel.y_label, "standoff": 4},
    }
    if len(steps := np.concatenate([[], *(one.x[np.isfinite(one.y) & (one.x > 0)] for one in panel.series)])):
        # Plotly ends the axis at the last point, whose step would then lie on the edge.
        low, high = np.log10([steps.min(), steps.max()]).tolist()
        layout[f"xaxis{suffix}"]["range"] = [low - (margin := max(0.02 * (high - low), 0.01)), high + margin]
    if panel.log_y:
        values = np.concatenate([one.y for one in panel.series])
        decades = np.log10(np.nanmax(values) / np.nanmin(values))
        # Plotly would label every digit of a short range, one on top of the other.
        layout[f"yaxis{suffix}"] |= {"dtick": "D2"} if 0.7 < decades < 2 else {}
    place = {"xref": f"x{suffix} domain", "yref": f"y{suffix} domain", "x": 0.5, "y": 1, "showarrow": False}
    for text, anchor, size in ((panel.title, "bottom", 13), (panel.note, "top", 11)):
        if text:
            layout["annotations"].append(
                place | {"text": plotly_text(text, 44), "yanchor": anchor, "font": {"size": size}}
            )
    if panel.level is not None:
        ends = {"xref": f"x{suffix} domain", "x0": 0, "x1": 1, "yref": f"y{suffix}"}
        line = {"color": MUTED, "dash": "dash", "width": 1}
        layout["shapes"].append(ends | {"type": "line", "y0": panel.level, "y1": panel.level, "line": line})


def _traces(series: Series, colour: str) -> list[dict[str, Any]]:
    """The two edges of the band, if there is one, and then the line."""
    x, traces = series.x.astype(int).tolist(), []
    if series.band:
        whole = np.isfinite(series.band).all(axis=0)
        edge = {
            "x": series.x[whole].astype(int).tolist(),
            "mode": "lines",
            "line": {"width": 0, "shape": "hv"},
        }
        edge |= {"hoverinfo": "skip", "showlegend": False}
        fill = {"fill": "tonexty", "fillcolor": f"{colour}{round(255 * _BAND_OPACITY):02x}"}
        low, high = ({"y": _numbers(side[whole])} for side in series.band)
        traces += [edge | low, edge | high | fill]
    remark = f"<br>{series.remark}" if series.remark else ""
    line = {
        "name": plotly_text(series.name, 30),
        "x": x,
        "y": _numbers(series.y),
        "mode": "markers" if _is_dot(series) else "lines",
        "marker": {"color": colour},
        "line": {"color": colour, "width": 2, "shape": "hv", "dash": "dot" if series.remark else "solid"},
        "hovertemplate": f"{_HOVER}{remark}<extra></extra>",
    }
    return [*traces, line]
