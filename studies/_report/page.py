"""A page of sections, written as one HTML file with its tables and figures exported beside it."""

import base64
import functools
import gzip
import hashlib
import os
import time
from collections.abc import Container
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from studies._record.journal import replace_file
from studies._record.status import REPORT
from studies._report.chart import Chart
from studies._report.drawing import svg
from studies._report.table import ReportTable

EXPORTS = "exports"
_MOST_ROWS = 400  # Of a table on the page. Its exports have all.
_RELOAD_SECONDS = 15  # As often as a running study rewrites its report, at best.


@dataclass(frozen=True)
class Picture:
    """A figure as SVG. Its name is that of its exported file."""

    name: str
    description: str
    svg: bytes
    plotly: dict[str, Any] | None = None
    """The interactive figure that takes its place on the page."""
    data: ReportTable | None = None
    """The numbers that it shows, which are exported under its name."""

    @property
    def address(self) -> str:
        # As an image, an SVG can run nothing, and its names cannot clash with another's.
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def picture(name: str, description: str, figure: Figure | Chart) -> Picture:
    """A figure or a chart, ready for the page and for export."""
    if isinstance(figure, Chart):
        return Picture(name, description, svg(figure.figure()), figure.plotly())
    return Picture(name, description, svg(figure))


@dataclass(frozen=True)
class Listing:
    """Text that keeps its line breaks."""

    title: str
    text: str
    open: bool = True


Block = str | ReportTable | Picture | Listing


@dataclass(frozen=True)
class Section:
    """A titled part of the page. A folded one is closed until it is clicked."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    folded: bool = False


def write_page(
    folder: Path, title: str, verdict: str, notes: list[str], sections: list[Section], live: bool = False
) -> Path:
    """Write the page and its exports in the folder, and return the page's path. A `live` page reloads."""
    files: dict[str, bytes] = {}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, ReportTable):
            files[f"{block.name}.csv"] = block.csv().encode(errors="replace")
            files[f"{block.name}.tex"] = block.latex().encode(errors="replace")
        elif isinstance(block, Picture):
            files[f"{block.name}.svg"] = block.svg
            if block.data:
                files[f"{block.name}.csv"] = block.data.csv().encode(errors="replace")
    (folder / EXPORTS).mkdir(exist_ok=True)
    for name, content in files.items():
        replace_file(folder / EXPORTS / name, content)
    _remove_outdated_exports(folder, files)
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"sort_of": lambda thing: type(thing).__name__}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    script = Path(__file__).with_name("page.js").read_text()
    blocks = (block for section in sections for block in section.blocks)
    charted = any(isinstance(block, Picture) and block.plotly for block in blocks)
    library, library_hash = _plotly() if charted else ("", "")
    html = environment.get_template("page.html").render(
        title=title,
        verdict=verdict,
        notes=notes,
        sections=sections,
        most_rows=_MOST_ROWS,
        exports=EXPORTS,
        reload_seconds=live and _RELOAD_SECONDS,
        written=int(time.time()),
        script=script,
        library=library,
        script_hashes=f"{_allowed(script)} {library_hash}",
    )
    replace_file(folder / REPORT, html.encode(errors="replace"))
    return folder / REPORT


def _allowed(script: str) -> str:
    """The words by which the page's security policy lets this script run, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


@functools.cache
def _plotly() -> tuple[str, str]:
    """Plotly's script, packed to two fifths of its size, and the words that allow it."""
    script = (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    return base64.b64encode(gzip.compress(script.encode(), 4, mtime=0)).decode(), _allowed(script)


def _remove_outdated_exports(folder: Path, current: Container[str]) -> None:
    """Delete the exports of what only the earlier page showed. Other files there may be the user's."""
    earlier = (folder / REPORT).read_bytes() if (folder / REPORT).exists() else b""
    for path in (folder / EXPORTS).iterdir():
        if path.name not in current and path.suffix in (".csv", ".tex", ".svg") and path.is_file():
            table = os.fsencode(f'<table id="{path.stem}">')
            if (
                b'base64,%s"' % base64.b64encode(path.read_bytes()) if path.suffix == ".svg" else table
            ) in earlier:
                path.unlink(missing_ok=True)
                if path.suffix == ".svg" and f"{path.stem}.csv" not in current:  # The picture's numbers.
                    path.with_suffix(".csv").unlink(missing_ok=True)
