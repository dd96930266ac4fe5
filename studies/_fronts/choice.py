"""The front that all of a problem's runs found together, and the point that judgements pick from it."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from hinosf.internal import Objectives, priorities
from studies._fronts.hypervolumes import objective_values
from studies._fronts.scale import HypervolumeScale, chosen_row
from studies._model.definitions import KindDefinition
from studies._record.entries import RecordedPoint, RecordedProblem
from studies._record.logs import named_point
from studies._record.record import Record, cached
from studies._support.console import aligned, counted


def design_of(problem: RecordedProblem, point: RecordedPoint) -> dict[str, Any]:
    """The variables of a point of a front by name. The solution of a kind is one value."""
    is_kind = isinstance(problem.definition, KindDefinition)
    return {"solution": json.dumps(point.x)} if is_kind else named_point(problem, point.x)


class ChosenPoint(NamedTuple):
    """A problem's front, and one of its points."""

    problem: RecordedProblem
    front: list[RecordedPoint]
    row: int
    judgements: Any

    @property
    def point(self) -> RecordedPoint:
        return self.front[self.row]

    @property
    def aims(self) -> Objectives:
        return self.problem.definition.parsed_objectives

    @property
    def summary(self) -> str:
        """A sentence on the front and the chosen point."""
        values = ", ".join(f"{name} {it:.6g}" for name, it in self.point.objectives.items())
        which = "The judgements pick" if self.judgements else "Its knee is at"
        return f"The front of {self.problem.label} has {counted(len(self.front), 'point')}. {which} {values}."

    @property
    def weighting(self) -> str:
        """The weights and their consistency, with any contradiction; empty without judgements."""
        if not self.judgements:
            return ""
        found = priorities(self.judgements, labels := self.aims.labels)
        weights = ", ".join(f"{name} {it:.3g}" for name, it in zip(labels, found.weights, strict=True))
        doubt = f" But {found.warning}." if found.contradictions else ""
        return f"The weights are {weights}, with a consistency ratio of {found.consistency:.2f}.{doubt}"

    @property
    def design(self) -> str:
        """The chosen point's variables, a line for each."""
        pairs = design_of(self.problem, self.point).items()
        rows = [(name, f"{it:.10g}" if isinstance(it, float) else it) for name, it in pairs]
        return self.point.description or aligned(rows)

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.summary, self.weighting, textwrap.indent(self.design, "  ")]))


def choice_for(record: Record, label: str, judgements: Any = None) -> ChosenPoint | None:
    """The choice by these judgements, or else by the latest ones. None if the problem has no front."""
    problem = record.problems[label]
    runs = record.runs_by_problem.get(label, ()) if problem.definition.objectives else ()
    if not (points := [it for entry in record.details(runs) for it in entry.front]):
        return None
    aims = problem.definition.parsed_objectives
    judgements = judgements or record.judgements.get(label) or problem.definition.prefer
    front = [points[i] for i in HypervolumeScale(aims).kept(objective_values(points), len(points))]
    return ChosenPoint(problem, front, chosen_row(objective_values(front), aims, judgements), judgements)


@cached
def choices(record: Record) -> list[ChosenPoint]:
    """The choice for each problem that has a front."""
    return list(filter(None, (choice_for(record, label) for label in record.problems)))


def unbeaten_references(record: Record) -> Iterator[str]:
    """A sentence for each problem whose `reference` no point of any front beats."""
    for problem in (it.problem for it in choices(record) if it.problem.definition.reference):
        label, given = problem.label, problem.definition.reference
        is_replaced = list(record.scale(label).reference) != given
        if is_replaced or not any(run.best for run in record.runs_by_problem[label]):
            result = "hypervolumes are measured as without one" if is_replaced else "every hypervolume is 0"
            point = ", ".join(f"{it:g}" for it in given)
            yield f"No point on {label} beats its `reference` ({point}) in every objective, so {result}."
