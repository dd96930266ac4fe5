"""A tuning from end to end: search, validate, explain, recommend."""

import asyncio
import importlib

import numpy as np

from studies._model.study import FIRST_FRESH_REPEAT, TUNER_VERSION, ProblemSpec, Study, Variant, trial_label
from studies._record.folder import JournalWriter
from studies._record.journal import Entry, replace_file
from studies._record.record import RecordedRun
from studies._record.summary import as_study_file, recommendation
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._support.concurrency import gather_or_cancel
from studies._tuning.scale import Scale
from studies._tuning.search import Trial, TrialSearch
from studies._tuning.space import Params, SearchSpace
from studies._tuning.validation import ALPHA, compared

BEST = "best.yaml"


async def tune(study: Study, writer: JournalWriter, runner: Runner, progress: Progress) -> None:
    """Search, validate the finalists, and write the conclusion to the journal and to best.yaml."""
    assert study.tune is not None
    space = SearchSpace(study)
    search = TrialSearch(study, space, writer, runner, progress)
    # Optuna's importances import scikit-learn, for which there is time while the workers start.
    await gather_or_cancel([search.run(), asyncio.to_thread(importlib.import_module, "optuna.importance")])
    start = search.trials[0]
    ahead = (trial for trial in search.trials if trial.state == "complete" and trial.score < start.score)
    finalists = sorted(ahead, key=lambda trial: trial.score)[: study.tune.finalists]

    progress.headline = "validating on fresh seeds"
    final = _FreshRuns(study, writer, runner)
    validation = await final.validate(finalists) if study.fresh_repeats else []
    winner = _winner(start, finalists, validation)
    importances = search.proposer.importances()
    changed = (name for name, value in winner.params.items() if start.params.get(name, ...) != value)
    changes = {
        name: winner.params[name] for name in sorted(changed, key=lambda name: -importances.get(name, 0.0))
    }
    entry = {
        "start": trial_label(0),
        "recommended": trial_label(winner.number),
        "changes": changes,
        "settings": study.variants[0].given | winner.params,
        "alpha": ALPHA,
        "validation": validation,
        "importances": importances,
        "ablation": await final.ablate(space, winner, changes) if validation else [],
    }
    if not writer.says(entry, writer.record.tuning):
        writer.write("tuning", entry | {"tuner_version": TUNER_VERSION})
    replace_file(writer.record.folder / BEST, _best_yaml(entry).encode())


def _winner(start: Trial, finalists: list[Trial], validation: list[Entry]) -> Trial:
    if not validation:
        return finalists[0] if finalists else start
    leads = {
        row["variant"]: sum(
            part["difference"] * part["runs"] for part in (row["fresh"], row["holdout"]) if part
        )
        for row in validation
        if row["holds"]
    }
    holding = [trial for trial in finalists if trial_label(trial.number) in leads]
    return min(holding, key=lambda trial: leads[trial_label(trial.number)], default=start)


class _FreshRuns:
    """Makes and scores the runs on fresh seeds: the validation and the ablation."""

    def __init__(self, study: Study, writer: JournalWriter, runner: Runner) -> None:
        self._study, self._record, self._runner = study, writer.record, runner

    async def validate(self, finalists: list[Trial]) -> list[Entry]:
        start, *baselines = self._study.variants
        contenders = [trial.variant for trial in finalists if trial.variant]
        labels = [variant.label for variant in contenders]
        self._runs = await self._fresh(
            [start, *contenders, *baselines], self._study.all_problems, "validation"
        )
        # From all the contenders alike: a scale that is centred on one of them would not treat them alike.
        self._scale = Scale(
            self._record, [run for label in (start.label, *labels) for run in self._runs[label]]
        )
        fresh, holdout = (
            compared({label: self._scores(label, specs) for label in self._runs}, start.label, labels)
            if specs
            else {}
            for specs in (self._study.problems, self._study.holdout)
        )
        return [
            {
                "variant": label,
                "role": "start" if label == start.label else "finalist" if label in labels else "baseline",
                "fresh": fresh[label],
                "holdout": holdout.get(label),
                "holds": all(part[label]["better"] for part in (fresh, holdout) if part),
            }
            for label in self._runs
        ]

    async def ablate(self, space: SearchSpace, winner: Trial, changes: Params) -> list[Entry]:
        """Go from the start to the winner one setting at a time, the most important first."""
        steps: dict[str, Variant] = {}
        for count, name in enumerate(changes, start=1):
            taken = dict(list(changes.items())[:count])
            label = f"{trial_label(winner.number)} ({', '.join(sorted(taken))})"
            if variant := winner.variant if count == len(changes) else space.variant(label, taken):
                steps[name] = variant
        self._runs |= await self._fresh(list(steps.values())[:-1], self._study.problems, "ablation")
        start = self._scores(trial_label(0), self._study.problems)
        return [
            {"variant": variant.label, "setting": name, "value": changes[name], "given": variant.given}
            | {"difference": float((self._scores(variant.label, self._study.problems) - start).mean())}
            for name, variant in steps.items()
        ]

    async def _fresh(
        self, variants: list[Variant], specs: list[ProblemSpec], phase: str
    ) -> dict[str, list[RecordedRun]]:
        repeats = range(FIRST_FRESH_REPEAT, FIRST_FRESH_REPEAT + self._study.fresh_repeats)
        runs = await self._runner.complete(
            self._study.job(spec, variant, repeat, phase)
            for repeat in repeats
            for spec in specs
            for variant in variants
        )
        return {variant.label: runs[i :: len(variants)] for i, variant in enumerate(variants)}

    def _scores(self, label: str, specs: list[ProblemSpec]) -> np.ndarray:
        wanted = {spec.label for spec in specs}
        return np.array([self._scale.score(run) for run in self._runs[label] if run.problem in wanted])


def _best_yaml(tuning: Entry) -> str:
    verdict = "".join(f"# {line}\n" for line in recommendation(tuning).splitlines())
    return verdict + as_study_file(tuning["settings"])
