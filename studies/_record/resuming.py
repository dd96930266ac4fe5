"""Whether a study may go on in a folder: it may grow, but not change what its results mean."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from hinosf import InputError
from studies._model.study import TUNER_VERSION
from studies._record.extending import is_new_count, obstacle
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.summary import solver_name, tuner_versions
from studies._record.unfinished import has_progress
from studies._solvers.table import solver_version
from studies._support.console import counted


@dataclass
class Resumption:
    """What starts again when a study is resumed, and what the user is told."""

    problems: dict[str, bool] = field(default_factory=dict)
    """The problems that start again, each with whether it changed."""
    variants: list[str] = field(default_factory=list)
    """The variants that start again."""
    budgets: dict[str, int] = field(default_factory=dict)
    """The problems that go on to another number of evaluations, each with that number."""
    notes: list[str] = field(default_factory=list)


def reconcile(record: Record, entry: Entry, listed: dict[str, tuple[str, ...]]) -> Resumption:
    """Refuse the new `study` entry, or say what starts again. `listed` has each problem's `files`.

    A problem or a variant starts again if it has no result to lose, so that the user can mend it.
    Other problems keep their first list of inputs: a file that the code names may be one that it wrote since.
    """
    again = Resumption()
    if not record.study:
        return again
    kept = _problems_with_results(record)
    changes = list(_study_changes(record, entry)) if kept else []
    again.problems = {label: False for label in record.all_problems if label not in kept}
    for problem in entry["problems"]:
        if (old := record.all_problems.get(problem["label"])) is None:
            continue
        recorded = vars(old)
        if old.label in kept and is_new_count(old, problem["budget"]):
            before, now = old.budget["evaluations"], problem["budget"]["evaluations"]
            recorded, again.budgets[old.label] = recorded | {"budget": problem["budget"]}, now
            if cause := obstacle(record, old, now):
                changes.append(f"{old.label}'s budget.evaluations was {before} and is now {now} ({cause})")
        found = list(problem_changes(recorded, problem))
        if old.label in kept:
            changes += found
            changes += [f"{name} is a new input" for name in listed[old.label] if name not in old.inputs]
            problem["inputs"] = old.inputs
        else:
            again.problems[old.label] = bool(found)
    used = {run.variant for run in record.all_runs.values()}
    # Trials are proposed from the start, and scored against it.
    needed = {run.variant for run in record.all_runs.values() if run.status == "ok"}
    needed |= {trial["variant"] for trial in record.trials.values()}
    for variant in entry["variants"] if kept else ():
        found = list(variant_changes(record.all_variants.get(variant["label"], variant), variant))
        if variant["label"] in needed:
            changes += found
        elif found and variant["label"] in used:
            again.variants.append(variant["label"])
    if changes:
        named = "; ".join(list(dict.fromkeys(changes))[:5])
        advice = "Undo that to resume; to start afresh, delete the folder or choose another --out"
        raise InputError(
            f"holds results that new ones could not be compared with: {named}. {advice}", record.folder
        )
    again.notes = list(_notes(record, entry, again))
    return again


def _problems_with_results(record: Record) -> set[str]:
    succeeded = {run.problem for run in record.all_runs.values() if run.status == "ok"}
    if succeeded and record.trials:
        return set(record.all_problems)  # Told trials rest on their failed runs too.
    untried = record.all_problems.keys() - {run.problem for run in record.all_runs.values()}
    return succeeded | {label for label in untried if has_progress(record.folder, label)}


def _study_changes(record: Record, new: Entry) -> Iterator[str]:
    old = record.study
    yield from differences("", {"seed": old["seed"]}, {"seed": new["seed"]})
    if (old["tune"] is None) != (new["tune"] is None):
        yield "tune was removed" if old["tune"] else "tune was added"
    elif old["tune"]:
        yield from differences("tune.space.", old["tune"]["space"], new["tune"]["space"])
        yield from _changes_to_the_races(old, new)
    searched = {run.problem for run in record.all_runs.values() if run.phase == "search"}
    for problem in new["problems"]:
        if problem["holdout"] and problem["label"] in searched:
            yield f"{problem['label']} is now held out, but the search has seen it"


def _changes_to_the_races(old: Entry, new: Entry) -> Iterator[str]:
    """What would have a search run forbidden trials, or make its earlier runs anew beyond its limit."""
    before, now = old["tune"], new["tune"]
    if before.get("elitist", False) != now["elitist"]:
        yield f"tune.max_runs was {'added' if now['elitist'] else 'removed'}"
    keys = ["forbidden", *(["parallel", "sampler", "racing", "capping"] if now["elitist"] else [])]
    yield from differences("tune.", *({key: side.get(key, []) for key in keys} for side in (before, now)))
    searched = [{one["label"] for one in side["problems"] if not one["holdout"]} for side in (old, new)]
    for label in sorted(searched[0] ^ searched[1]) if now["elitist"] else ():
        yield f"{label} was {'added to' if label in searched[1] else 'taken out of'} the search"


def variant_changes(old: Entry, new: Entry) -> Iterator[str]:
    """How two entries of one variant differ, in words."""
    yield from differences(f"{old['label']}'s ", old["given"], new["given"])
    yield from _changed_files(old["inputs"], new["inputs"])


def problem_changes(old: Entry, new: Entry) -> Iterator[str]:
    """How two entries of one problem differ, in words."""
    # The hash stands for an instance's path, so that the study and its files can be moved.
    definitions = [problem["definition"] | {"file": None} for problem in (old, new)]
    for definition, problem in zip(definitions, (old, new), strict=True):
        definition["parallel"] = problem.get("parallel", 1)
    yield from differences(f"{old['label']}'s ", *definitions)
    yield from differences(f"{old['label']}'s budget.", old["budget"], new["budget"])
    if "file" not in new["definition"] or list(old["inputs"].values()) != list(new["inputs"].values()):
        yield from _changed_files(old["inputs"], new["inputs"])


def _changed_files(old: dict[str, str], new: dict[str, str]) -> Iterator[str]:
    for name, hashed in old.items():
        if new.get(name) != hashed:
            yield f"{name} changed" if name in new else f"{name} is no longer an input"


def differences(prefix: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Each key whose value has changed, in words."""
    for key in old | new:
        if old.get(key) != new.get(key):
            before, now = ("unset" if side.get(key) is None else json.dumps(side[key]) for side in (old, new))
            yield f"{prefix}{key} was {before:.80} and is now {now:.80}"


