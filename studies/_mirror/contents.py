"""What a run, and a variant, look like in MLflow."""

import json
import time
from collections.abc import Iterable
from typing import Any

from studies._model.repeats import run_name
from studies._record.entries import RecordedProblem, RecordedRun
from studies._record.record import Record
from studies._record.status import RunningRun
from studies._record.summary import described
from tracking import RunContent

_MOST_COLUMNS = 6
_NOTE = "mlflow.note.content"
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
)


def _params(settings: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return own | {f"settings.{name}" if name in own else name: value for name, value in settings.items()}


def _own_params(run: RecordedRun | RunningRun) -> dict[str, Any]:
    return {name: getattr(run, name) for name in ("problem", "variant", "repeat", "seed")}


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


def columns(record: Record) -> tuple[list[str], list[str], list[str]]:
    """The parameters, metrics and tags that tell the study's runs apart."""
    first, *others = record.variants.values()
    varied = (name for given in others for name in given | first if given.get(name) != first.get(name))
    params = list(record.study["tune"]["space"] if record.study["tune"] else dict.fromkeys(varied))
    medians = [f"median_{aggregate_name(problem)}" for problem in record.problems.values()]
    score, tags = (["score"], ["recommended", "medians_of"]) if record.study["tune"] else ([], [])
    return params[:_MOST_COLUMNS], ["rank", *score, "best", *medians[:_MOST_COLUMNS]], tags


def of_run(record: Record, run: RecordedRun) -> RunContent:
    """A run's parameters, metrics, curves and files in MLflow."""
    entry = record.detail(run)
    curves = {"best": [(int(spent), best) for spent, best in entry["history"]]}
    if run.best is not None and run.feasible and not (curves["best"] and curves["best"][-1][1] == run.best):
        curves["best"].append((run.evaluations, run.best))
    metrics = {name: getattr(run, name) for name in ("violation", "evaluations", "generations", "seconds")}
    metrics["error"] = record.all_problems[run.problem].error(run)
    metrics |= {"infeasible_value": None if run.feasible else run.best, "bound": entry.get("bound")}
    tags = {"phase": run.phase, "nodes": ", ".join(entry.get("nodes", ()))}
    for number, island in enumerate(entry.get("islands") or ()):
        curves[f"island-{number}/best"] = [(int(spent), best) for spent, best in island["history"]]
        tags[f"island-{number}.nodes"] = ", ".join(island["nodes"])
    for route in entry.get("migrations") or ():
        for count in ("exchanges", "kept"):
            metrics[f"migrations/{count}"] = metrics.get(f"migrations/{count}", 0) + route[count]
    if run.failed_evaluations:
        metrics["failed_evaluations"] = run.failed_evaluations
    if run.cause is not None:
        tags["cause"] = run.cause
        tags[_NOTE] = "".join(
            f"    {line}\n" for line in described(entry["failure"]).splitlines()
        )  # As code.
    elif run.best is None:
        tags[_NOTE] = "Nothing finite was found."
    result = {
        key: entry[key] for key in (*_IN_THE_ARTIFACT, "islands", "migrations", "versions") if key in entry
    }
    curve = "".join(f"{int(spent)},{best!r}\n" for spent, best in entry["history"])
    return RunContent(
        name=run_name(*run.key),
        started=entry.get("started", entry["time"] - run.seconds),
        ended=entry["time"],
        failed=run.status != "ok",
        params=_params(run.settings, _own_params(run) | budget_params([record.all_problems[run.problem]])),
        tags=tags,
        metrics=metrics,
        curves=curves,
        files={
            "curve.csv": f"evaluations,best\n{curve}".encode(),
            "result.json": json.dumps(result, indent=1).encode(),
        },
    )


def of_running(run: RunningRun, sent: int) -> RunContent:
    """A run under way, with the part of its curve after `sent` evaluations."""
    return RunContent(
        name=run_name(*run.key),
        started=run.started,
        ended=time.time(),
        running=True,
        params=_own_params(run),
        tags={"phase": run.phase},
        metrics={"evaluations": run.evaluations},
        curves={"best": [(spent, best) for spent, best in run.history if spent > sent]},
    )


def of_variant(record: Record, variant: str, runs: list[RecordedRun], started: float) -> RunContent:
    """The parent that groups a variant's runs, with every setting that `runs` used, before any aggregates."""
    used = _merged({id(run.settings): run.settings for run in runs}.values())
    own = {"variant": variant} | budget_params(record.problems.values())
    params = _params(used | record.variants.get(variant, {}), own)
    return RunContent(variant, started, started, running=True, params=params)
