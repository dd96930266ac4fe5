"""Whether a study may go on in a folder: it may grow, but not change what its results mean."""

import json
from collections.abc import Iterator
from typing import Any

from hinosf._errors import InputError
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.unfinished import has_progress
from studies._summary import counted


def reconcile(record: Record, entry: Entry) -> tuple[dict[str, bool], list[str]]:
    """Refuse the new `study` entry, or return the problems that start again, and notes for the user.

    A problem starts again if it has no result to lose, so that the user can mend a broken objective.
    Each comes with whether it changed. The entry takes over the list of inputs of each other problem.
    """
    if not record.study:
        return {}, []
    kept = _problems_with_results(record)
    changes = list(_study_changes(record, entry)) if kept else []
    discarded = {label: False for label in record.all_problems if label not in kept}
    for problem in entry["problems"]:
        if (old := record.all_problems.get(problem["label"])) is None:
            continue
        found = list(_problem_changes(vars(old), problem))
        if old.label in kept:
            changes += found
            problem["inputs"] = old.inputs
        else:
            discarded[old.label] = bool(found)
    if changes:
        listed = "; ".join(list(dict.fromkeys(changes))[:5])
        advice = "Undo that to resume; to start afresh, delete the folder or choose another --out"
        raise InputError(
            f"holds results that new ones could not be compared with: {listed}. {advice}", record.folder
        )
    return discarded, list(_notes(record, entry, discarded))


def _problems_with_results(record: Record) -> set[str]:
    succeeded = {run.problem for run in record.all_runs.values() if run.status == "ok"}
    if succeeded and record.trials:
        return set(record.all_problems)  # Told trials rest on their failed runs too.
    untried = record.all_problems.keys() - {run.problem for run in record.all_runs.values()}
    return succeeded | {label for label in untried if has_progress(record.folder, label)}


def _study_changes(record: Record, new: Entry) -> Iterator[str]:
    old = record.study
    yield from _differences("", {"seed": old["seed"]}, {"seed": new["seed"]})
    if (old["tune"] is None) != (new["tune"] is None):
        yield "tune was removed" if old["tune"] else "tune was added"
    elif old["tune"]:
        yield from _differences("tune.space.", old["tune"]["space"], new["tune"]["space"])
    used = {run.variant for run in record.all_runs.values()}
    for variant in new["variants"]:
        if variant["label"] in used and (before := record.all_variants.get(variant["label"])):
            yield from _differences(f"{variant['label']}'s ", before["given"], variant["given"])
            yield from _changed_files(before["inputs"], variant["inputs"])


def _problem_changes(old: Entry, new: Entry) -> Iterator[str]:
    # The hash stands for an instance's path, so that the study and its files can be moved.
    definitions = [problem["definition"] | {"file": None} for problem in (old, new)]
    yield from _differences(f"{old['label']}'s ", *definitions)
    yield from _differences(f"{old['label']}'s budget.", old["budget"], new["budget"])
    if "file" not in new["definition"] or list(old["inputs"].values()) != list(new["inputs"].values()):
        yield from _changed_files(old["inputs"], new["inputs"])


def _changed_files(old: dict[str, str], new: dict[str, str]) -> Iterator[str]:
    for name, hashed in old.items():
        if new.get(name) != hashed:
            yield f"{name} changed" if name in new else f"{name} is no longer an input"


def _differences(prefix: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for key in old | new:
        if old.get(key) != new.get(key):
            before, now = ("unset" if side.get(key) is None else json.dumps(side[key]) for side in (old, new))
            yield f"{prefix}{key} was {before:.80} and is now {now:.80}"


def _notes(record: Record, entry: Entry, discarded: dict[str, bool]) -> Iterator[str]:
    again = [run.problem for run in record.all_runs.values() if run.problem in discarded]
    if done := len(record.all_runs) - len(again):
        yield f"Resuming: the journal has {counted(done, 'finished run')}."
        before, now = record.study["versions"], entry["versions"]
        if moved := [
            f"{name} {before[name]} to {now[name]}"
            for name in now
            if before.get(name, now[name]) != now[name]
        ]:
            yield f"Changed since then: {', '.join(moved)}. Each run records its own versions."
    if again:
        yield f"Every earlier run of {', '.join(dict.fromkeys(again))} failed, so they are made again."
