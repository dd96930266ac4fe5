"""What a run, and a variant, look like in MLflow."""

import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from hinosf import Evaluation
from studies._mirror import evaluations
from studies._model.repeats import run_name
from studies._modes.table import parts_of
from studies._record.entries import IslandResult, RecordedProblem, RunEntry, RunSummary
from studies._record.failures import described
from studies._record.journal import Entry
from studies._record.logs import log_of, points
from studies._record.record import Record, cached
from studies._record.status import RunningRun
from studies._record.table import apart, as_csv, beside
from studies._support.grouping import grouped
from tracking import NOTE, RunContent

_ANSWER = {"best", "violation", "solution", "description", "bound", "constraints", "outputs", "cases"}
_CIRCUMSTANCES = {"message", "shares", "settings", "islands", "migrations", "versions"}
_IN_RESULT_FILE = {*_ANSWER, *_CIRCUMSTANCES, "failure", "evaluation_failures"}


@cached
def is_about_designs(record: Record) -> bool:
    """Whether the study is about a user's own problems, and compares no settings."""
    return record.is_about_problems and all(map(evaluations.is_own, record.problems.values()))


def _so_far(
    record: Record, run: RunSummary | RunningRun, started: float, curve: list, islands: list[IslandResult]
) -> RunContent:
    """What a run has before it ends. Where settings are not the subject, their defaults are left out."""
    problem, settings, tags = record.all_problems[run.problem], run.settings, {"phase": run.phase}
    own = {name: getattr(run, name) for name in ("problem", "variant", "repeat", "seed")}
    if is_about_designs(record):
        settings = {name: it for name, it in settings.items() if name in record.variants[run.variant]}
    for i, island in enumerate(islands):
        tags[f"island-{i}.nodes"] = ", ".join(island.nodes)
        if island.roles:
            tags[f"island-{i}.roles"] = "; ".join(f"{role} from {spent:,}" for spent, role in island.roles)
    return RunContent(
        name=run_name(*run.key),
        started=started,
        ended=time.time(),
        status="RUNNING",
        params=beside(own | budget_params([problem]), settings, "settings"),
        tags=tags,
        metrics={"evaluations": run.evaluations},
        curves={"best": curve} | island_curves(islands),
        senses={"best": int(problem.sense.loss(1))},
    )


def island_curves(islands: list[IslandResult]) -> dict[str, list]:
    """Each island's best value, its exchanges so far, and for each of its roles 1 while it has that role."""
    curves: dict[str, list] = {}
    for number, island in enumerate(islands):
        own: dict[str, list] = {"best": [(int(spent), best) for spent, best in island.history]}
        own["exchanges"] = [(spent, count) for count, spent in enumerate(island.arrivals, start=1)]
        roles = island.roles
        ends = [*(spent - 1 for spent, _ in roles[1:]), island.evaluations]
        for i, ((start, role), end) in enumerate(zip(roles, ends, strict=False)):
            before, after = [(start - 1, 0.0)] * (i > 0), [(end + 1, 0.0)] * (i + 1 < len(roles))
            own.setdefault(f"role/{role}", []).extend([*before, (start, 1.0), (max(start, end), 1.0), *after])
        curves |= {f"island-{number}/{name}": points for name, points in own.items()}
    return curves


def shown_log(record: Record, entry: RunEntry) -> list[Entry]:
    """The logged evaluations of the run with this entry, unless the study shows none."""
    return log_of(record, entry) if entry.logs and evaluations.quota(record) else []


def _design(problem: RecordedProblem, entry: RunEntry, log: list[Entry]) -> tuple[Entry, Entry]:
    """The variables and the numerical results of a run's answer to a user's own problem."""
    if not evaluations.is_own(problem) or entry.solution is None or entry.best is None:
        return {}, {}
    logged = (row for x, row in points(problem, log)[::-1] if x == entry.solution and row.failure is None)
    row = next(logged, Evaluation(entry.best))
    # Under noise the run's entry has means, where the log has single draws.
    means = {it.name: it.value for it in entry.constraints if it.value is not None} or row.constraints
    aims = tuple(entry.objectives.values()) or row.objectives
    row = replace(row, value=entry.best, objectives=aims, constraints=means)
    return evaluations.variables_of(problem, entry.solution), evaluations.results_of(problem, row)[0]


def best_design(record: Record, runs: list[RunSummary]) -> tuple[Entry, Entry, dict[str, bytes]]:
    """The variables, results and added files of the best of these runs, if the study has only one problem."""
    problem, *others = record.problems.values()
    if others or not runs or not is_about_designs(record):
        return {}, {}, {}
    entry = record.detail(best := problem.best_of(runs))
    variables, outputs = _design(problem, entry, shown_log(record, entry))
    return variables, outputs | {"violation": best.violation}, _added_files(record, entry)


def _added_files(record: Record, entry: RunEntry) -> dict[str, bytes]:
    return {name: it for part in parts_of(record) for name, it in part.run_files(record, entry).items()}


def _merged(groups: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Each name's value, or a list of its values if they differ between the problems."""
    pairs = grouped((pair for group in groups for pair in group.items()), lambda pair: pair[0])
    texts = {name: sorted({str(value) for _, value in own}) for name, own in pairs.items()}
    return {name: "by problem: " * (len(own) > 1) + "; ".join(own) for name, own in texts.items()}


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
    curve = [(int(spent), best) for spent, best in entry.history]
    files = {"curve.csv": as_csv([("evaluations", "best"), *curve])}
    if run.best is not None and run.feasible and not (curve and curve[-1][1] == run.best):
        curve.append((run.evaluations, run.best))
    metrics = {name: getattr(run, name) for name in ("violation", "evaluations", "generations", "seconds")}
    metrics["error"] = problem.error(run)
    metrics |= {"infeasible_value": None if run.feasible else run.best, "bound": entry.bound}
    tags = {"nodes": ", ".join(entry.nodes)}
    tags |= {"binding_case": str(entry.binding_case)} if entry.binding_case else {}
    for count in ("exchanges", "kept") if entry.migrations else ():
        metrics[f"migrations/{count}"] = sum(getattr(route, count) for route in entry.migrations)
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
    variables, outputs = _design(problem, entry, log)
    result = entry.model_dump(include=_IN_RESULT_FILE, exclude_unset=True, by_alias=True)
    files["result.json"] = json.dumps(result, indent=1).encode()
    plain = _so_far(record, run, entry.began, curve, entry.islands)
    return replace(
        plain,
        ended=entry.time,
        status="FINISHED" if run.status == "ok" else "FAILED",
        params=beside(dict(plain.params), variables, "variables"),
        tags={**plain.tags, **tags},
        metrics=metrics | apart(outputs, "outputs", metrics, plain.curves),
        files=files | _added_files(record, entry),
    )


def of_running(record: Record, run: RunningRun, sent: dict[str, int]) -> RunContent:
    """A run under way, with the part of each curve after the step that `sent` has for it."""
    islands = [IslandResult.model_construct(**it) for it in run.islands]
    whole = _so_far(record, run, run.started, run.history, islands)
    curves = {name: [it for it in own if it[0] > sent.get(name, -1)] for name, own in whole.curves.items()}
    return replace(whole, curves=curves)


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
    own = {"variant": variant} | budget_params(record.problems.values())
    return RunContent(variant, started, started, "RUNNING", params=beside(own, settings | given, "settings"))
