"""Finding a column by a name that the user chose, such as a variable's or an output's."""

import re
from collections.abc import Callable, Iterator, Sequence

from hinosf._errors import InputError

_UNIT = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]\d][^\[\]]*\]|\[1/[^\[\]]*\]|:)$")


def without_unit(heading: str) -> str:
    """A heading without a unit in brackets at its end."""
    return _UNIT.sub("", heading)


def _bare(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", without_unit(heading).casefold())


class Columns:
    """A table's headings. Letter case, spaces and a unit in brackets matter only where two would fit."""

    def __init__(self, headings: Sequence[str]) -> None:
        self.headings = headings
        self._places: dict[Callable[[str], str], dict[str, list[int]]] = {}

    def has(self, name: str) -> bool:
        return any(self._matches([name]))

    def place(self, *spellings: str) -> int | None:
        """The column of the first spelling that the table has. Two columns of that name are an error."""
        for places in self._matches(spellings):
            if len(places) > 1:
                raise InputError(f"two columns called {self.headings[places[0]]!r}")
            return places[0]
        return None

    def _matches(self, spellings: Sequence[str]) -> Iterator[list[int]]:
        for fold in (str, str.casefold, _bare):
            if fold not in self._places:
                self._places[fold] = {}
                for place, heading in enumerate(self.headings):
                    self._places[fold].setdefault(fold(heading), []).append(place)
            for spelling in spellings:
                # The brackets in a name such as v(out) are no unit.
                if not (fold is _bare and _UNIT.search(spelling)):
                    yield from filter(None, [self._places[fold].get(fold(spelling))])
