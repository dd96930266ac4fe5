"""The look that all figures share, and their way into SVG."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

# Okabe and Ito's colours, which people with the common kinds of colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#555555")
MUTED, FAINT = "#9aa3ad", "#d3d8de"
_WIDTH = 10.5
_STYLE: Any = {
    "text.parse_math": False,  # A name with dollar signs is not a formula.
    "axes.formatter.useoffset": False,
    "svg.hashsalt": "hinosf",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ebee",
    "legend.frameon": False,
}


class _NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_svg_(self) -> str:
        return svg(self).decode()


@contextmanager
def styled() -> Iterator[None]:
    """Draw figures inside this block to give them the report's style."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # Such as a missing glyph.
        yield


def colours_of(names: Iterable[Any]) -> dict[Any, str]:
    """A colour for each distinct name. Any beyond `COLOURS` are spread over a rainbow."""
    labels = dict.fromkeys(names)
    rainbow = matplotlib.colormaps["turbo"].resampled(max(256, 2 * len(labels)))
    more = rainbow(np.linspace(0.08, 0.97, max(0, len(labels) - len(COLOURS))))
    return dict(zip(labels, [*COLOURS, *map(to_hex, more)], strict=False))


def panels(count: int, height: float = 2.7, wide: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of `count` axes. A single one is narrower than the page, unless it is `wide`."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    width = _WIDTH if count > 1 or wide else 0.7 * _WIDTH
    figure = _NotebookFigure(figsize=(width, height * rows + 0.5), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def lanes(axes: Axes, names: Sequence[Any], width: int = 24) -> None:
    """Give the axes a lane for each name, at the heights 0, 1 and so on from the top down."""
    axes.set_yticks(range(len(names)), [short(name, width) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)


def short(text: Any, width: int = 44) -> str:
    """The text wrapped to at most three lines."""
    lines = textwrap.wrap(str(text), width, max_lines=3, placeholder="\N{HORIZONTAL ELLIPSIS}")
    return "\n".join(lines)


def logarithmic(axes: Axes, which: str) -> None:
    """Make the x or y axis logarithmic, with plain labels, since formulas are switched off."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    low, high = axis.get_data_interval()
    narrow = low > 0 and high < 12 * low
    axis.set_minor_formatter(lambda value, _: f"{value:g}" if narrow and f"{value:e}"[0] in "2357" else "")


def legend(figure: Figure, handles: Mapping[str, Any] | None = None) -> None:
    """Put one legend above all axes, by default of what has a label. The figure grows by its height."""
    if handles is None:
        found = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
        handles = {label: handle for pairs in found for handle, label in pairs}
    texts = [short(label, 50) for label in handles]
    longest = max((len(line) for text in texts for line in text.splitlines()), default=0)
    columns = max(1, int(figure.get_figwidth() / (0.65 + 0.075 * longest)))
    lines = -(-len(texts) // columns) * (1 + max((text.count("\n") for text in texts), default=0))
    figure.set_figheight(figure.get_figheight() + 0.19 * (lines - 1))
    figure.legend(handles.values(), texts, loc="outside upper center", ncols=columns)


def svg(figure: Figure) -> bytes:
    """The figure as SVG, without a date, so that the same figure gives the same bytes."""
    file = io.BytesIO()
    with styled():
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
