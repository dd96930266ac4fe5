"""The fronts of a study's runs, and their table: fronts.csv."""

import json
from collections.abc import Iterator
from typing import Any

from studies._model.output import CONSTRAINT
from studies._record.entries import RecordedProblem, RecordedRun
from studies._record.logs import named_point
from studies._record.record import Record

_KEY = ("problem", "variant", "repeat")


def front_runs(record: Record) -> list[RecordedRun]:
    """The runs on problems with several objectives."""
    several = {label for label, problem in record.problems.items() if problem.definition.objectives}
    return [run for run in record.runs if run.problem in several] if several else []


def design_of(problem: RecordedProblem, point: dict[str, Any]) -> dict[str, Any]:
    """The variables of a point of a front by name. The solution of a kind is one value."""
    is_kind = hasattr(problem.definition, "kind")
    return {"solution": json.dumps(point["x"])} if is_kind else named_point(problem, point["x"])


def front_rows(record: Record) -> Iterator[list[Any]]:
    """The header, then a row for each point of each run's front."""
    rows, groups = [], [dict[str, None]() for _ in range(3)]
    for entry in record.details(front_runs(record)):
        for point in entry.get("front", ()):
            objectives = {
                f"objectives.{name}" if name in _KEY else name: it for name, it in point["objectives"].items()
            }
            design = design_of(record.problems[entry["problem"]], point)
            parts = (
                {
                    f"variables.{name}" if name in (*_KEY, *objectives) else name: it
                    for name, it in design.items()
                },
                objectives,
                {f"{CONSTRAINT}{name}": it for name, it in point.get("constraints", ())}
                | ({"fresh.samples": point["samples"]} if "samples" in point else {}),
            )
            rows.append({key: entry[key] for key in _KEY})
            for group, part in zip(groups, parts, strict=True):
                group |= dict.fromkeys(part)
                rows[-1] |= part
    columns = list(dict.fromkeys([*_KEY, *(name for group in groups for name in group)]))
    yield columns
    yield from ([row.get(name) for name in columns] for row in rows)
