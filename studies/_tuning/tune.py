"""A tuning from end to end: search, validate, explain, recommend."""

from collections.abc import Callable

from studies._model.study import TUNER_VERSION, Study
from studies._record.entries import Contender, TuningEntry
from studies._record.folder import JournalWriter
from studies._record.journal import replace_file
from studies._record.versions import is_of_another_tuner
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._tuning.finalists import finalists_of, risky_problems
from studies._tuning.fresh_runs import FreshRuns
from studies._tuning.importance import importance, shares
from studies._tuning.optuna_log import OptunaLog
from studies._tuning.racing import Racing
from studies._tuning.space import SearchSpace
from studies._tuning.tables import as_study_file
from studies._tuning.trials import Trial
from studies._tuning.validation import ALPHA, is_likely
from studies._tuning.verdict import is_less_reliable, recommendation

_MOST_FALLBACKS = 3  # Further trials that are validated, one by one, while every finalist is unreliable.


async def tune(study: Study, writer: JournalWriter, runner: Runner, progress: Progress) -> None:
    """Bring the journal, optuna.log and best.yaml to the tuning's conclusion."""
    if is_of_another_tuner(writer.record):  # Such a folder is opened only if its tuning is finished.
        return
    await _conclude(study, writer, runner, progress)
    tuning = writer.record.tuning
    assert tuning is not None
    verdict = "".join(f"# {line}\n" for line in recommendation(writer.record).splitlines())
    replace_file(writer.record.folder / "best.yaml", (verdict + as_study_file(tuning.settings)).encode())


async def _conclude(study: Study, writer: JournalWriter, runner: Runner, progress: Progress) -> None:
    assert study.tune is not None
    record, space = writer.record, SearchSpace(study)
    racing, log = Racing(study, space, writer, runner, progress), OptunaLog(record, space)
    await racing.run(after_round=log.extend)
    trials, start = racing.trials, racing.trials[0]

    progress.headline = "validating on fresh seeds"
    finalists = finalists_of(record, trials, space.cube, study.tune.finalists, {})
    fresh = FreshRuns(study, record, runner, finalists, risky_problems(record, trials, finalists))
    validation = await fresh.validate(finalists) if study.fresh_repeats else []
    for _ in range(_MOST_FALLBACKS if validation else 0):
        unreliable = {row.variant for row in validation if is_less_reliable(row, validation[0])}
        dropped = {trial: fresh.runs_of(trial) for trial in finalists if trial.variant.label in unreliable}
        if not dropped or len(dropped) < len(finalists):
            break
        following = finalists_of(record, trials, space.cube, 1, dropped)
        if not following or not fresh.can_afford(following[0]):
            break
        finalists += following
        validation = await fresh.validate(finalists)
    proved = _winner(finalists, validation, lambda row, _: row.holds)
    likely = proved or _winner(
        finalists, validation, lambda row, trial: is_likely(row, racing.standings.certainty(trial))
    )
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
        tuner_version=TUNER_VERSION,
    )
    if not writer.says(conclusion, record.tuning.stored if record.tuning else None):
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
        and not is_less_reliable(row, validation[0])
    }
    return min(leads, key=leads.__getitem__, default=None)
