"""What a run, and a variant, look like in MLflow."""

import io
import json
import math
import time
from dataclasses import replace
from typing import Any

from studies._record.journal import Entry
from studies._record.record import Record, RecordedProblem, RecordedRun
from studies._record.summary import described
from tracking import RunContent

_MOST_PANELS = _MOST_COLUMNS = 6
_MOST_PROBLEMS_WITH_METRICS = 100
_NOTE = "mlflow.note.content"
_IN_THE_ARTIFACT = (
    "best",
    "violation",
    "solution",
    "description",
    "message",
    "failure",
    "evaluation_failures",
)


def _params(settings: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return own | {f"settings.{name}" if name in own else name: value for name, value in settings.items()}


def _measure(problem: RecordedProblem) -> str:
    return "best" if problem.optimum is None else "error"


def columns(record: Record) -> tuple[list[str], list[str]]:
    """The parameters and metrics that tell the study's runs apart."""
    first, *others = record.variants.values()
    varied = (name for given in others for name in given if given[name] != first.get(name))
    params = list(record.study["tune"]["space"] if record.study["tune"] else dict.fromkeys(varied))
    medians = [f"median_{_measure(problem)}/{label}" for label, problem in record.problems.items()]
    return params[:_MOST_COLUMNS], [
        *(["score"] if record.study["tune"] else []),
        "best",
        *medians[:_MOST_COLUMNS],
    ]


def of_run(record: Record, run: RecordedRun) -> RunContent:
    """A run's parameters, metrics, curves and files in MLflow."""
    entry = record.detail(run)
    curves = {"best": [(int(spent), best) for spent, best in entry["history"]]}
    if run.best is not None and not (curves["best"] and curves["best"][-1][1] == run.best):
        curves["best"].append((run.evaluations, run.best))
    metrics = {name: getattr(run, name) for name in ("violation", "evaluations", "generations", "seconds")}
    metrics["error"] = record.all_problems[run.problem].error(run)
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
        name=f"{run.problem}, {run.variant}, repeat {run.repeat}",
        started=entry.get("started", entry["time"] - run.seconds),
        ended=entry["time"],
        failed=run.status != "ok",
        params=_params(
            run.settings, {name: getattr(run, name) for name in ("problem", "variant", "repeat", "seed")}
        ),
        tags=tags,
        metrics=metrics,
        curves=curves,
        files={
            "curve.csv": f"evaluations,best\n{curve}".encode(),
            "result.json": json.dumps(result, indent=1).encode(),
        },
    )


def of_variant(record: Record, first: RecordedRun, started: float) -> RunContent:
    """The parent run that groups a variant's runs, before it has any aggregates."""
    given = record.variants.get(first.variant, {})
    return RunContent(first.variant, started, started, params=_params(given, {"variant": first.variant}))


def outcome(record: Record, variant: str) -> Entry:
    """What a tuning made of the variant."""
    trial = next((trial for trial in record.trials.values() if trial["variant"] == variant), {})
    recommended = bool(record.tuning and record.tuning["recommended"] == variant)
    return {"score": trial.get("score"), "state": trial.get("state"), "recommended": recommended}


def summary(record: Record, runs: list[RecordedRun], report: bytes | None) -> RunContent:
    """A variant's aggregates and its plot."""
    # These are slow to import, and the runs need not wait for them.
    from studies._analysis.curves import read_curves
    from studies._analysis.description import quantile, shown_values
    from studies._analysis.samples import samples_of
    from studies._report.drawing import styled
    from studies._report.figures import convergence

    variant, samples = runs[0].variant, samples_of(record, runs)
    result = outcome(record, variant)
    metrics = {"runs": len(runs), "failed": sum(run.status != "ok" for run in runs), "score": result["score"]}
    for label, group in list(samples.items())[:_MOST_PROBLEMS_WITH_METRICS]:
        values = shown_values(group[variant])
        measure = _measure(group[variant].problem)
        metrics[f"median_{measure}/{label}"] = float(quantile(values, 0.5))
        metrics[f"mean_{measure}/{label}"] = math.fsum(values / len(values))
    plotted, plot = dict(list(samples.items())[:_MOST_PANELS]), io.BytesIO()
    with styled():
        convergence(record, read_curves(record, plotted), list(plotted), [variant]).savefig(
            plot, format="png"
        )
    return replace(
        of_variant(record, runs[0], record.detail(runs[0])["time"]),
        ended=record.detail(max(runs, key=lambda run: run.offset))["time"],
        measured=time.time(),
        tags={
            name: str(result[name])
            for name in ("state", "recommended")
            if record.trials and result[name] is not None
        },
        metrics=metrics,
        files={"convergence.png": plot.getvalue()} | ({"report.html": report} if report else {}),
    )
