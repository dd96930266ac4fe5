"""The table of the fronts of a study's runs."""

import json
from typing import Any

from studies._model.definitions import KindDefinition
from studies._model.output import CONSTRAINT
from studies._record.entries import RecordedPoint, RecordedProblem
from studies._record.logs import named_point
from studies._record.record import Record
from studies._record.table import KEY, Rows, beside, tabulated


def design_of(problem: RecordedProblem, point: RecordedPoint) -> dict[str, Any]:
    """The variables of a point of a front by name. The solution of a kind is one value."""
    is_kind = isinstance(problem.definition, KindDefinition)
    return {"solution": json.dumps(point.x)} if is_kind else named_point(problem, point.x)


def front_rows(record: Record) -> Rows:
    """A row for each point of each run's front."""
    runs = (run for run in record.runs if record.problems[run.problem].definition.objectives)
    rows = []
    for entry in record.details(runs):
        for point in entry.front:
            objectives = beside({}, point.objectives, "objectives", KEY)
            design = beside(
                {}, design_of(record.problems[entry.problem], point), "variables", [*KEY, *objectives]
            )
            rest = {f"{CONSTRAINT}{name}": it for name, it in point.constraints}
            rest |= {"fresh.samples": point.samples} if point.samples else {}
            rows.append([dict(zip(KEY, entry.key, strict=True)), design, objectives, rest])
    return tabulated(KEY, rows)
