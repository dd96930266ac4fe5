"""The parts of a report's page. This module is quick to import, unlike those that draw."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from studies._report.table import ReportTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    """A figure that is drawn when it is wanted. Its name is that of its exported file."""

    name: str
    description: str
    draw: Callable[[], "Figure"]
    data: ReportTable | None = None
    """The numbers that it shows, which are exported under its name."""

    def figure(self) -> "Figure":
        """A new drawing, in the report's style."""
        from studies._report.drawing import styled

        with styled():
            return self.draw()


@dataclass(frozen=True)
class Listing:
    """Text that keeps its line breaks."""

    title: str
    text: str
    open: bool = True


Block = str | ReportTable | Picture | Listing


class Section:
    """A titled part of the page. Empty texts are dropped, and a report leaves out a section without blocks.

    A `folded` one is closed until it is clicked. One that `leads` holds the study's answer, and comes first.
    """

    def __init__(self, title: str, parts: Iterable[Block], folded: bool = False, leads: bool = False) -> None:
        self.title, self.blocks, self.folded, self.leads = title, list(filter(None, parts)), folded, leads


def tables_of(sections: Iterable[Section]) -> dict[str, ReportTable]:
    """The sections' tables, and the numbers behind their pictures, by name."""
    named = (it for section in sections for it in section.blocks if isinstance(it, ReportTable | Picture))
    return {it.name: table for it in named if (table := it.data if isinstance(it, Picture) else it)}
