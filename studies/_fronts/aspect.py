"""What problems with several objectives add to a study of any mode."""

from collections.abc import Iterable

from studies._aspect import Answer, Aspect, Table
from studies._fronts.choice import ChosenPoint, choices, design_of, unbeaten_references
from studies._model.output import CONSTRAINT
from studies._record.entries import RunEntry
from studies._record.logs import as_given
from studies._record.record import Record
from studies._record.table import KEY, Rows, apart, as_csv, beside, tabulated
from studies._report.page import Section

_MOST_IN_VERDICT = 3


def _front_rows(record: Record) -> Rows:
    """A row for each point of each run's front."""
    runs, rows = (run for run in record.runs if record.problems[run.problem].definition.objectives), []
    for entry in record.details(runs):
        for point in entry.front:
            objectives = apart(point.objectives, "objectives", KEY)
            design = apart(design_of(record.problems[entry.problem], point), "variables", KEY, objectives)
            rest = {f"{CONSTRAINT}{name}": it for name, it in point.constraints}
            rest |= {"fresh.samples": point.samples} if point.samples else {}
            rows.append([dict(zip(KEY, entry.key, strict=True)), design, objectives, rest])
    return tabulated(rows, KEY)


class Fronts(Aspect):
    """Each problem's front, and the point that is chosen from it."""

    tables = (Table("fronts", _front_rows, in_folder=True),)

    def conclusion(self, record: Record) -> str:
        found = _answering(record)
        return " ".join(it.summary for it in found) if len(found) <= _MOST_IN_VERDICT else ""

    def printed(self, record: Record) -> Iterable[str]:
        return map(str, _answering(record))

    def warnings(self, record: Record) -> Iterable[str]:
        return unbeaten_references(record)

    def answers(self, record: Record) -> dict[str, Answer]:
        return {
            it.problem.label: Answer(as_given(it.problem, it.point.x), dict(it.point.objectives))
            for it in _answering(record)
        }

    def sections(self, record: Record) -> Iterable[Section]:
        from studies._fronts.sections import blocks

        return [Section("Fronts", blocks(record), leads=record.is_about_problems)]

    def run_files(self, record: Record, entry: RunEntry) -> dict[str, bytes]:
        problem = record.all_problems[entry.problem]
        rows = [[beside(it.objectives, design_of(problem, it), "variables")] for it in entry.front]
        return {"front.csv": as_csv(tabulated(rows))} if rows else {}


def _answering(record: Record) -> list[ChosenPoint]:
    """The choices, if they answer the study's question. Among several variants that is about settings."""
    return choices(record) if record.is_about_problems else []
