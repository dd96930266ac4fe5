"""The evaluation logs of a study's runs, finished or not, and their table: evaluations.csv."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from studies._model.definitions import KindDefinition
from studies._model.output import CONSTRAINT, flat
from studies._model.seeds import derived_seed, digest
from studies._record.best_runs import runs_by_problem
from studies._record.entries import RecordedProblem, RunEntry
from studies._record.evaluation_log import logged
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.table import as_cell
from studies._record.unfinished import EVALUATIONS, has_logs, stem

_FIRST = ("problem", "variant", "repeat", "island", "index")
_RESERVED = {*_FIRST, "value", "violation", "seconds", "failure"}


def log_names(record: Record, problem: RecordedProblem, variant: str, repeat: int) -> tuple[str, str]:
    """The earlier and the current log that a run has, or would have. It mirrors `Job.identity`."""
    given, seed = record.all_variants[variant], derived_seed(record.study.seed, problem.label, repeat)
    identities = problem.identity, digest(variant, given.given, given.inputs)
    name = f"{EVALUATIONS}/{stem(problem.label, digest(*identities, repeat, seed))}"
    return f"{name}.earlier.jsonl", f"{name}.jsonl"


def log_of(record: Record, entry: RunEntry) -> list[Entry]:
    """The logged evaluations of a finished run."""
    return logged(record.folder, entry.logs)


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


def evaluation_rows(record: Record) -> Iterator[list[Any]]:
    """The header, then a row for each logged evaluation."""
    variables, constraints, outputs = (dict[str, None]() for _ in range(3))
    rows = []
    for label, problem in record.problems.items():
        for variant, repeat, entries in evaluations_of(record, label):
            variables |= dict.fromkeys(_column(it.name) for it in problem.definition.own.variables)
            for entry in entries:
                point = {_column(name): it for name, it in named_point(problem, entry["x"]).items()}
                limited = {f"{CONSTRAINT}{name}": float(it) for name, it in entry.get("constraints", ())}
                others = {f"outputs.{name}": it for name, it in flat(entry.get("outputs", {})).items()}
                aims = dict(
                    zip(problem.definition.aims.labels, map(float, entry.get("objectives", ())), strict=False)
                )
                others = {f"outputs.{name}": it for name, it in aims.items()} | others
                variables |= dict.fromkeys(point)
                constraints |= dict.fromkeys(limited)
                outputs |= dict.fromkeys(others)
                own = {"problem": label, "variant": variant, "repeat": repeat} | _numbers(entry)
                own |= {"value": None} if aims else {}  # It is only their sum.
                rows.append(own | point | limited | others)
    columns = [*_FIRST, *variables, "value", "violation", *constraints, *outputs, "seconds", "failure"]
    bare = {name: name.removeprefix("outputs.") for name in outputs}
    yield [name if bare.get(name, name) in columns else bare[name] for name in columns]
    for row in rows:
        yield [as_cell(row.get(name)) for name in columns]


def _column(variable: str) -> str:
    return f"variables.{variable}" if variable in _RESERVED else variable


def _numbers(entry: Entry) -> Entry:
    place = {key: entry.get(key) for key in ("island", "index", "seconds")}
    if "failure" in entry:
        return place | {"failure": entry["failure"]["cause"]}
    return place | {key: float(entry[key]) for key in ("value", "violation")}
