"""What a run, and a variant, look like in MLflow."""

import json
import time
from collections.abc import Iterable, Sequence
from typing import Any

from studies._mirror import evaluations
from studies._mirror.islands import island_curves, island_tags
from studies._model.repeats import run_name
from studies._modes.table import parts_of
from studies._record.best_runs import best_run
from studies._record.entries import IslandResult, RecordedProblem, RunEntry, RunSummary
from studies._record.failures import described
from studies._record.journal import Entry
from studies._record.logs import log_of, points
from studies._record.record import Record
from studies._record.status import RunningRun
from studies._record.table import as_csv, beside
from tracking import NOTE, RunContent

_RESULT = {
    "best",
    "violation",
    "solution",
    "description",
    "message",
    "bound",
    "constraints",
    "outputs",
    "cases",
}
_CIRCUMSTANCES = {"failure", "evaluation_failures", "shares", "settings", "islands", "migrations", "versions"}
"""With `_RESULT`, the keys of a run's entry that its result.json has."""


def is_about_designs(record: Record) -> bool:
    """Whether the study is about a user's own problems, and compares no settings."""
    return record.is_about_problems and all(map(evaluations.is_own, record.problems.values()))


def _run_params(record: Record, run: RunSummary | RunningRun) -> dict[str, Any]:
    """A run's names, budget and settings. Where settings are not the subject, defaults are left out."""
    own = {name: getattr(run, name) for name in ("problem", "variant", "repeat", "seed")}
    settings = run.settings
    if is_about_designs(record):
        settings = {name: it for name, it in settings.items() if name in record.variants[run.variant]}
    return beside(own | budget_params([record.all_problems[run.problem]]), settings, "settings")


def _senses(problem: RecordedProblem) -> dict[str, int]:
    return {"best": int(problem.sense.loss(1))}


def shown_log(record: Record, entry: RunEntry) -> list[Entry]:
    """The logged evaluations of the run with this entry, unless the study shows none."""
    return log_of(record, entry) if entry.logs and evaluations.quota(record) else []


def design(problem: RecordedProblem, entry: RunEntry, log: list[Entry]) -> tuple[Entry, Entry]:
    """The variables and the numerical results of a run's answer to a user's own problem."""
    if not evaluations.is_own(problem) or entry.solution is None or entry.best is None:
        return {}, {}
    found = next(
        (it for it in points(problem, log)[::-1] if it["x"] == entry.solution and "failure" not in it), {}
    )
    # Under noise the run's entry has means, where the log has single draws.
    pairs = [(it.name, it.value) for it in entry.constraints if it.value is not None]
    found = found | {"value": entry.best} | ({"constraints": pairs} if pairs else {})
    if problem.definition.objectives:
        outputs = entry.objectives | (evaluations.outputs_of(problem, found) if "objectives" in found else {})
    else:
        outputs = {"value": entry.best} | evaluations.outputs_of(problem, found)
    return evaluations.variables_of(problem, entry.solution), evaluations.numbers_among(outputs)


def best_design(record: Record, runs: list[RunSummary]) -> tuple[Entry, Entry, dict[str, bytes]]:
    """The variables, results and added files of the best of these runs, if the study has only one problem."""
    problem, *others = record.problems.values()
    if others or not runs or not is_about_designs(record):
        return {}, {}, {}
    entry = record.detail(best := best_run(problem, runs))
    variables, outputs = design(problem, entry, shown_log(record, entry))
    return variables, outputs | {"violation": best.violation}, _added_files(record, entry)


def _added_files(record: Record, entry: RunEntry) -> dict[str, bytes]:
    return {name: it for part in parts_of(record) for name, it in part.run_files(record, entry).items()}


