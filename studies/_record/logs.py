"""The evaluation logs of a study's runs, finished or not, and their table: evaluations.csv."""

import json
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hinosf import Evaluation
from hinosf.internal import Cases
from studies._model.cases import by_point
from studies._model.definitions import KindDefinition
from studies._model.output import CONSTRAINT, flat
from studies._model.seeds import derived_seed, digest
from studies._record.entries import RecordedProblem, RunEntry
from studies._record.evaluation_log import EXCLUDED, call_key, evaluation_from, logged
from studies._record.journal import Entry
from studies._record.record import Record, cached
from studies._record.table import KEY, Rows, apart, as_cell, tabulated
from studies._record.unfinished import EVALUATIONS, has_logs, stem, wherever_it_is

_EXCLUDED = "log.excluded"
"""The column that says why an evaluation does not fit the question as it now stands."""
_FIRST, _RESULT, _LAST = (*KEY, "island", "index"), ("value", "violation"), ("seconds", "failure")


class Point(NamedTuple):
    """A logged point as it is stored, with its evaluation."""

    x: Any
    evaluation: Evaluation


def log_names(record: Record, problem: RecordedProblem, variant: str, repeat: int) -> tuple[str, str]:
    """The earlier and the current log that a run has, or would have. It mirrors `Job.identity`."""
    given, seed = record.all_variants[variant], derived_seed(record.study.seed, problem.label, repeat)
    identities = problem.identity, digest(variant, given.given, given.inputs)
    name = f"{EVALUATIONS}/{stem(problem.label, digest(*identities, repeat, seed))}"
    return f"{name}.earlier.jsonl", f"{name}.jsonl"


def log_of(record: Record, entry: RunEntry) -> list[Entry]:
    """The logged evaluations of a finished run."""
    return logged(record.folder, (wherever_it_is(record.folder, it) for it in entry.logs))


def log_so_far(record: Record, label: str, variant: str, repeat: int) -> list[Entry]:
    """The logged evaluations of a run, whether or not it has finished."""
    return logged(record.folder, log_names(record, record.all_problems[label], variant, repeat))


def evaluations_of(record: Record, label: str) -> Iterator[tuple[str, int, list[Entry]]]:
    """The variant, the repeat and the logged evaluations of each run of a problem that has any."""
    if not has_logs(record.folder, label):
        return
    finished = {(run.variant, run.repeat): run for run in record.runs_by_problem.get(label, ())}
    planned = [(it.label, i + 1) for it in record.study.variants for i in range(record.planned_repeats)]
    for key in dict.fromkeys([*planned, *finished]):
        entry = record.detail(finished[key]) if key in finished else None
        found = log_of(record, entry) if entry and entry.logs else []
        if found := found or (log_so_far(record, label, *key) if planned else []):
            failure, failed = entry.failure if entry else None, (it["x"] for it in found if "failure" in it)
            if failure and failure.input and failure.input not in failed:
                found.append({"x": failure.input, "failure": failure.stored})
            yield *key, found


def points(problem: RecordedProblem, log: list[Entry]) -> list[Point]:
    """The points of a run's log that fit the question, reduced over the problem's cases.

    A point that was not run on every case is left out, unless it failed.
    """
    calls = [{"value": "nan", "violation": "inf"} | it for it in log if EXCLUDED not in it]
    if not (count := len(problem.definition.cases)):
        return [Point(it["x"], evaluation_from(it)) for it in calls]
    failed = {json.dumps(it["x"]): Point(it["x"], evaluation_from(it)) for it in calls if "failure" in it}
    sound = (it for it in calls if "failure" not in it)
    complete = by_point(sound, count, lambda it: (json.dumps(it["x"]), call_key(it)))
    return [*(_reduced(problem, list(it.values())) for it in complete), *failed.values()]


