"""The points of a sweep against each input: by Plotly on the page, and by Matplotlib for export."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from studies._analysis.swept import Swept
from studies._report.chart import plotly_text
from studies._report.drawing import COLOURS, MUTED, legend, logarithmic, panels, short
from studies._report.table import shown

_MOST_POINTS, _MOST_IN_HOVER = 600, 20
_PANEL_PIXELS = 250


@dataclass(frozen=True)
class Scatter:
    """One output against some inputs, with a panel for each."""

    swept: Swept
    output: str
    inputs: list[int]

    def figure(self) -> Figure:
        """The points for export."""
        figure, every = panels(len(self.inputs), height=2.1)
        for axes, i in zip(every, self.inputs, strict=True):
            x, ticks = self._x(i)
            for name, colour, rows in self._sorts():
                axes.plot(
                    x[rows], self._y()[rows], "x" if name == "failed" else ".", ms=4, color=colour, label=name
                )
            axes.set(xlabel=short(self.swept.names[i]), ylabel=short(self.output, 24))
            if ticks:
                axes.set_xticks(range(len(ticks)), [short(it, 14) for it in ticks])
            elif self._is_log(i):
                logarithmic(axes, "x")
        legend(figure, *every[0].get_legend_handles_labels())
        return figure

    def plotly(self) -> dict[str, Any]:
        """The `data` and `layout` of a Plotly figure."""
        columns = min(len(self.inputs), 3)
        lines = -(-len(self.inputs) // columns)
        layout: dict[str, Any] = {
            "height": lines * _PANEL_PIXELS + 60,
            "margin": {"l": 70, "r": 10, "t": 30, "b": 50},
            "font": {"family": "system-ui, sans-serif", "size": 12},
            "hovermode": "closest",
            "grid": {"rows": lines, "columns": columns, "pattern": "independent", "xgap": 0.2, "ygap": 0.3},
        }
        data, y = [], self._y()
        sorts = [
            (name, colour, rows, [self._hover(row) for row in rows]) for name, colour, rows in self._sorts()
        ]
        for number, i in enumerate(self.inputs, start=1):
            suffix, (x, ticks) = str(number) * (number > 1), self._x(i)
            axis = {"gridcolor": "#e8ebee", "zeroline": False, "showline": True, "linecolor": MUTED}
            across: dict[str, Any] = (
                {"type": "log", "dtick": 1} if self._is_log(i) and np.nanmax(x) > 30 * np.nanmin(x) else {}
            )
            if ticks:
                across = {
                    "tickvals": list(range(len(ticks))),
                    "ticktext": [plotly_text(it, 14) for it in ticks],
                }
            for key, title, own in (("x", self.swept.names[i], across), ("y", self.output, {})):
                layout[f"{key}axis{suffix}"] = (
                    axis | own | {"title": {"text": plotly_text(title, 30), "standoff": 4}}
                )
            for name, colour, rows, texts in sorts:
                data.append(
                    {
                        "name": name,
                        "x": [None if np.isnan(it) else float(f"{it:.6g}") for it in x[rows]],
                        "y": [float(f"{it:.7g}") for it in y[rows]],
                        "text": texts,
                        "hoverinfo": "text",
                        "mode": "markers",
                        "marker": {
                            "color": colour,
                            "size": 5,
                            "symbol": "x" if name == "failed" else "circle",
                        },
                        "xaxis": f"x{suffix}",
                        "yaxis": f"y{suffix}",
                        "legendgroup": name,
                        "showlegend": number == 1,
                    }
                )
        return {"data": data, "layout": layout}

    def _sorts(self) -> list[tuple[str, str, np.ndarray]]:
        """The name, the colour and the rows of each sort of point."""
        failed = self.swept.failures(self.output)
        broken = np.any([failed, *self.swept.broken.values()], axis=0)
        drawn = np.random.default_rng(0).permutation(len(failed)) < _MOST_POINTS
        sorts = (
            ("breaks a limit", COLOURS[4], broken & ~failed),
            ("within the limits" if self.swept.broken else "evaluated", COLOURS[0], ~broken),
            ("failed", COLOURS[1], failed),
        )
        return [
            (name, colour, np.flatnonzero(own & drawn)) for name, colour, own in sorts if (own & drawn).any()
        ]

    def _y(self) -> np.ndarray:
        """The output, with the points that have none in a row beneath all others."""
        values = self.swept.outputs[self.output]
        sound = values[np.isfinite(values)]
        floor = sound.min() - 0.08 * (np.ptp(sound) or 1.0) if len(sound) else 0.0
        return np.where(np.isfinite(values), values, floor)

    def _x(self, i: int) -> tuple[np.ndarray, list[str]]:
        """An input's place on its axis at each point, and the labels of its levels or choices."""
        box, column = self.swept.cube.box, self.swept.cells[:, i]
        if listed := getattr(box.variables[i], "values", ()):
            return column + np.random.default_rng(i).uniform(-0.2, 0.2, len(column)), list(map(shown, listed))
        return np.array([it if np.isnan(it) else box.value(i, it) for it in column.tolist()], float), []

    def _is_log(self, i: int) -> bool:
        return bool(getattr(self.swept.cube.box.variables[i], "log", False))

    def _hover(self, row: int) -> str:
        outputs = {name: float(values[row]) for name, values in self.swept.outputs.items()}
        pairs = [
            *list(self.swept.point(row).items())[:_MOST_IN_HOVER],
            *list(outputs.items())[:_MOST_IN_HOVER],
        ]
        return "<br>".join(plotly_text(f"{name} = {shown(value)}", 60) for name, value in pairs)
