"""From the state of a run that has ended to its keys of the journal's entry."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hinosf.internal import History
from studies._model.study import Job
from studies._record.journal import Entry
from studies._runs.state import RunState
from studies._support.encoded import decoded
from studies._support.noisy_choice import fair_choice
from studies._worker.tasks import Failure, FailureError


def outcome_of(state: RunState, job: Job) -> Entry:
    """The keys of a run whose islands have all finished. Raises FailureError if every evaluation failed."""
    outcomes = [island.outcome for island in state.islands if island.outcome]
    if job.variant.islands or state.rechecked:
        outcomes = [decoded(outcome) for outcome in outcomes]
    entry: Entry = {"status": "ok"} | combined(outcomes, job.problem.maximize)
    if entry["best"] is None and state.failures.first and state.failures.count == entry["evaluations"]:
        first = state.failures.first[0]
        raise FailureError(
            Failure(f"every evaluation failed: {first['cause']}", first["details"], first["input"])
        )
    if state.rechecked:
        entry["evaluations"] += state.rechecked
        if entry["history"]:
            entry["history"] = [*entry["history"], [entry["evaluations"], entry["history"][-1][1]]]
    if "start" in outcomes[0]:  # Only the first island evaluates it.
        entry["start"] = outcomes[0]["start"]
    if job.problem.is_timed and entry["best"] == job.problem.limits.seconds:
        entry |= {"cut_short": True, "message": f"cut short after {entry['best']:g} s"}
    if job.variant.islands:
        keys = ("best", "evaluations", "generations", "seconds", "history")
        entry["islands"] = [
            {key: outcome[key] for key in keys} | {"nodes": island.nodes}
            for island, outcome in zip(state.islands, outcomes, strict=True)
        ]
        routes = (
            (sender, island.number, exchanges, kept)
            for island in state.islands
            for sender, (_, exchanges, kept) in island.position.taken.items()
        )
        entry["migrations"] = [
            {"from": sender, "to": receiver, "exchanges": exchanges, "kept": kept}
            for sender, receiver, exchanges, kept in sorted(routes)
        ]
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


def combined(outcomes: list[dict[str, Any]], maximize: bool) -> dict[str, Any]:
    """The outcome of a run from those of its islands. Its curve takes the islands to evaluate in turn."""
    if len(outcomes) == 1:
        return outcomes[0]
    sign = -1.0 if maximize else 1.0

    def rank(outcome: dict[str, Any]) -> tuple[bool, float, float, bool]:
        violation = math.inf if outcome["violation"] is None else outcome["violation"]
        return outcome["best"] is None, violation, sign * (outcome["best"] or 0.0), not outcome["proved"]

    totals = {
        key: sum(outcome[key] for outcome in outcomes) for key in ("evaluations", "generations", "seconds")
    }
    spent = np.array([outcome["evaluations"] for outcome in outcomes])
    history = History()
    for evaluations, best in sorted(tuple(row) for outcome in outcomes for row in outcome["history"]):
        history.add(int(np.minimum(spent, evaluations).sum()), sign * best)
    curve = {
        int(evaluations): sign * loss + 0.0
        for evaluations, loss in history.array(totals["evaluations"]).tolist()
    }
    best = min(outcomes, key=rank)
    if measured := [
        it for it in outcomes if "stderr" in it and it["violation"] == 0 and it["best"] is not None
    ]:
        best = measured[
            fair_choice([sign * it["best"] for it in measured], [it["stderr"] for it in measured])
        ]
        curve = {at: sign * max(sign * value, sign * best["best"]) for at, value in curve.items()}
    if "shares" in best:
        shares: dict[str, float] = {}
        best = best | {"shares": shares}
        for outcome in outcomes:
            for name, share in outcome.get("shares", {}).items():
                shares[name] = shares.get(name, 0.0) + share * outcome["evaluations"] / totals["evaluations"]
    return (
        best
        | totals
        | {"message": f"best island: {best['message']}", "history": [list(row) for row in curve.items()]}
    )
