"""What a run, and a variant, look like in MLflow."""

import csv
import io
import json
import time
from collections.abc import Container, Iterable, Sequence
from typing import Any

from studies._mirror import evaluations
from studies._mirror.islands import island_curves, island_tags
from studies._model.repeats import run_name
from studies._record.entries import RecordedProblem, RecordedRun
from studies._record.evaluation_log import logged, logs_of
from studies._record.failures import described
from studies._record.fronts import design_of
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.status import RunningRun
from studies._record.summary import best_run
from studies._record.table import as_text
from tracking import NOTE, RunContent

_IN_THE_ARTIFACT = (
    "best",
    "violation",
    "solution",
    "description",
    "message",
    "failure",
    "evaluation_failures",
    "bound",
    "shares",
    "constraints",
    "settings",
)


def beside(
    own: dict[str, Any], others: dict[str, Any], group: str, taken: Container[str] = ()
) -> dict[str, Any]:
    """Both dicts as one. A name among the others that is in use gets its group's name before it."""
    return own | {
        f"{group}.{name}" if name in own or name in taken else name: it for name, it in others.items()
    }


def is_about_designs(record: Record) -> bool:
    """Whether the study is about a user's own problems, and compares no settings."""
    has_one_variant = len(record.study["variants"]) == 1 and not record.study["tune"]
    return has_one_variant and all(map(evaluations.is_own, record.problems.values()))


def _run_params(record: Record, run: RecordedRun | RunningRun) -> dict[str, Any]:
    """A run's names, budget and settings. Where settings are not the subject, defaults are left out."""
    own = {name: getattr(run, name) for name in ("problem", "variant", "repeat", "seed")}
    settings = run.settings
    if is_about_designs(record):
        settings = {name: it for name, it in settings.items() if name in record.variants[run.variant]}
    return beside(own | budget_params([record.all_problems[run.problem]]), settings, "settings")


def _senses(problem: RecordedProblem) -> dict[str, int]:
    return {"best": -1 if problem.maximize else 1}


def log_of(record: Record, entry: Entry) -> list[Entry]:
    """The logged evaluations of the run with this entry, unless the study shows none."""
    return logged(record.folder, logs_of(entry)) if logs_of(entry) and evaluations.quota(record) else []


def design(problem: RecordedProblem, entry: Entry, log: list[Entry]) -> tuple[Entry, Entry]:
    """The variables and the numerical results of a run's answer to a user's own problem."""
    if not evaluations.is_own(problem) or entry["solution"] is None or entry["best"] is None:
        return {}, {}
    found = next((it for it in reversed(log) if it["x"] == entry["solution"] and "failure" not in it), {})
    # Under noise the run's entry has means, where the log has single draws.
    pairs = [(it["name"], it["value"]) for it in entry.get("constraints", ()) if it["value"] is not None]
    found = found | {"value": entry["best"]} | ({"constraints": pairs} if pairs else {})
    if problem.definition.objectives:
        chosen = (it["objectives"] for it in entry.get("front") or () if it["x"] == entry["solution"])
        outputs = next(chosen, {}) | (evaluations.outputs_of(problem, found) if "objectives" in found else {})
    else:
        outputs = {"value": entry["best"]} | evaluations.outputs_of(problem, found)
    return evaluations.variables_of(problem, entry["solution"]), evaluations.numbers_among(outputs)


def best_design(record: Record, runs: list[RecordedRun]) -> tuple[Entry, Entry, dict[str, bytes]]:
    """The variables, results and front of the best of these runs, if the study has only one problem."""
    problem, *others = record.problems.values()
    if others or not runs or not is_about_designs(record):
        return {}, {}, {}
    entry = record.detail(best := best_run(problem, runs))
    variables, outputs = design(problem, entry, log_of(record, entry))
    return variables, outputs | {"violation": best.violation}, front_file(problem, entry)


def front_file(problem: RecordedProblem, entry: Entry) -> dict[str, bytes]:
    """A run's front as a table, if it has one."""
    rows = [beside(it["objectives"], design_of(problem, it), "variables") for it in entry.get("front") or ()]
    names, text = list(dict.fromkeys(name for row in rows for name in row)), io.StringIO()
    csv.writer(text).writerows(map(as_text, row) for row in [names, *(map(it.get, names) for it in rows)])
    return {"front.csv": text.getvalue().encode(errors="replace")} if rows else {}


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


def of_run(record: Record, run: RecordedRun) -> RunContent:
    """A run's parameters, metrics, curves and files in MLflow."""
    entry, problem = record.detail(run), record.all_problems[run.problem]
    log = log_of(record, entry)
    curves = {"best": [(int(spent), best) for spent, best in entry["history"]]}
    if run.best is not None and run.feasible and not (curves["best"] and curves["best"][-1][1] == run.best):
        curves["best"].append((run.evaluations, run.best))
    metrics = {name: getattr(run, name) for name in ("violation", "evaluations", "generations", "seconds")}
    metrics["error"] = problem.error(run)
    metrics |= {"infeasible_value": None if run.feasible else run.best, "bound": entry.get("bound")}
    tags = {"phase": run.phase, "nodes": ", ".join(entry.get("nodes", ()))}
    curves |= island_curves(entry.get("islands") or ())
    tags |= island_tags(entry.get("islands") or ())
    for route in entry.get("migrations") or ():
        for count in ("exchanges", "kept"):
            metrics[f"migrations/{count}"] = metrics.get(f"migrations/{count}", 0) + route[count]
    if run.failed_evaluations:
        metrics["failed_evaluations"] = run.failed_evaluations
    if run.cause is not None:
        tags["cause"] = run.cause
        tags[NOTE] = evaluations.as_code(described(entry["failure"]))
    elif run.best is None:
        tags[NOTE] = "Nothing finite was found."
    elif len(log) > (most := evaluations.quota(record)) > 0:
        tags[NOTE] = (
            f"{most:,} of its {len(log):,} logged evaluations are shown: the best, and an even sample of the "
            "others. All are in evaluations.csv, in the study's folder."
        )
    variables, outputs = design(problem, entry, log)
    result = {
        key: entry[key] for key in (*_IN_THE_ARTIFACT, "islands", "migrations", "versions") if key in entry
    }
    curve = "".join(f"{int(spent)},{best!r}\n" for spent, best in entry["history"])
    return RunContent(
        name=run_name(*run.key),
        started=entry.get("started", entry["time"] - run.seconds),
        ended=entry["time"],
        failed=run.status != "ok",
        params=beside(_run_params(record, run), variables, "variables"),
        tags=tags,
        metrics=beside(metrics, outputs, "outputs", taken=curves),
        curves=curves,
        senses=_senses(problem),
        files={
            "curve.csv": f"evaluations,best\n{curve}".encode(),
            "result.json": json.dumps(result, indent=1).encode(),
        }
        | front_file(problem, entry),
    )


def of_running(record: Record, run: RunningRun, sent: dict[str, int]) -> RunContent:
    """A run under way, with the part of each curve after the step that `sent` has for it."""
    curves = {"best": run.history} | island_curves(run.islands)
    return RunContent(
        name=run_name(*run.key),
        started=run.started,
        ended=time.time(),
        running=True,
        params=_run_params(record, run),
        tags={"phase": run.phase} | island_tags(run.islands),
        metrics={"evaluations": run.evaluations},
        curves={name: [it for it in own if it[0] > sent.get(name, -1)] for name, own in curves.items()},
        senses=_senses(record.all_problems[run.problem]),
    )


def of_variant(
    record: Record,
    variant: str,
    runs: Sequence[RecordedRun | RunningRun],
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
