"""A tuning from end to end: search, validate, explain, recommend."""

from collections.abc import Callable

from studies._model.seeds import digest
from studies._model.study import StudyPlan
from studies._record.entries import Contender, SearchEntry, TuningEntry
from studies._record.folder import JournalWriter
from studies._record.journal import replace_file
from studies._record.record import Record
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._tuning.budget import RunBudget
from studies._tuning.finalists import finalists_of, risky_problems
from studies._tuning.fresh_runs import FreshRuns
from studies._tuning.importance import importance, shares
from studies._tuning.keys import TUNER_VERSION
from studies._tuning.limits import breaking_runs
from studies._tuning.optuna_log import OptunaLog
from studies._tuning.racing import Racing
from studies._tuning.space import SearchSpace
from studies._tuning.tables import as_study_file
from studies._tuning.trials import Trial
from studies._tuning.validation import ALPHA, is_likely
from studies._tuning.verdict import is_barred, recommendation

_LIMITS = {"max_runs", "trials", "seconds", "finalists", "validation"}
"""The keys of `tune` that only say how far a search goes, and what follows it."""
_MOST_FALLBACKS = 3  # Further trials that are validated, one by one, while every finalist is barred.


async def tune(study: StudyPlan, writer: JournalWriter, runner: Runner, progress: Progress) -> None:
    """Bring the journal, optuna.log and best.yaml to the tuning's conclusion."""
    record, question = writer.record, _question(study, writer.record)
    if is_new := not record.search or record.search.question != question:
        if record.finished:  # Another release has concluded this very study.
            return
        _begin_search(study, writer, question)
    await _conclude(study, writer, runner, progress, is_new)
    tuning = writer.record.tuning
    assert tuning is not None
    verdict = "".join(f"# {line}\n" for line in recommendation(writer.record).splitlines())
    replace_file(writer.record.folder / "best.yaml", (verdict + as_study_file(tuning.settings)).encode())


def _question(study: StudyPlan, record: Record) -> str:
    """A hash of all that decides which trials are made. A resume under the same one replays the search."""
    assert record.study.tune is not None
    keys = record.study.tune.model_dump(exclude=_LIMITS)
    problems = [
        (it.identity, it.maximize, it.definition.output) for it in record.study.problems if not it.holdout
    ]
    return digest(TUNER_VERSION, keys, sorted(map(digest, problems)), study.variants[0].given, study.known)


def _begin_search(study: StudyPlan, writer: JournalWriter, question: str) -> None:
    trials = writer.record.trials
    count, has_moved = max(trials, default=-1) + 1, 0 in trials and trials[0].given != study.variants[0].given
    writer.write(
        SearchEntry(question=question, trials=count + has_moved, former_start=count if has_moved else None)
    )


async def _conclude(
    study: StudyPlan, writer: JournalWriter, runner: Runner, progress: Progress, is_new: bool
) -> None:
    assert study.tune is not None
    record, space = writer.record, SearchSpace(study)
    racing, log = Racing(study, space, writer, runner, progress), OptunaLog(record, space, is_new)
    await racing.run(after_round=log.extend)
    trials, start = racing.trials, racing.trials[0]

    progress.headline = "validating on fresh seeds"
    finalists = finalists_of(record, trials, space.cube, study.tune.finalists, {})
    fresh = FreshRuns(
        study, record, runner, racing.standings, finalists, risky_problems(record, trials, finalists)
    )
    validation = await fresh.validate(finalists) if RunBudget(study).fresh_repeats else []
    for _ in range(_MOST_FALLBACKS if validation else 0):
        barred = {row.variant for row in validation if is_barred(row, validation[0])}
        dropped = {trial: fresh.runs_of(trial) for trial in finalists if trial.variant.label in barred}
        if not dropped or len(dropped) < len(finalists):
            break
        following = finalists_of(record, trials, space.cube, 1, dropped)
        if not following or not fresh.can_afford(following[0]):
            break
        finalists += following
        validation = await fresh.validate(finalists)
    finalists = [it for it in finalists if not breaking_runs(record, it.variant.label)]
    proved = _winner(finalists, validation, lambda row, _: row.holds)
    likely = proved or _winner(
        finalists, validation, lambda row, trial: is_likely(row, racing.standings.certainty(trial))
    )
    if is_start_barred := bool(breaking_runs(record, start.variant.label)):
        likely = likely or _winner(finalists, validation, lambda *_: True) or next(iter(finalists), None)
    winner = likely or start
    model = importance(record, space.cube, trials, winner)
    importances = shares(model, space.cube.names)
    changed = [name for name, value in winner.params.items() if start.params.get(name, ...) != value]
    changed.sort(key=lambda name: -importances.get(name, 0.0))
    conclusion = TuningEntry(
        start=start.variant.label,
        recommended=winner.variant.label,
        changes={name: winner.params[name] for name in changed},
        settings=space.given(winner.params),
        alpha=ALPHA,
        validation=validation,
        importances=importances,
        model=model,
        ablation=await fresh.ablate(space, start, winner, changed) if validation else [],
        unproved=bool(likely and not proved),
        infeasible=is_start_barred and not likely,
        tuner_version=TUNER_VERSION,
    )
    if not writer.is_already_recorded(conclusion, record.tuning.stored if record.tuning else None):
        writer.write(conclusion)
    log.conclude(trials, winner)


def _winner(
    finalists: list[Trial], validation: list[Contender], passes: Callable[[Contender, Trial], bool]
) -> Trial | None:
    """Of the finalists that pass, the one with the largest lead. Without a validation, the first."""
    if not validation:
        return finalists[0] if finalists else None
    rows = {row.variant: row for row in validation}
    leads = {
        trial: sum(part.difference * part.runs for part in row.parts.values())
        for trial in finalists
        if (row := rows[trial.variant.label]).parts
        and passes(row, trial)
        and not is_barred(row, validation[0])
    }
    return min(leads, key=leads.__getitem__, default=None)
