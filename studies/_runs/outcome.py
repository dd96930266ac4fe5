"""From the state of a run that has ended to its keys of the journal's entry."""

import re
from dataclasses import replace

from hinosf import Evaluation, Evaluations
from studies._islands.results import combined, island_details
from studies._model.definitions import StoredCase
from studies._model.plans import plain
from studies._model.space import Evaluated
from studies._model.study import Job, ProblemSpec
from studies._record.evaluation_log import evaluation_keys
from studies._record.journal import Entry
from studies._runs.state import RunState
from studies._solvers.measure import Measure
from studies._support.encoded import decoded
from studies._worker.tasks import Failure, FailureError

_BUDGET_IN_MESSAGE = re.compile(r"(?<=budget of )\d+(?= evaluations)")
_NO_ANSWER: Entry = {"best": None, "violation": None, "history": [], "solution": None, "description": ""}


def outcome_of(state: RunState, job: Job, measure: Measure) -> Entry:
    """The keys of a run whose islands have all finished. Raises FailureError if every evaluation failed."""
    outcomes = [island.outcome for island in state.islands if island.outcome]
    if job.variant.islands or state.rechecked:
        outcomes = [decoded(outcome) for outcome in outcomes]
    entry: Entry = {"status": "ok"} | combined(outcomes, job.problem.ranking)
    if len(outcomes) > 1:
        entry = measure.joined(entry, outcomes, job.problem)
    if entry["best"] is None and state.failures.first and state.failures.count == entry["evaluations"]:
        first = state.failures.first[0]
        cause = f"every evaluation failed: {first['cause']}"
        raise FailureError(Failure(cause, first["details"], first["input"]))
    if state.rechecked:
        entry["evaluations"] += state.rechecked
        if entry["history"]:
            entry["history"] = [*entry["history"], [entry["evaluations"], entry["history"][-1][1]]]
    if len(outcomes) == 1:  # A run that went on from a lower budget has only spent the rest itself.
        entry["message"] = _BUDGET_IN_MESSAGE.sub(str(entry["evaluations"]), entry["message"])
    if "start" in outcomes[0]:  # Only the first island evaluates it.
        entry["start"] = outcomes[0]["start"]
    if job.variant.islands:
        entry |= island_details(state.islands, outcomes)
    return entry


def with_cases(entry: Entry, spec: ProblemSpec, calls: list[Evaluated]) -> Entry:
    """A run's entry with a row for each case, from the calls of its answer, and with the cases that bind."""
    assert spec.cases is not None
    by_case = [[it.evaluation for it in calls if it.case == case] for case in range(len(spec.cases))]
    if not all(by_case):
        return entry
    # Under noise the first evaluations have chosen the answer, so the later ones say more.
    fresh = (own[-entry.get("samples", 1) :] for own in by_case)
    rows = [Evaluations.of(own).mean()[0] for own in fresh]
    binding, labels = spec.cases.binding(rows, spec.objectives), [it.label for it in spec.definition.cases]
    keys: Entry = {"cases": [_case_row(*it, spec) for it in zip(spec.definition.cases, rows, strict=True)]}
    if "value" in binding.objectives:
        keys["binding_case"] = labels[binding.objectives["value"]]
    keys["constraints"] = [
        it | {"case": labels[binding.constraints.get(it["name"], 0)]} for it in entry.get("constraints", ())
    ]
    return entry | keys


def _case_row(case: StoredCase, row: Evaluation, spec: ProblemSpec) -> Entry:
    keys: Entry = {"case": case.label, "given": case.given}
    keys |= {"value": None if row.objectives else plain(row.value), "violation": plain(row.violation)}
    keys["constraints"] = [[name, plain(it)] for name, it in row.constraints.items()]
    if row.objectives:
        keys["objectives"] = dict(zip(spec.objectives.labels, row.objectives, strict=True))
    return keys | {"outputs": evaluation_keys(row).get("outputs", {})}


def without_answer(entry: Entry) -> Entry:
    """The entry of a run whose budget was spent under another question, if nothing logged meets this one."""
    kept = {key: it for key, it in entry.items() if key not in ("constraints", "stderr", "samples")}
    return kept | _NO_ANSWER


def failure_of(state: RunState, failure: Failure, timeout: float) -> Entry:
    """The keys of a run that has failed."""
    if failure.timed_out:
        failure = replace(failure, cause=f"timed out after {timeout:g} s")
    return _NO_ANSWER | {
        "status": "failed",
        "evaluations": max(state.evaluations, len(state.failures.early)),
        "generations": state.generations,
        "seconds": round(timeout if failure.timed_out else state.seconds, 6),
        "message": failure.cause,
        "failure": failure.entry(),
    }
