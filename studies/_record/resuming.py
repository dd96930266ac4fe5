"""Whether a study may go on in a folder: it may grow and ask another question, but not change its model."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from hinosf import InputError
from studies._model.seeds import digest
from studies._model.study import ProblemSpec, StudyPlan
from studies._record.changes import (
    HANDLING_KEYS,
    budget_changes,
    differences,
    former_inputs,
    model_changes,
    question_changes,
    variant_changes,
)
from studies._record.entries import RecordedProblem, RecordedVariant, StudyEntry
from studies._record.extending import obstacle
from studies._record.record import Record
from studies._record.unfinished import has_progress
from studies._record.usage import changed_since_read
from studies._record.versions import solver_name
from studies._solvers.table import solver_version
from studies._support.console import counted

_MOST_NAMED = 5


@dataclass
class Resumption:
    """The `study` entry with which a folder goes on, what starts again there, and what the user is told."""

    entry: StudyEntry
    problems: dict[str, bool] = field(default_factory=dict)
    """The problems that start again, each with whether it changed."""
    variants: list[str] = field(default_factory=list)
    """The variants that start again."""
    runs: list[tuple[str, str, int]] = field(default_factory=list)
    """Failed runs that go on from their logs, since failures are now handled in another way."""
    extended: dict[str, list[str]] = field(default_factory=dict)
    """The problems that go on to another budget or question, each with the changes to its question."""
    refused: dict[str, list[str]] = field(default_factory=dict)
    """The changes that forbid going on, by their problems and variants. The whole study's are under ""."""


def plan_resume(record: Record, entry: StudyEntry, study: StudyPlan) -> Resumption:
    """Say how the folder goes on to the new `study` entry, or raise InputError.

    A problem or a variant starts again if it has no result to lose, so that the user can mend it.
    """
    plan = Resumption(entry)
    if record.is_empty:
        return plan
    kept = _problems_with_results(record)
    if kept:
        plan.refused[""] = list(_study_changes(record, entry))
    plan.problems = {label: False for label in record.all_problems if label not in kept}
    pairs = zip(entry.problems, study.all_problems, strict=True)
    problems = [_resumed_problem(record, *it, study, plan) for it in pairs]
    is_same_text = is_finished_as(record, entry) and not study.earlier
    variants = [_resumed_variant(record, it, is_same_text, plan) if kept else it for it in entry.variants]
    if refused := {label: found for label, found in plan.refused.items() if found}:
        can_rename = not record.trials and not record.of_algorithm
        raise InputError(_refusal(refused, can_rename), record.folder)
    plan.entry = entry.replaced(problems=problems, variants=variants)
    return plan


def is_finished_as(record: Record, entry: StudyEntry) -> bool:
    """Whether the record is finished, and the new `study` entry has its text, problems and variants."""
    if not record.finished:
        return False
    old, new = (
        [it.name, it.text, *(own.label for own in it.problems), *(own.label for own in it.variants)]
        for it in (record.study, entry)
    )
    return old == new


def _study_changes(record: Record, new: StudyEntry) -> Iterator[str]:
    old, searched = record.study, {run.problem for run in record.all_runs.values() if run.phase == "search"}
    yield from differences("", {"seed": old.seed}, {"seed": new.seed})
    if (old.tune is None) != (new.tune is None):
        yield "tune was removed" if old.tune else "tune was added"
    for problem in (it for it in new.problems if it.holdout and it.label in searched):
        yield f"{problem.label} is now held out, but the search has seen it"


def _resumed_problem(
    record: Record, new: RecordedProblem, spec: ProblemSpec, study: StudyPlan, plan: Resumption
) -> RecordedProblem:
    """The problem's entry. One that goes on keeps its first inputs, as its code may have written some."""
    if (old := record.all_problems.get(label := new.label)) is None:
        return new
    own = record.written_by_objective
    found = [*model_changes(old, new, own), *changed_since_read(record, study.files, label)]
    asked, counted_anew = list(question_changes(old, new, own)), list(budget_changes(old, new))
    if label not in plan.problems:
        found += [f"{name} is a new input" for name in spec.listed if name not in old.inputs]
    elif asked:  # Its runs have all failed, so nothing is lost.
        found += asked
    if (asked or counted_anew) and not found and (cause := obstacle(record, spec, study, bool(asked))):
        *found, last = asked + counted_anew
        found.append(f"{last} ({cause})")
    if found and label in plan.problems:
        plan.problems[label] = True
        return new
    if found:
        plan.refused[label] = found
    elif asked or counted_anew:
        plan.extended[label] = asked
        inputs = new.inputs if asked else old.inputs
        former = {"former_inputs": it} if (it := former_inputs(old, new.replaced(inputs=inputs))) else {}
        return new.replaced(inputs=inputs, identity=digest(old.identity, new.identity), **former)
    before, now = old.definition.stored, new.definition.stored
    is_handled_anew = any(before.get(it) != now.get(it) for it in HANDLING_KEYS)
    if is_handled_anew and label not in plan.problems and not record.trials:
        plan.runs += [it.key for it in record.all_runs.values() if it.problem == label and it.status != "ok"]
    inputs = old.model_dump(include={"inputs", "former_inputs"}, exclude_unset=True)
    return new.replaced(**inputs, identity=old.identity)


