"""Giving a user's problem another budget or question, so that each run goes on from what it has logged."""

import json
from collections import Counter
from collections.abc import Iterator

from studies._model.study import ISLANDS, ProblemSpec, StudyPlan
from studies._record.entries import RecordedProblem
from studies._record.evaluation_log import logged
from studies._record.journal import replace_file
from studies._record.logs import log_names
from studies._record.record import Record
from studies._record.rereading import reread
from studies._record.unfinished import checkpoint_of, has_logs, supersede


def obstacle(record: Record, spec: ProblemSpec, study: StudyPlan, is_new_question: bool) -> str | None:
    """Why the problem's runs cannot go on to its new budget or question; None if they can."""
    old, evaluations = record.all_problems[spec.label], spec.limits.evaluations
    if spec.of_algorithm:
        return None
    if record.trials:
        return "the trials were judged under the old one"
    if is_new_question and len(study.variants) > 1:
        return "the variants were compared under the old one"
    if not has_logs(record.folder, old.label):
        return "only logged evaluations can be gone on from, and it has none"
    if not is_new_question and not (evaluations and old.budget.evaluations):
        return "only a limit that both studies have can be changed"
    is_lower = (evaluations or 0) < (old.budget.evaluations or 0)
    if is_lower and not is_new_question and any(key[0] == old.label for key in record.all_runs):
        return "a finished run's can only be raised"
    for variant, repeat in _runs(record, old):
        islands = record.all_variants[variant].given.get(f"{ISLANDS}count", 1)
        paid = Counter(it["island"] for it in logged(record.folder, log_names(record, old, variant, repeat)))
        run = record.all_runs.get((old.label, variant, repeat))
        if run and run.status == "ok" and paid.total() < run.evaluations:
            share = f"{paid.total():,} of a run's {run.evaluations:,}"
            return f"only {share} evaluations were logged to go on from"
        # A changed question may have left the budget below what is paid for.
        is_spent_anyway = is_new_question or paid.total() > (old.budget.evaluations or 0)
        least = islands * (max(paid.values(), default=0) + 1)
        if not is_spent_anyway and least > (evaluations or 0):
            return f"to go on from what is paid for, it must be at least {least:,}"
    return None


def carry_over(record: Record, new: RecordedProblem, asking: ProblemSpec | None) -> None:
    """Copy each run's logs to where it looks for earlier ones, once its problem has the `new` entry.

    If the question has changed, `asking` is the problem that now has it.
    """
    old = record.all_problems[new.label]
    for run in _runs(record, old):
        if paid := logged(record.folder, log_names(record, old, *run)):
            paid = reread(paid, old.definition, asking) if asking else paid
            lines = "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in paid)
            replace_file(record.folder / log_names(record, new, *run)[0], lines.encode())


def has_gone_on(record: Record, problem: RecordedProblem) -> bool:
    """Whether any of the problem's runs has ended, or logged an evaluation, under its present budget."""
    logs = (record.folder / log_names(record, problem, *run)[1] for run in _runs(record, problem))
    return any(key[0] == problem.label for key in record.all_runs) or any(log.exists() for log in logs)


def supersede_budget(record: Record, old: RecordedProblem) -> None:
    """Put away the logs of the old budget, whose evaluations the new logs hold."""
    logs = [record.folder / name for run in _runs(record, old) for name in log_names(record, old, *run)]
    for log in logs:
        checkpoint_of(log).unlink(missing_ok=True)
    supersede(record.folder, logs)


def _runs(record: Record, old: RecordedProblem) -> Iterator[tuple[str, int]]:
    """Also those of variants and repeats that the study has since dropped, as they may come back."""
    made = (repeat for label, _, repeat in record.all_runs if label == old.label)
    repeats = range(1, max([record.study.repeats, *made]) + 1)
    return ((variant, repeat) for variant in record.all_variants for repeat in repeats)
