"""A user's logged evaluations in MLflow: which of them are shown, and what each looks like."""

import json
import math
from typing import Any

import numpy as np

from hinosf import Evaluation
from studies._model.definitions import ObjectiveDefinition, ProgramDefinition
from studies._model.output import CONSTRAINT, flat
from studies._record.entries import RecordedProblem, RunEntry
from studies._record.evaluation_log import evaluation_from
from studies._record.failures import described
from studies._record.journal import Entry
from studies._record.logs import case_columns, named_point
from studies._record.record import Record
from studies._record.table import apart
from tracking import NOTE, RunContent

MOST_EVALUATIONS = 2000
"""Of one study. Its runs share them equally."""
_BEST_SHARE = 0.1
_MOST_NAMES = 100  # Of variables, and of outputs. No table or plot of MLflow's could show more.


def is_own(problem: RecordedProblem) -> bool:
    """Whether the problem is a user's function or program."""
    return isinstance(problem.definition, ObjectiveDefinition | ProgramDefinition)


def quota(record: Record) -> int:
    """How many evaluations each run may show. A search for settings is about its trials, and shows none."""
    runs = sum(map(is_own, record.problems.values())) * len(record.study.variants) * record.planned_repeats
    return runs and MOST_EVALUATIONS // runs


def sample(problem: RecordedProblem, run: RunEntry, logged: list[Entry], count: int) -> list[Entry]:
    """Up to `count` of a run's evaluations: its answers, the next best, and an even sample."""
    if len(logged) <= count:
        return logged
    places = {json.dumps(entry["x"]): place for place, entry in enumerate(logged)}
    answers = [run.solution, *_evenly(run.compromises, count // 2)]
    chosen = [places[text] for text in map(json.dumps, answers) if text in places]
    if not problem.definition.objectives:
        ranks = [problem.sense.rank(it.value, it.violation) for it in map(evaluation_from, logged)]
        order = sorted(range(len(logged)), key=ranks.__getitem__)
        chosen += order[: math.ceil(_BEST_SHARE * count)]
    best = set(list(dict.fromkeys(chosen))[:count])
    others = _evenly([place for place in range(len(logged)) if place not in best], count - len(best))
    return [logged[place] for place in sorted([*best, *others])]


def _evenly(items: list[Any], count: int) -> list[Any]:
    return [items[i] for i in np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)]


def variables_of(problem: RecordedProblem, x: Any) -> dict[str, Any]:
    """A point's variables by name."""
    return dict(list(named_point(problem, x).items())[:_MOST_NAMES])


def results_of(problem: RecordedProblem, row: Evaluation) -> tuple[Entry, dict[str, str]]:
    """An evaluation's numbers and its texts, by their bare names where those are free."""
    keys, outputs = problem.definition, flat(row.outputs)
    found: dict[str, Any] = dict(zip(keys.parsed_objectives.labels, row.objectives, strict=False))
    if not found and (name := keys.output.get("value", "value")) != "value":
        found[name] = row.value
    for name, value in row.constraints.items():
        is_taken = isinstance(name, int) or (found | outputs).get(name, value) != value
        found[f"{CONSTRAINT}{name}" if is_taken else str(name)] = value
    found |= {name: it for name, it in outputs.items() if name not in found}
    named = apart(dict(list(found.items())[:_MOST_NAMES]), "outputs", ("value", "violation")).items()
    numbers = {name: float(it) for name, it in named if isinstance(it, int | float)}
    texts = {f"outputs.{name}": it for name, it in named if isinstance(it, str)}
    return ({} if keys.objectives else {"value": row.value}) | numbers, texts


def of_evaluation(problem: RecordedProblem, entry: Entry, tags: dict[str, str], started: float) -> RunContent:
    """One evaluation as a run, with its variables as parameters and its results as metrics."""
    tags = tags | {"hinosf.evaluation": str(entry["index"]), "hinosf.island": str(entry["island"])}
    metrics: dict[str, float | None] = {}
    if failure := entry.get("failure"):
        tags |= {"cause": failure["cause"], NOTE: as_code(described(failure))}
    else:
        numbers, texts = results_of(problem, evaluation_from(entry))
        metrics, tags = numbers | {"violation": float(entry["violation"])}, tags | texts
    point = variables_of(problem, entry["x"])
    started += entry["index"] / 1000  # The log has no times. MLflow orders runs by theirs.
    return RunContent(
        name=f"evaluation {entry['index']}" + (f" of island {entry['island']}" if entry["island"] else ""),
        started=started,
        ended=started + entry["seconds"],
        status="FAILED" if failure else "FINISHED",
        params=point | case_columns(entry.get("case"), entry.get("given", {}), point),
        tags=tags,
        metrics=metrics,
    )


def as_code(text: str) -> str:
    """Text that MLflow's notes show as it is, and not as Markdown."""
    return "".join(f"    {line}\n" for line in text.splitlines())