def _resumed_variant(
    record: Record, new: RecordedVariant, is_same_text: bool, plan: Resumption
) -> RecordedVariant:
    old = record.all_variants.get(new.label, new)
    # Another release may have filled in other defaults, and a search may move its start.
    may_differ = is_same_text or (record.trials and new.label == record.trials[0].variant)
    if not (found := list(variant_changes(old.replaced(given=new.given) if may_differ else old, new))):
        return new.replaced(inputs=old.inputs)
    runs = [run for run in record.all_runs.values() if run.variant == new.label]
    is_start = any(it.variant == new.label for it in record.trials.values())  # Trials have its files.
    if is_start or any(run.status == "ok" for run in runs):
        plan.refused[new.label] = plan.refused.get(new.label, []) + found
    elif runs:
        plan.variants.append(new.label)
    return new


def _refusal(changes: dict[str, list[str]], can_rename: bool) -> str:
    """What has changed, and how to keep the rest."""
    named = _listed(list(dict.fromkeys(change for found in changes.values() for change in found)))
    advice = "Undo that to resume"
    if "" not in changes and can_rename:
        labels = ", ".join(list(changes)[:_MOST_NAMED]) + " and others" * (len(changes) > _MOST_NAMED)
        each = "it" if len(changes) == 1 else "each"
        advice = (
            f"That touches only {labels}. To keep all other runs, take {each} out of the study, "
            f"or give {each} a new name, under which it is run anew. {advice}"
        )
    advice += "; to start afresh, choose another --out"
    return f"holds results that new ones could not be compared with: {named}. {advice}"


def _listed(changes: list[str]) -> str:
    more = len(changes) - _MOST_NAMED
    return "; ".join(changes[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")


def _problems_with_results(record: Record) -> set[str]:
    succeeded = {run.problem for run in record.all_runs.values() if run.status == "ok"}
    if succeeded and record.trials:
        return set(record.all_problems)  # Told trials rest on their failed runs too.
    untried = record.all_problems.keys() - {run.problem for run in record.all_runs.values()}
    return succeeded | {label for label in untried if has_progress(record.folder, label)}


def notes(record: Record, plan: Resumption) -> Iterator[str]:
    """What the user is told of a resumption, given the record from before it."""
    failed = [
        run.problem if run.problem in plan.problems else run.variant
        for run in record.all_runs.values()
        if (run.problem in plan.problems or run.variant in plan.variants) and run.problem not in plan.extended
    ]
    extended = (it for it in plan.entry.problems if it.label in plan.extended)
    for problem in () if record.of_algorithm else extended:
        limit = f", to {count:,} in all" if (count := problem.budget.evaluations) else ""
        yield f"{problem.label} goes on from its logged evaluations{limit}."
    if asked := list(dict.fromkeys(it for found in plan.extended.values() for it in found)):
        yield f"The question has changed: {_listed(asked)}."
    if done := sum(key[0] not in plan.extended for key in record.all_runs) - len(failed) - len(plan.runs):
        yield f"Resuming: the journal has {counted(done, 'finished run')}."
        before, now = record.study.versions, plan.entry.versions
        if moved := [f"{key} {before[key]} to {it}" for key, it in now.items() if before.get(key, it) != it]:
            yield f"Changed since then: {', '.join(moved)}. Each run records its own versions."
        versioned = [] if record.of_algorithm else record.all_runs.values()
        last_runs = {(solver_name(run), run.solver_version): run for run in versioned}
        for (name, version), run in last_runs.items():
            if version != (today := solver_version(run.settings)):
                yield (
                    f"Earlier runs used version {version} of {name}; "
                    f"new ones use version {today}, which searches differently."
                )
    if plan.runs:
        yield f"Going on from the logged evaluations of {counted(len(plan.runs), 'failed run')}."
    if failed:
        yield f"Every earlier run of {', '.join(dict.fromkeys(failed))} failed, so they are made again."
