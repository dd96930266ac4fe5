"""The evaluation logs of a study's runs, finished or not, and their table: evaluations.csv."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hinosf.internal import Cases
from studies._model.definitions import KindDefinition
from studies._model.output import CONSTRAINT, flat
from studies._model.seeds import derived_seed, digest
from studies._record.best_runs import runs_by_problem
from studies._record.entries import RecordedProblem, RunEntry
from studies._record.evaluation_log import EXCLUDED, call_key, evaluation_from, evaluation_keys, logged
from studies._record.journal import Entry
from studies._record.record import Record, cached
from studies._record.table import KEY, Rows, as_cell, beside
from studies._record.unfinished import EVALUATIONS, has_logs, stem, wherever_it_is

_EXCLUDED = "log.excluded"
"""The column that says why an evaluation does not fit the question as it now stands."""
_FIRST = (*KEY, "island", "index")
_RESERVED = {*_FIRST, "value", "violation", "seconds", "failure"}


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
    finished = {(run.variant, run.repeat): run for run in runs_by_problem(record).get(label, ())}
    planned = [(it.label, i + 1) for it in record.study.variants for i in range(record.planned_repeats)]
    for key in dict.fromkeys([*planned, *finished]):
        entry = record.detail(finished[key]) if key in finished else None
        found = log_of(record, entry) if entry and entry.logs else []
        if found := found or (log_so_far(record, label, *key) if planned else []):
            failure = entry.failure if entry else None
            if (
                failure
                and failure.input
                and not any(it["x"] == failure.input and "failure" in it for it in found)
            ):
                found.append({"x": failure.input, "failure": failure.stored})
            yield *key, found


def points(problem: RecordedProblem, log: list[Entry]) -> list[Entry]:
    """A run's log with an entry for each point that fits the question, reduced over the problem's cases.

    A point that was not run on every case is left out, unless it failed.
    """
    keys, calls = problem.definition, [it for it in log if EXCLUDED not in it]
    if not (count := len(keys.cases)):
        return calls
    cases, found = Cases((), ((),) * count, keys.over_cases), []
    waiting: dict[str, dict[str, Entry]] = defaultdict(dict)
    for call in calls:
        own = waiting[point := json.dumps(call["x"])]
        own[call_key(call)] = call
        if "failure" in call or len(own) == count:
            found.append(call if "failure" in call else _reduced(problem, cases, list(own.values())))
            del waiting[point]
    return found


def _reduced(problem: RecordedProblem, cases: Cases, calls: list[Entry]) -> Entry:
    """One point's calls as one entry. Its outputs are those of the cases that make up its value."""
    rows, several = list(map(evaluation_from, calls)), problem.definition.parsed_objectives
    weights = cases.weights(problem.sense.loss(np.array([it.value for it in rows])))
    given, outputs = [flat(it.outputs) for it, weight in zip(rows, weights, strict=True) if weight], {}
    for name in given[0]:
        with suppress(KeyError, TypeError, ValueError):  # It is text, or some case lacks it.
            outputs[name] = (weights[weights > 0] @ np.array([it[name] for it in given], float)).tolist()
    row = cases.reduce(rows, several if several.signs else problem.sense)
    return {"x": calls[0]["x"]} | evaluation_keys(replace(row, outputs=outputs))


@cached
def points_of(record: Record, label: str) -> list[Entry]:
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
    """A row for each logged evaluation."""
    variables, cases, constraints, outputs = (dict[str, None]() for _ in range(4))
    rows = []
    for label, problem in record.problems.items():
        for variant, repeat, entries in evaluations_of(record, label):
            variables |= beside(
                {}, dict.fromkeys(it.name for it in problem.definition.variables), "variables", _RESERVED
            )
            for entry in entries:
                point = beside({}, named_point(problem, entry["x"]), "variables", _RESERVED)
                case = case_columns(entry.get("case"), entry.get("given", {}), [*_RESERVED, *point])
                limited = {f"{CONSTRAINT}{name}": float(it) for name, it in entry.get("constraints", ())}
                aims = dict(
                    zip(
                        problem.definition.parsed_objectives.labels,
                        map(float, entry.get("objectives", ())),
                        strict=False,
                    )
                )
                others = {
                    f"outputs.{name}": it for name, it in (aims | flat(entry.get("outputs", {}))).items()
                }
                for names, part in (
                    (variables, point),
                    (cases, case),
                    (constraints, limited),
                    (outputs, others),
                ):
                    names |= dict.fromkeys(part)
                own = dict(zip(KEY, (label, variant, repeat), strict=True)) | _numbers(entry)
                own |= {"value": None} if aims else {}  # It is only their sum.
                rows.append(own | point | case | limited | others | {_EXCLUDED: entry.get(EXCLUDED)})
    columns = [
        *_FIRST,
        *(variables | cases),
        "value",
        "violation",
        *constraints,
        *outputs,
        "seconds",
        "failure",
    ]
    bare = {name: name.removeprefix("outputs.") for name in outputs}
    header = [name if bare.get(name, name) in columns else bare[name] for name in columns]
    if any(row[_EXCLUDED] for row in rows):
        header, columns = [*header, _EXCLUDED if "excluded" in header else "excluded"], [*columns, _EXCLUDED]
    yield header
    for row in rows:
        yield [as_cell(row.get(name)) for name in columns]


def case_columns(label: Any, given: dict[str, Any], taken: Iterable[str]) -> dict[str, Any]:
    """A case's label and keywords as cells of a table. A keyword called `case` takes the label's place."""
    return {} if label is None else beside({}, {"case": label} | given, "cases", taken)


def _numbers(entry: Entry) -> Entry:
    place = {key: entry.get(key) for key in ("island", "index", "seconds")}
    if "failure" in entry:
        return place | {"failure": entry["failure"]["cause"]}
    return place | {key: float(entry[key]) for key in ("value", "violation")}
