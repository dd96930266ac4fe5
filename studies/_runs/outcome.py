"""From the state of a run that has ended to its keys of the journal's entry."""

import re
from dataclasses import replace

from studies._islands.results import combined, island_details, with_joint_front
from studies._model.definitions import is_timed
from studies._model.fronts import HypervolumeScale
from studies._model.study import Job
from studies._record.journal import Entry
from studies._runs.state import RunState
from studies._support.encoded import decoded
from studies._worker.tasks import Failure, FailureError


def outcome_of(state: RunState, job: Job, scale: HypervolumeScale | None) -> Entry:
    """The keys of a run whose islands have all finished. Raises FailureError if every evaluation failed."""
    outcomes = [island.outcome for island in state.islands if island.outcome]
    if job.variant.islands or state.rechecked:
        outcomes = [decoded(outcome) for outcome in outcomes]
    entry: Entry = {"status": "ok"} | combined(outcomes, job.problem.maximize)
    if scale and len(outcomes) > 1:
        entry = with_joint_front(entry, outcomes, job.problem, scale)
    if entry["best"] is None and state.failures.first and state.failures.count == entry["evaluations"]:
        first = state.failures.first[0]
        raise FailureError(
            Failure(f"every evaluation failed: {first['cause']}", first["details"], first["input"])
        )
    if state.rechecked:
        entry["evaluations"] += state.rechecked
        if entry["history"]:
            entry["history"] = [*entry["history"], [entry["evaluations"], entry["history"][-1][1]]]
    if len(outcomes) == 1:  # A run that went on from a lower budget has only spent the rest itself.
        entry["message"] = re.sub(
            r"(?<=budget of )\d+(?= evaluations)", str(entry["evaluations"]), entry["message"]
        )
    if "start" in outcomes[0]:  # Only the first island evaluates it.
        entry["start"] = outcomes[0]["start"]
    if is_timed(job.problem.definition) and entry["best"] == job.problem.limits.seconds:
        entry |= {"cut_short": True, "message": f"cut short after {entry['best']:g} s"}
    if job.variant.islands:
        entry |= island_details(state.islands, outcomes)
    return entry


def failure_of(state: RunState, failure: Failure, timeout: float) -> Entry:
    """The keys of a run that has failed."""
    if failure.timed_out:
        failure = replace(failure, cause=f"timed out after {timeout:g} s")
    return {
        "status": "failed",
        "best": None,
        "violation": None,
        "evaluations": max(state.evaluations, len(state.failures.early)),
        "generations": state.generations,
        "seconds": round(timeout if failure.timed_out else state.seconds, 6),
        "message": failure.cause,
        "history": [],
        "solution": None,
        "description": "",
        "failure": failure.entry(),
    }