def _notes(record: Record, entry: Entry, again: Resumption) -> Iterator[str]:
    failed = [
        run.problem if run.problem in again.problems else run.variant
        for run in record.all_runs.values()
        if run.problem in again.problems or run.variant in again.variants
    ]
    for label, evaluations in again.budgets.items():
        yield f"{label} goes on from its logged evaluations, to {evaluations:,} in all."
    if done := sum(key[0] not in again.budgets for key in record.all_runs) - len(failed):
        yield f"Resuming: the journal has {counted(done, 'finished run')}."
        before, now = record.study["versions"], entry["versions"]
        if moved := [
            f"{name} {before[name]} to {now[name]}"
            for name in now
            if before.get(name, now[name]) != now[name]
        ]:
            yield f"Changed since then: {', '.join(moved)}. Each run records its own versions."
        versioned = [] if record.of_algorithm else record.all_runs.values()
        last_runs = {(solver_name(run), run.solver_version): run for run in versioned}
        for (name, version), run in last_runs.items():
            if version != (today := solver_version(run.settings)):
                yield (
                    f"Earlier runs used version {version} of {name}; "
                    f"new ones use version {today}, which searches differently."
                )
        for version in sorted(tuner_versions(record) - {TUNER_VERSION}):
            yield f"Earlier trials come from version {version} of the tuner; this is version {TUNER_VERSION}."
    if failed:
        yield f"Every earlier run of {', '.join(dict.fromkeys(failed))} failed, so they are made again."
