"""`hinosf evaluate`: one design on all of its problem's cases, against its limits."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import Evaluation, InputError
from hinosf.evaluation import Limits
from hinosf.internal import unknown
from hinosf.spaces import Box
from studies._analysis.words import assignments
from studies._cli.reading import read_study
from studies._executors.probe import performed
from studies._file.scalars import scalar
from studies._model.seeds import Seeds
from studies._model.study import ProblemSpec, StudyPlan
from studies._record.failures import described
from studies._record.folder import default_folder
from studies._record.journal import JOURNAL
from studies._record.logs import constraint_title, named_point
from studies._record.record import Record
from studies._support.console import aligned, say
from studies._worker.tasks import EvaluationTask, Failure


def evaluate(path: Path, words: list[str], out: Path | None, problem: str | None) -> int:
    """Print the design's results, and return 0 if it meets every limit. No folder is changed."""
    study = read_study(path)
    spec = _chosen_problem(study, problem)
    cell = _design(spec, words, out or default_folder(study.name))
    if (forbidden := spec.forbidden()) and forbidden(cell):
        raise InputError("that design is forbidden", path)
    seeds = Seeds(study.job(spec, study.variants[0], 1, "main").seed)
    cases: list[int | None] = list(range(len(spec.cases))) if spec.cases else [None]
    tasks = [EvaluationTask(spec.label, seeds, 0, cell, case, case) for case in cases]
    results = [result for result, _ in performed(study, tasks)]
    labels = [it.label for it in spec.definition.cases] or [spec.label]
    print(f"{spec.label}: {assignments({name: _number(it) for name, it in _by_name(spec, cell).items()})}")
    for label, result in zip(labels, results, strict=True):
        if isinstance(result, Failure):
            say(f"{label}: {described(result.entry())}")
    if not all(isinstance(it, Evaluation) and not math.isnan(it.value) for it in results):
        print("The design has no value, since an evaluation failed.")
        return 1
    print(aligned(_table(spec, labels, results)))
    whole = spec.cases.reduce(results, spec.objectives) if spec.cases else results[0]
    print("\n".join(_findings(spec, labels, results, whole)))
    return int(whole.violation > 0)


def _number(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else f"{value!s:.40}"


def _by_name(spec: ProblemSpec, cell: np.ndarray) -> dict[str, Any]:
    if isinstance(point := spec.solution(cell), dict):
        return point
    return {f"x{i}": it for i, it in enumerate(spec.space_of_values.decode(cell).tolist())}


def _chosen_problem(study: StudyPlan, label: str | None) -> ProblemSpec:
    own = {it.label: it for it in study.all_problems if it.needs_working_folder and not it.of_algorithm}
    if not own:
        raise InputError("has no objective or command of your own to evaluate", study.path)
    if label is None and len(own) > 1:
        raise InputError(f"choose one of {', '.join(own)}", key="--problem")
    if label is not None and label not in own:
        raise InputError(unknown("problem", label, own), key="--problem")
    return own[label or next(iter(own))]


def _design(spec: ProblemSpec, words: list[str], folder: Path) -> np.ndarray:
    """The cell with the values that the words give, and the rest from the folder's answer or the start."""
    space, base, origin = spec.space_of_values, dict[str, Any](), ""
    names = list(space.names or (f"x{i}" for i in range(space.size)))
    given = {}
    for name, equals, text in (word.partition("=") for word in words):
        if not equals or name not in names or name in given:
            cause = f"{name} is given twice" if name in given else unknown("variable", name, names)
            raise InputError(cause if equals else f"expected NAME=VALUE, got {name!r}")
        given[name] = float(text) if text.lower().lstrip("+-") in ("nan", "inf") else scalar(text)
    if given.keys() != set(names):
        base, origin = _answer(spec, folder), f"the answer in {folder}"
        if not base and spec.starts:
            base, origin = _by_name(spec, spec.starts[0]), "the start"
    point = base | given
    if isinstance(space, Box) and space.names:
        point = space.without_absent(point) | given
    missing = [it for it in names if it not in point]
    if missing and not (isinstance(space, Box) and (space.conditions or space.searched < space.size)):
        raise InputError(
            f"{missing[0]} is missing, and there is neither an answer nor a start to take it from"
        )
    if base:
        say(f"The values that are not given are from {origin}.")
    return space.encode(point if space.names else [point[it] for it in names], "the design")


def _answer(spec: ProblemSpec, folder: Path) -> dict[str, Any]:
    if not (folder / JOURNAL).is_file():
        return {}
    record = Record.read(folder)
    run = record.best_runs.get(spec.label)
    solution = run and record.detail(run).solution
    return {} if solution is None else named_point(record.problems[spec.label], solution)


def _table(spec: ProblemSpec, labels: list[str], results: list[Evaluation]) -> list[list[str]]:
    rows = []
    for result in results:
        values = dict(zip(spec.objectives.labels, result.objectives, strict=False))
        row = values or {spec.reading.output.value: result.value}
        row |= {constraint_title(name): it for name, it in result.constraints.items()}
        rows.append(row | {name: it for name, it in result.outputs.items() if np.isscalar(it)})
    headings = list(dict.fromkeys(name for row in rows for name in row))
    body = (
        [label, *(_number(row.get(it, "")) for it in headings)]
        for label, row in zip(labels, rows, strict=True)
    )
    return [["case" if spec.cases else "problem", *headings], *body]


def _findings(
    spec: ProblemSpec, labels: list[str], results: list[Evaluation], whole: Evaluation
) -> Iterator[str]:
    """The value over the cases, and how each limit stands in the case that binds it."""
    places: dict[Any, str] = {}
    if cases := spec.cases:
        binding = cases.binding(results, spec.objectives)
        places = {name: f" at {labels[case]}" for name, case in binding.constraints.items()}
        over = f"{cases.over} quantile of the" if isinstance(cases.over, float) else cases.over
        for label, value in zip(
            spec.objectives.labels or ["value"], whole.objectives or [whole.value], strict=True
        ):
            where = f", at {labels[binding.objectives[label]]}" if label in binding.objectives else ""
            yield f"The {over} {label} over the cases is {value:.6g}{where}."
    for name, value in whole.constraints.items():
        low, high, _ = limit = whole.limits.get(name, (-math.inf, 0.0, 0.0))
        ends = " and ".join(
            f"at {side} {it:g}" for side, it in (("least", low), ("most", high)) if math.isfinite(it)
        )
        state = "broken" if Limits([name], [limit]).violations(np.array([value])) else "met"
        yield f"{constraint_title(name)} must be {ends}, and is {value:.6g}{places.get(name, '')}: {state}."
    if whole.constraints or whole.violation:
        yield f"The design {'breaks a limit' if whole.violation else 'meets every limit'}."
