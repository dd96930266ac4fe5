"""A Matplotlib figure as a Plotly figure, which takes its place on the page and can be pointed at."""

import html
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from studies._report.drawing import MUTED, short
from studies._report.table import shown

_PANEL_PIXELS, _GAP_PIXELS = 250, 95  # The gap holds one row's axis and the next row's title.
_MOST_IN_HOVER = 20
_SYMBOLS = {"x": "x", "*": "star"}
_AXIS = {"gridcolor": "#e8ebee", "zeroline": False, "showline": True, "linecolor": MUTED, "automargin": True}


def on_page(artist: Artist, **trace: Any) -> None:
    """Have the page show a line or a filled area, with these further keys of Plotly's trace."""
    vars(artist)["trace"] = trace


def plotly_text(text: str, width: int) -> str:
    """Plotly reads some HTML in its labels, and users' text must stay text."""
    return html.escape(short(text, width), quote=False).replace("\n", "<br>")


def hover_text(*groups: Mapping[str, Any]) -> str:
    """The first names and values of each group, a line for each."""
    pairs = (pair for group in groups for pair in list(group.items())[:_MOST_IN_HOVER])
    return "<br>".join(plotly_text(f"{name} = {shown(value)}", 60) for name, value in pairs)


def as_plotly(figure: Figure) -> dict[str, Any] | None:
    """The `data` and `layout` of the figure, or None if nothing in it is marked by `on_page`."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if not any("trace" in vars(line) for axes in panels for line in axes.lines):
        return None
    layout: dict[str, Any] = {"annotations": [], "shapes": []}
    data, in_legend = [], set()
    for number, axes in enumerate(panels, start=1):
        suffix = str(number) * (number > 1)
        for artist in (it for it in (*axes.collections, *axes.lines) if "trace" in vars(it)):
            name = str(artist.get_label())
            is_listed = isinstance(artist, Line2D) and not name.startswith("_child") and name not in in_legend
            in_legend |= {name} if is_listed else set()
            place = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "showlegend": is_listed}
            names = {"name": plotly_text(name, 30), "legendgroup": name}
            data.append(_trace(artist) | place | names | vars(artist)["trace"])
        _lay_out(layout, axes, suffix)
    columns = min(len(panels), 2 if len(panels) <= 6 else 3)
    rows = math.ceil(len(panels) / columns)
    gaps = {"xgap": 0.09 * columns, "ygap": _GAP_PIXELS / (_PANEL_PIXELS + _GAP_PIXELS)}
    layout |= {
        "height": rows * (_PANEL_PIXELS + _GAP_PIXELS) + 70 * (len(panels) == 1),
        "margin": {"l": 70, "r": 10, "t": 40, "b": 50},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "hovermode": "closest",
        "grid": {"rows": rows, "columns": columns, "pattern": "independent"} | gaps,
        "legend": {"tracegroupgap": 0, "x": 1.02},
        "showlegend": True,
    }
    return {"data": data, "layout": layout}


def _numbers(values: Any) -> list[float | None]:
    """The values in seven digits. More would only swell the page."""
    return [float(f"{it:.7g}") if math.isfinite(it) else None for it in np.asarray(values, float).tolist()]


def _trace(artist: Any) -> dict[str, Any]:
    if isinstance(artist, Line2D):
        x, y = np.asarray(artist.get_xydata()).T
        colour, marker, style = to_hex(artist.get_color()), str(artist.get_marker()), artist.get_linestyle()
        modes = ["lines"] * (style != "None") + ["markers"] * (marker not in ("None", ""))
        line = {"color": colour, "width": artist.get_linewidth() + 0.5}
        line["dash"] = "dot" if style == ":" else "solid"
        line["shape"] = "linear" if artist.get_drawstyle() == "default" else "hv"
        dots = {"color": colour, "size": artist.get_markersize(), "symbol": _SYMBOLS.get(marker, "circle")}
        look = {"mode": "+".join(modes), "line": line, "marker": dots, "hoverinfo": "text"}
    else:  # A filled area, in parts with a gap between them.
        parts = [np.r_[it.vertices, [[np.nan] * 2]] for it in artist.get_paths()]
        (x, y), colour = np.vstack([np.empty((0, 2)), *parts]).T, to_hex(artist.get_facecolor()[0])
        look = {"mode": "none", "fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}
    return {"x": _numbers(x), "y": _numbers(y), "opacity": artist.get_alpha() or 1} | look


def _lay_out(layout: dict[str, Any], axes: Axes, suffix: str) -> None:
    """Add a panel's axes, its title and notes, and its unmarked lines, which are level."""
    for key, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        title = {"text": plotly_text(axis.get_label_text(), 60), "standoff": 4}
        own: dict[str, Any] = {"type": axis.get_scale(), "title": title, "tickformat": ".7~g", "nticks": 6}
        if isinstance(axis.get_major_locator(), FixedLocator):
            texts = [plotly_text(it.get_text(), 18) for it in axis.get_ticklabels()]
            own |= {"tickvals": _numbers(axis.get_ticklocs()), "ticktext": texts}
        elif axis.get_scale() == "log":
            ends = np.log10(axis.get_view_interval())
            # Plotly would label every digit of a short range, one on top of the other.
            own |= {"dtick": "D2"} if 0.7 < ends[1] - ends[0] < 2 else {}
            # It would also end the axis at the last point, whose step would then lie on the edge.
            own |= {"range": _numbers(ends)} if key == "x" else {}
        layout[f"{key}axis{suffix}"] = _AXIS | own
    place = {"xref": f"x{suffix} domain", "yref": f"y{suffix} domain", "x": 0.5, "y": 1, "showarrow": False}
    notes = [(axes.get_title(), "bottom", 13), *((it.get_text(), "top", 11) for it in axes.texts)]
    for text, anchor, size in (it for it in notes if it[0]):
        note = {"text": plotly_text(text, 44), "yanchor": anchor, "font": {"size": size}}
        layout["annotations"].append(place | note)
    for level in (_numbers(it.get_ydata())[0] for it in axes.lines if "trace" not in vars(it)):
        span = {"xref": f"x{suffix} domain", "x0": 0, "x1": 1, "yref": f"y{suffix}", "y0": level, "y1": level}
        layout["shapes"].append(span | {"type": "line", "line": {"color": MUTED, "dash": "dash", "width": 1}})