def _reduced(problem: RecordedProblem, calls: list[Entry]) -> Point:
    """One point's calls as one. Its outputs are those of the cases that make up its value."""
    rows, several = list(map(evaluation_from, calls)), problem.definition.parsed_objectives
    cases = Cases((), ((),) * len(calls), problem.definition.over_cases)
    weights = cases.weights(problem.sense.loss(np.array([it.value for it in rows])))
    given, outputs = [flat(it.outputs) for it, weight in zip(rows, weights, strict=True) if weight], {}
    for name in given[0]:
        with suppress(KeyError, TypeError, ValueError):  # It is text, or some case lacks it.
            outputs[name] = (weights[weights > 0] @ np.array([it[name] for it in given], float)).tolist()
    row = cases.reduce(rows, several if several.signs else problem.sense)
    return Point(calls[0]["x"], replace(row, outputs=outputs))


@cached
def points_of(record: Record, label: str) -> list[Point]:
    """The `points` of all runs on a problem. Every analysis of logs reads these."""
    return [it for *_, log in evaluations_of(record, label) for it in points(record.problems[label], log)]


def named_point(problem: RecordedProblem, x: Any) -> dict[str, Any]:
    """A stored point as the user's function gets it. Variables without names are x0, x1 and so on."""
    if isinstance(x, dict):
        return x
    if problem.variables == "binary":
        ones = set(x)
        x = [int(i + 1 in ones) for i in range(problem.dimension)]
    return {f"x{i}": value - (problem.variables == "permutation") for i, value in enumerate(x)}


def as_given(problem: RecordedProblem, x: Any) -> Any:
    """A stored point as the user's function gets it: a dict or an array. A kind's solution stays as it is."""
    if isinstance(x, dict) or isinstance(problem.definition, KindDefinition):
        return x
    return np.array(list(named_point(problem, x).values()))


def constraint_title(name: Any) -> str:
    """A constraint's name as text. One from a list has only a number."""
    return name if isinstance(name, str) else f"constraint {name}"


def evaluation_rows(record: Record) -> Rows:
    """A row for each logged evaluation. An output has its bare name, unless another column has that."""
    rows = (
        _cells(problem, {"problem": label, "variant": variant, "repeat": repeat} | entry)
        for label, problem in record.problems.items()
        for variant, repeat, entries in evaluations_of(record, label)
        for entry in entries
    )
    columns, *body = tabulated(rows, _FIRST, (), (), _RESULT, (), (), _LAST)
    bare = [it.removeprefix("outputs.") for it in columns]
    header = [it if own in columns else own for it, own in zip(columns, bare, strict=True)]
    yield [EXCLUDED if it == _EXCLUDED and EXCLUDED not in header else it for it in header]
    yield from (list(map(as_cell, row)) for row in body)


def _cells(problem: RecordedProblem, entry: Entry) -> list[Entry]:
    """An evaluation's cells in groups: its place, point, case, result, constraints, outputs and the rest."""
    keys, ours = problem.definition, (*_FIRST, *_RESULT, *_LAST)
    point = dict.fromkeys(it.name for it in keys.variables) | named_point(problem, entry["x"])
    aims = dict(zip(keys.parsed_objectives.labels, map(float, entry.get("objectives", ())), strict=False))
    result = {} if "failure" in entry else {key: float(entry[key]) for key in _RESULT}
    return [
        {key: entry.get(key) for key in _FIRST},
        apart(point, "variables", ours),
        case_columns(entry.get("case"), entry.get("given", {}), ours, point),
        result | ({"value": None} if aims else {}),  # It is only their sum.
        {f"{CONSTRAINT}{name}": float(it) for name, it in entry.get("constraints", ())},
        {f"outputs.{name}": it for name, it in (aims | flat(entry.get("outputs", {}))).items()},
        {"seconds": entry.get("seconds"), "failure": entry.get("failure", {}).get("cause")},
        {_EXCLUDED: entry[EXCLUDED]} if EXCLUDED in entry else {},
    ]


def case_columns(label: Any, given: dict[str, Any], *taken: Container[str]) -> dict[str, Any]:
    """A case's label and keywords as cells of a table. A keyword called `case` takes the label's place."""
    return {} if label is None else apart({"case": label} | given, "cases", *taken)
