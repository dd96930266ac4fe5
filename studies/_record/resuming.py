"""Whether a study may go on in a folder: it may grow, but not change what its results mean."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from hinosf import InputError
from studies._model.files import Files
from studies._model.study import ALGORITHM, TUNER_VERSION, Study
from studies._record.changes import HANDLING_KEYS, differences, problem_changes, variant_changes
from studies._record.extending import is_new_count, obstacle
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.unfinished import has_progress
from studies._record.usage import changed_since_read
from studies._record.versions import is_of_another_tuner, solver_name, tuner_versions
from studies._solvers.table import solver_version
from studies._support.console import counted


@dataclass
class Resumption:
    """What starts again when a study is resumed, and what the user is told."""

    problems: dict[str, bool] = field(default_factory=dict)
    """The problems that start again, each with whether it changed."""
    variants: list[str] = field(default_factory=list)
    """The variants that start again."""
    runs: list[tuple[str, str, int]] = field(default_factory=list)
    """Failed runs that go on from their logs, since failures are now handled in another way."""
    budgets: dict[str, int] = field(default_factory=dict)
    """The problems that go on to another number of evaluations, each with that number."""
    notes: list[str] = field(default_factory=list)


def reconcile(record: Record, entry: Entry, study: Study) -> Resumption:
    """Refuse the new `study` entry, or say what starts again.

    A problem or a variant starts again if it has no result to lose, so that the user can mend it.
    The others keep, in the entry, their identity and their first list of inputs: a file that the code names
    may be one that it wrote since.
    """
    again = Resumption()
    if record.is_empty:
        return again
    kept = _problems_with_results(record)
    if kept and is_of_another_tuner(record) and not is_finished_as(record, entry):
        cause = (
            f"holds trials of version {max(tuner_versions(record))} of the tuner, "
            f"which version {TUNER_VERSION} cannot go on from. "
            "hinosf report still reads them; to tune again, choose another --out"
        )
        raise InputError(cause, record.folder)
    changes = {"": list(_study_changes(record, entry)) if kept else []}
    again.problems = {label: False for label in record.all_problems if label not in kept}
    for problem, spec in zip(entry["problems"], study.all_problems, strict=True):
        if (old := record.all_problems.get(spec.label)) is None:
            continue
        found = _problem_changes(record, problem, study.files)
        if old.label in kept:
            found += [f"{name} is a new input" for name in spec.listed if name not in old.inputs]
            changes[old.label] = found
        else:
            again.problems[old.label] = bool(found)
        if not found:
            _go_on(record, problem, again)
    used = {run.variant for run in record.all_runs.values()}
    # Trials are proposed from the start, and scored against it.
    needed = {run.variant for run in record.all_runs.values() if run.status == "ok"}
    needed |= {trial.variant for trial in record.trials.values()}
    is_same_text = is_finished_as(record, entry) and not study.tunings
    for variant in entry["variants"]:
        label = variant["label"]
        earlier = record.all_variants[label].stored if label in record.all_variants else variant
        if is_same_text:
            earlier = earlier | {
                "given": variant["given"]
            }  # Another release may have filled in other defaults.
        if not (found := list(variant_changes(earlier, variant))):
            variant["inputs"] = earlier["inputs"]
        elif kept and label in needed:
            changes[label] = changes.get(label, []) + found
        elif kept and label in used:
            again.variants.append(label)
    if changes := {label: found for label, found in changes.items() if found}:
        raise InputError(_refusal(entry, changes), record.folder)
    again.notes = list(_notes(record, entry, again))
    return again


def is_finished_as(record: Record, entry: Entry) -> bool:
    """Whether the record is finished, and the new `study` entry has its text, problems and variants."""
    old, new = (
        [it["name"], it["text"], *(part["label"] for part in it["problems"] + it["variants"])]
        for it in (entry if record.is_empty else record.study.stored, entry)
    )
    return record.finished and old == new


def _problem_changes(record: Record, problem: Entry, files: Files) -> list[str]:
    """What keeps the problem from going on from its recorded evaluations."""
    old, found = record.all_problems[problem["label"]], []
    recorded = old.stored
    if is_new_count(old, problem["budget"]):
        before, now = old.budget.evaluations, problem["budget"]["evaluations"]
        recorded = recorded | {"budget": problem["budget"]}
        if cause := obstacle(record, old, now):
            found.append(f"{old.label}'s budget.evaluations was {before} and is now {now} ({cause})")
    found += problem_changes(recorded, problem, record.written_by_objective)
    return found + list(changed_since_read(record, files, old.label))


def _go_on(record: Record, problem: Entry, again: Resumption) -> None:
    """Have a problem whose values are unchanged go on from its logs."""
    old = record.all_problems[problem["label"]]
    problem["inputs"] = old.inputs
    if is_new_count(old, problem["budget"]):
        again.budgets[old.label] = problem["budget"]["evaluations"]
        return
    problem["identity"] = old.identity
    is_handled_anew = any(
        old.definition.stored.get(key) != problem["definition"].get(key) for key in HANDLING_KEYS
    )
    if is_handled_anew and old.label not in again.problems and not record.trials:
        runs = record.all_runs.values()
        again.runs += [run.key for run in runs if run.problem == old.label and run.status != "ok"]


def _refusal(entry: Entry, changes: dict[str, list[str]]) -> str:
    """What has changed, and how to keep the rest. `changes` has those of the whole study under ""."""
    named = "; ".join(list(dict.fromkeys(change for found in changes.values() for change in found))[:5])
    advice = "Undo that to resume"
    if "" not in changes and not entry["tune"] and ALGORITHM not in entry["problems"][0]["definition"]:
        labels = ", ".join(list(changes)[:5]) + (" and others" if len(changes) > 5 else "")
        each = "it" if len(changes) == 1 else "each"
        advice = (
            f"That touches only {labels}. To keep all other runs, take {each} out of the study, "
            f"or give {each} a new name, under which it is run anew. {advice}"
        )
    advice += "; to start afresh, choose another --out"
    return f"holds results that new ones could not be compared with: {named}. {advice}"


def _problems_with_results(record: Record) -> set[str]:
    succeeded = {run.problem for run in record.all_runs.values() if run.status == "ok"}
    if succeeded and record.trials:
        return set(record.all_problems)  # Told trials rest on their failed runs too.
    untried = record.all_problems.keys() - {run.problem for run in record.all_runs.values()}
    return succeeded | {label for label in untried if has_progress(record.folder, label)}


def _study_changes(record: Record, new: Entry) -> Iterator[str]:
    old = record.study.stored
    yield from differences("", {"seed": old["seed"]}, {"seed": new["seed"]})
    if (old["tune"] is None) != (new["tune"] is None):
        yield "tune was removed" if old["tune"] else "tune was added"
    elif old["tune"]:
        yield from differences("tune.space.", old["tune"]["space"], new["tune"]["space"])
        if not is_of_another_tuner(record):
            yield from _changes_to_the_races(old, new)
    searched = {run.problem for run in record.all_runs.values() if run.phase == "search"}
    for problem in new["problems"]:
        if problem["holdout"] and problem["label"] in searched:
            yield f"{problem['label']} is now held out, but the search has seen it"


def _changes_to_the_races(old: Entry, new: Entry) -> Iterator[str]:
    """What would have a search run forbidden trials, or make its earlier runs anew beyond its limit."""
    before, now = old["tune"], new["tune"]
    keys = "forbidden", "parallel", "sampler", "racing", "capping"
    yield from differences("tune.", *({key: side[key] for key in keys} for side in (before, now)))
    searched = [{one["label"] for one in side["problems"] if not one["holdout"]} for side in (old, new)]
    for label in sorted(searched[0] ^ searched[1]):
        yield f"{label} was {'added to' if label in searched[1] else 'taken out of'} the search"


def _notes(record: Record, entry: Entry, again: Resumption) -> Iterator[str]:
    failed = [
        run.problem if run.problem in again.problems else run.variant
        for run in record.all_runs.values()
        if (run.problem in again.problems or run.variant in again.variants)
        and run.problem not in again.budgets
    ]
    for label, evaluations in again.budgets.items():
        yield f"{label} goes on from its logged evaluations, to {evaluations:,} in all."
    if done := sum(key[0] not in again.budgets for key in record.all_runs) - len(failed) - len(again.runs):
        yield f"Resuming: the journal has {counted(done, 'finished run')}."
        before, now = record.study.versions, entry["versions"]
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
    if again.runs:
        yield f"Going on from the logged evaluations of {counted(len(again.runs), 'failed run')}."
    if failed:
        yield f"Every earlier run of {', '.join(dict.fromkeys(failed))} failed, so they are made again."
