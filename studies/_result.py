"""The result of a study, as Python gets it."""

import html
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hinosf import InputError
from hinosf.internal import unknown
from studies._aspect import Answer
from studies._model.study import ProblemSpec
from studies._modes.table import mode_of, parts_of
from studies._outputs import headline, sections, tables
from studies._record.record import Record
from studies._report.page import Picture, tables_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LONGEST_SHOWN = 300  # Characters of the answer in a summary.


class _Frame:
    """An attribute that is the result's table of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "StudyResult", owner: type) -> "pd.DataFrame":
        return self if result is None else result.table(self._name)


class StudyResult:
    """A study's verdict, answer, tables and plots. Each is worked out when it is first read.

    It shows the study as it stood when it was opened. A table that does not apply to it has no rows.
    """

    runs = _Frame()
    """A row for each run, with its settings and the keys of its problem."""
    evaluations = _Frame()
    """A row for each logged evaluation of your own problems."""
    curves = _Frame()
    """A row for each point of each run's curve of its best value."""
    solutions = _Frame()
    """A row for each run's solution."""
    cases = _Frame()
    """A row for each case at each problem's answer."""
    trials = _Frame()
    """A row for each set of settings that a search tried."""
    fronts = _Frame()
    """With several objectives, a row for each compromise that a run found."""
    sensitivity = _Frame()
    """Sobol's indices, with a row for each output and input."""
    interactions = _Frame()
    """Sobol's second-order indices, with a row for each output and pair of inputs."""
    trends = _Frame()
    """Each numeric setting's best value by dimension, with the exponent of its power law."""

    def __init__(self, record: Record, problems: Sequence[ProblemSpec] = ()) -> None:
        """The study's `problems` restore the Python objects in an answer, which the journal only names."""
        self._record, self._frames = record, dict[str, "pd.DataFrame"]()
        self._problems = {it.label: it for it in problems}
        self.folder: Path | None = record.folder
        """Where the journal and the report are, or None if nothing was kept."""

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Self:
        """The result of the study in a folder, finished or not."""
        return cls(Record.read(folder))

    def detach(self) -> None:
        """Read all that is still needed from the folder, which may then be removed."""
        self._record.detach()
        self.folder = None
        self.table("evaluations")

    @property
    def name(self) -> str:
        """The study's name."""
        return self._record.study.name

    @property
    def finished(self) -> bool:
        """Whether the study has made all its runs."""
        return self._record.finished

    @property
    def verdict(self) -> str:
        """The conclusion in words, as at the top of the report."""
        return headline(self._record, "result")

    @property
    def x(self) -> Any:
        """The design as your function gets it, or the settings to use. None if nothing feasible was found.

        Where a study seeks the designs of several problems, it is a dict of them by the problems' names.
        """
        return self._answer.x

    @property
    def fun(self) -> Any:
        """The value of `x`: a number, or a dict with one for each problem or each objective."""
        return self._answer.fun

    @cached_property
    def _answer(self) -> Answer:
        record = self._record
        if settings := mode_of(record).best_settings(record):
            return settings._replace(x=self._as_given(next(iter(record.problems)), settings.x))
        found = {
            label: it._replace(x=self._as_given(label, it.x))
            for part in parts_of(record)
            for label, it in part.answers(record).items()
        }
        if len(record.problems) == 1 or not found:
            return next(iter(found.values()), Answer(None, None))
        return Answer({key: it.x for key, it in found.items()}, {key: it.fun for key, it in found.items()})

    def _as_given(self, label: str, x: Any) -> Any:
        return self._problems[label].as_given(x) if label in self._problems else x

    def table(self, name: str) -> "pd.DataFrame":
        """One of the frames above by its name, or any table of the report by the name of its export."""
        if name not in self._frames:
            self._frames[name] = self._frame(name)
            self._frames[name].attrs["folder"] = str(self._record.folder)
        return self._frames[name]

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        if table := tables().get(name):
            header, *rows = table.rows(self._record)
            numbers = {it: float for it in table.numbers if it in header}
            return pd.DataFrame(rows, columns=header).astype(numbers)
        if name not in (exported := tables_of(sections(self._record))):
            raise InputError(unknown("table", name, dict.fromkeys([*tables(), *exported])))
        header, *rows = exported[name].flat_rows()
        return pd.DataFrame(rows, columns=header)

    @property
    def plots(self) -> list[str]:
        """The names of the plots that this study has."""
        return list(self._pictures())

    def plot(self, name: str) -> "Figure":
        """A new Matplotlib figure of one of the `plots`. A final "-1" of its name may be left out."""
        pictures = self._pictures()
        if not (picture := pictures.get(name) or pictures.get(f"{name}-1")):
            raise InputError(f"this study has no plot {name!r}; it has {', '.join(pictures) or 'none'}")
        return picture.figure()

    def _pictures(self) -> dict[str, Picture]:
        blocks = (block for section in sections(self._record) for block in section.blocks)
        return {it.name: it for it in blocks if isinstance(it, Picture)}

    def _summary(self) -> dict[str, str]:
        texts = {"x": repr(self.x), "fun": repr(self.fun), "runs": f"{len(self._record.runs):,}"}
        texts |= {"folder": str(self.folder)} if self.folder else {}
        return {key: it[:_LONGEST_SHOWN] + "..." * (len(it) > _LONGEST_SHOWN) for key, it in texts.items()}

    def __repr__(self) -> str:
        lines = (f"  {key}: {text}" for key, text in self._summary().items())
        return "\n".join([f"{type(self).__name__} {self.name!r}: {self.verdict}", *lines])

    def _repr_html_(self) -> str:
        summary = self._summary().items()
        rows = "".join(f"<tr><th>{key}</th><td>{html.escape(it)}</td></tr>" for key, it in summary)
        verdict = f'<p style="white-space: pre-line">{html.escape(self.verdict)}</p>'
        parts = f"<h3>{html.escape(self.name)}</h3>{verdict}<table>{rows}</table>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'  # Dollar signs are no formulas.