def _merged(groups: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Each name's value, or a list of its values if they differ between the problems."""
    values: dict[str, set[str]] = {}
    for name, value in (pair for group in groups for pair in group.items()):
        values.setdefault(name, set()).add(str(value))
    return {
        name: ("by problem: " if len(own) > 1 else "") + "; ".join(sorted(own))
        for name, own in values.items()
    }


def budget_params(problems: Iterable[RecordedProblem]) -> dict[str, Any]:
    """The problems' limits, as `budget.evaluations` and so on."""
    return _merged(
        {f"budget.{name}": limit for name, limit in problem.budget.stored.items() if limit is not None}
        for problem in problems
    )


def aggregate_name(problem: RecordedProblem) -> str:
    """The end of the names of a variant's median and mean on the problem."""
    return f"{'best' if problem.optimum is None else 'error'}/{problem.label}"


def of_run(record: Record, run: RunSummary) -> RunContent:
    """A run's parameters, metrics, curves and files in MLflow."""
    entry, problem = record.detail(run), record.all_problems[run.problem]
    log = shown_log(record, entry)
    curves = {"best": [(int(spent), best) for spent, best in entry.history]}
    if run.best is not None and run.feasible and not (curves["best"] and curves["best"][-1][1] == run.best):
        curves["best"].append((run.evaluations, run.best))
    metrics = {name: getattr(run, name) for name in ("violation", "evaluations", "generations", "seconds")}
    metrics["error"] = problem.error(run)
    metrics |= {"infeasible_value": None if run.feasible else run.best, "bound": entry.bound}
    tags = {"phase": run.phase, "nodes": ", ".join(entry.nodes)}
    tags |= {"binding_case": str(entry.binding_case)} if entry.binding_case else {}
    curves |= island_curves(entry.islands)
    tags |= island_tags(entry.islands)
    for route in entry.migrations:
        for count in ("exchanges", "kept"):
            metrics[f"migrations/{count}"] = metrics.get(f"migrations/{count}", 0) + getattr(route, count)
    if run.failed_evaluations:
        metrics["failed_evaluations"] = run.failed_evaluations
    if run.cause and run.failure:
        tags |= {"cause": run.cause, NOTE: evaluations.as_code(described(run.failure.stored))}
    elif run.best is None:
        tags[NOTE] = "Nothing finite was found."
    elif len(log) > (most := evaluations.quota(record)) > 0:
        tags[NOTE] = (
            f"{most:,} of its {len(log):,} logged evaluations are shown: the best, and an even sample of the "
            "others. All are in evaluations.csv, in the study's folder."
        )
    variables, outputs = design(problem, entry, log)
    result = entry.model_dump(include=_RESULT | _CIRCUMSTANCES, exclude_unset=True, by_alias=True)
    return RunContent(
        name=run_name(*run.key),
        started=entry.began,
        ended=entry.time,
        failed=run.status != "ok",
        params=beside(_run_params(record, run), variables, "variables"),
        tags=tags,
        metrics=beside(metrics, outputs, "outputs", taken=curves),
        curves=curves,
        senses=_senses(problem),
        files={
            "curve.csv": as_csv([("evaluations", "best"), *((int(at), it) for at, it in entry.history)]),
            "result.json": json.dumps(result, indent=1).encode(),
        }
        | _added_files(record, entry),
    )


def of_running(record: Record, run: RunningRun, sent: dict[str, int]) -> RunContent:
    """A run under way, with the part of each curve after the step that `sent` has for it."""
    islands = [IslandResult.model_construct(**it) for it in run.islands]
    curves = {"best": run.history} | island_curves(islands)
    return RunContent(
        name=run_name(*run.key),
        started=run.started,
        ended=time.time(),
        running=True,
        params=_run_params(record, run),
        tags={"phase": run.phase} | island_tags(islands),
        metrics={"evaluations": run.evaluations},
        curves={name: [it for it in own if it[0] > sent.get(name, -1)] for name, own in curves.items()},
        senses=_senses(record.all_problems[run.problem]),
    )


def of_variant(
    record: Record,
    variant: str,
    runs: Sequence[RunSummary | RunningRun],
    started: float,
    defaults: bool = True,
) -> RunContent:
    """The parent of a variant's runs, before any aggregates. With `defaults` it has every setting."""
    used = list({id(run.settings): run.settings for run in runs}.values())
    # A filter compares text, so 2 is spelt 2.0 where the runs have that.
    given = {
        name: next((it[name] for it in used if name in it and it[name] == value), value)
        for name, value in record.variants.get(variant, {}).items()
    }
    settings = _merged(used) if defaults and not is_about_designs(record) else {}
    params = beside(
        {"variant": variant} | budget_params(record.problems.values()), settings | given, "settings"
    )
    return RunContent(variant, started, started, running=True, params=params)
