"""Writes a page as one HTML file, with its tables and figures exported beside it."""

import base64
import functools
import gzip
import hashlib
import time
from contextlib import suppress
from importlib import resources
from pathlib import Path

import jinja2

from studies._record.journal import replace_file
from studies._record.status import REPORT
from studies._record.table import as_csv
from studies._report.drawing import svg
from studies._report.interactive import as_plotly
from studies._report.page import Picture, Section, tables_of
from studies._report.table import ReportTable

EXPORTS = "exports"
_MANIFEST = ".written"  # Says which of the files there are ours.
_MOST_ROWS = 400  # Of a table on the page. Its exports have all.
_RELOAD_SECONDS = 15  # As often as a running study rewrites its report, at best.


class _Drawn:
    """A picture as SVG, and as the interactive figure that may take its place on the page."""

    def __init__(self, picture: Picture) -> None:
        figure = picture.figure()
        self.svg, self.plotly = svg(figure), as_plotly(figure)
        # As an image, an SVG can run nothing, and its names cannot clash with another's.
        self.address = "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def write_page(
    folder: Path, title: str, verdict: str, notes: list[str], sections: list[Section], live: bool = False
) -> Path:
    """Write the page and its exports in the folder, and return the page's path. A `live` page reloads."""
    blocks = [block for section in sections for block in section.blocks]
    drawn = {it.name: _Drawn(it) for it in blocks if isinstance(it, Picture)}
    files = {f"{name}.svg": it.svg for name, it in drawn.items()}
    files |= {f"{name}.csv": as_csv(it.flat_rows()) for name, it in tables_of(sections).items()}
    for table in (it for it in blocks if isinstance(it, ReportTable)):
        files[f"{table.name}.tex"] = table.latex().encode(errors="replace")
    (folder / EXPORTS).mkdir(exist_ok=True)
    for path in (it for it in exported(folder) if it.name not in files):
        path.unlink(missing_ok=True)
    for name, content in ({_MANIFEST: "\n".join(files).encode()} | files).items():
        replace_file(folder / EXPORTS / name, content, durable=False)
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"sort_of": lambda thing: type(thing).__name__}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    script = Path(__file__).with_name("page.js").read_text()
    library, library_hash = _plotly() if any(it.plotly for it in drawn.values()) else ("", "")
    html = environment.get_template("page.html").render(
        title=title,
        verdict=verdict,
        notes=notes,
        sections=sections,
        drawn=drawn,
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


def exported(folder: Path) -> list[Path]:
    """The files that the study's latest report exported, as far as they are still there."""
    with suppress(OSError):
        names = set((folder / EXPORTS / _MANIFEST).read_text(errors="replace").splitlines())
        return sorted(path for path in (folder / EXPORTS).iterdir() if path.name in names and path.is_file())
    return []


def _allowed(script: str) -> str:
    """The words by which the page's security policy lets this script run, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


@functools.cache
def _plotly() -> tuple[str, str]:
    """Plotly's script, packed to two fifths of its size, and the words that allow it."""
    script = (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    return base64.b64encode(gzip.compress(script.encode(), 4, mtime=0)).decode(), _allowed(script)
