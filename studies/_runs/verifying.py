"""Before a study goes on: one call of each objective that may have changed in a way that no file shows."""

from collections.abc import Iterator

from studies._model.study import ALGORITHM, Job, ProblemSpec, Variant
from studies._record.checks import Doubt
from studies._record.evaluation_log import EvaluationLog
from studies._record.folder import JournalWriter
from studies._record.journal import Entry
from studies._record.logs import evaluations_of
from studies._record.record import Record
from studies._record.unfinished import checkpointed, drop_checkpoints
from studies._runs.algorithm_run import AlgorithmRun
from studies._runs.context import RunContext
from studies._runs.evaluations import Evaluator
from studies._runs.recheck import TRIES_UNDER_NOISE, compare, samples_to_check, sound_entries
from studies._support.concurrency import gather_or_cancel
from studies._support.console import say


async def verify(doubts: list[Doubt], writer: JournalWriter, context: RunContext) -> None:
    """Settle each doubt, or raise InputError."""

    async def settle(doubt: Doubt) -> None:
        check = _run_again if (spec := doubt.specs[0]).of_algorithm else _evaluate_again
        calls = await check(doubt, writer.record, context) if doubt.cause else 0
        if calls:
            result = "the same result" if calls == 1 else f"results within its noise, in {calls} calls"
            say(f"Checked {spec.label} for a change to {doubt.cause}: an earlier point gave {result}.")
        writer.write(doubt.entry.replaced(calls=calls))

    await gather_or_cancel(map(settle, doubts))


async def _evaluate_again(doubt: Doubt, record: Record, context: RunContext) -> int:
    (spec,) = doubt.specs
    for repeat, entries in _earlier_evaluations(record, spec):
        if sound := sound_entries(entries):
            job = context.study.job(spec, context.study.variants[0], repeat, "main")
            again = Evaluator(job, 0, context, -1, EvaluationLog(context.folder, job)).repeat
            samples = samples_to_check(sound)
            return len(await compare(spec, samples, sound, again, TRIES_UNDER_NOISE, doubt.cause))
    drop_checkpoints(context.folder, spec.label)  # Nothing shows what their quick evaluations came from.
    context.checkpointed.intersection_update(checkpointed(context.folder))
    return 0


def _earlier_evaluations(record: Record, spec: ProblemSpec) -> Iterator[tuple[int, list[Entry]]]:
    """Each run's repeat with its log, or else with the one evaluation that the journal has of it."""
    yield from ((repeat, entries) for _, repeat, entries in evaluations_of(record, spec.label))
    for entry in record.details(run for run in record.all_runs.values() if run.problem == spec.label):
        if entry.witness:
            yield entry.repeat, [entry.witness]
        elif entry.best is not None and not entry.samples and not (spec.definition.objectives or spec.cases):
            yield entry.repeat, [_as_logged(entry.solution, entry.best)]


async def _run_again(doubt: Doubt, record: Record, context: RunContext) -> int:
    """Repeat the quickest of an algorithm's runs."""
    specs = {spec.label: spec for spec in doubt.specs}
    runs = [it for it in record.all_runs.values() if it.problem in specs and it.best is not None]
    if not (runs := [it for it in runs if not it.cut_short]):
        return 0
    run = min(runs, key=lambda it: (it.best == 0, it.seconds))
    variant = Variant(run.variant, ALGORITHM, run.settings, has_generations=False)
    job = Job(specs[run.problem], variant, run.repeat, run.seed, "check")

    async def again(entry: Entry, attempt: int) -> Entry:
        outcome = await AlgorithmRun(job, -1, context).finish()
        return outcome if "failure" in outcome else _as_logged(run.settings, outcome["best"])

    samples = [_as_logged(run.settings, run.best)]
    return len(await compare(job.problem, samples, [], again, TRIES_UNDER_NOISE, doubt.cause))


def _as_logged(x: object, value: float | None) -> Entry:
    return {"island": 0, "index": 0, "x": x, "value": value, "violation": 0.0}
