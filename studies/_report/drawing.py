"""The look that all figures share, and their way into SVG."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which people with the common kinds of colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#555555")
MUTED = "#9aa3ad"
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


@contextmanager
def styled() -> Iterator[None]:
    """Draw figures inside this block to give them the report's style."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # Such as a missing glyph.
        yield


def panels(count: int, height: float = 2.7, most_columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of `count` axes."""
    columns = 2 if count == 4 else min(count, most_columns)
    rows = -(-count // columns)
    figure = Figure(
        figsize=(_WIDTH if count > 1 else 0.7 * _WIDTH, height * rows + 0.5), layout="constrained"
    )
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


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


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Put one legend above all of a figure's axes."""
    columns = 4 if max(map(len, labels), default=0) < 22 else 2
    figure.legend(handles, [short(label, 50) for label in labels], loc="outside upper center", ncols=columns)


def svg(figure: Figure) -> bytes:
    """The figure as SVG, without a date, so that the same figure gives the same bytes."""
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
