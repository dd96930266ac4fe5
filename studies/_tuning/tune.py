"""A tuning from end to end: search, validate, explain, recommend."""

from collections.abc import Callable

import numpy as np

from studies._model.study import TUNER_VERSION, ProblemSpec, Study, Variant, trial_label
from studies._record.folder import JournalWriter
from studies._record.journal import Entry, replace_file
from studies._record.record import RecordedRun
from studies._record.summary import as_study_file, is_less_reliable, lost_runs, recommendation
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._tuning.blocks import block_scores, level, numbered
from studies._tuning.elitist import ElitistSearch
from studies._tuning.finalists import finalists_of, risky_problems
from studies._tuning.importance import importance, shares
from studies._tuning.scale import Scale
from studies._tuning.search import TrialSearch
from studies._tuning.space import Params, SearchSpace
from studies._tuning.trials import Trial
from studies._tuning.validation import ALPHA, compared, is_likely

BEST = "best.yaml"
_Block = tuple[ProblemSpec, int]


async def tune(study: Study, writer: JournalWriter, runner: Runner, progress: Progress) -> None:
    """Search, validate the finalists, and write the conclusion to the journal and to best.yaml."""
    assert study.tune is not None
    space = SearchSpace(study)
    search = (ElitistSearch if study.elitist else TrialSearch)(study, space, writer, runner, progress)
    await search.run()
    start, finalists = (
        search.trials[0],
        finalists_of(writer.record, search.trials, space.cube, study.tune.finalists),
    )

    progress.headline = "validating on fresh seeds"
    final = _FreshRuns(study, writer, runner)
    risky = risky_problems(writer.record, search.trials, finalists)
    validation = await final.validate(finalists, risky) if study.fresh_repeats else []
    winner = _winner(finalists, validation, lambda row: row["holds"])
    likely = None
    if winner is None and isinstance(search, ElitistSearch):
        sure = {trial_label(trial.number): search.certainty(trial) for trial in finalists}
        likely = _winner(finalists, validation, lambda row: is_likely(_parts(row), sure[row["variant"]]))
    winner = winner or likely or start
    model = importance(writer.record, space.cube, search.trials, winner)
    importances = shares(model, space.cube.names)
    changed = (name for name, value in winner.params.items() if start.params.get(name, ...) != value)
    changes = {
        name: winner.params[name] for name in sorted(changed, key=lambda name: -importances.get(name, 0.0))
    }
    entry: Entry = {
        "start": trial_label(0),
        "recommended": trial_label(winner.number),
        "changes": changes,
        "settings": space.given(winner.params),
        "alpha": ALPHA,
        "validation": validation,
        "importances": importances,
        "model": model,
        "ablation": await final.ablate(space, winner, changes) if validation and not study.elitist else [],
    }
    if likely:
        entry["unproved"] = True
    if validation and writer.record.of_algorithm and winner is not start:
        entry["gain"] = final.gain(trial_label(winner.number))
    if not writer.says(entry, writer.record.tuning):
        writer.write("tuning", entry | {"tuner_version": TUNER_VERSION})
    replace_file(writer.record.folder / BEST, _best_yaml(entry).encode())


def _parts(row: Entry) -> list[Entry]:
    return [part for part in (row["fresh"], row["holdout"]) if part]


def _winner(finalists: list[Trial], validation: list[Entry], passes: Callable[[Entry], bool]) -> Trial | None:
    """The finalist with the largest lead of those whose row of the validation passes."""
    if not validation:
        return finalists[0] if finalists else None
    leads = {
        row["variant"]: sum(part["difference"] * part["runs"] for part in _parts(row))
        for row in validation
        if row["role"] == "finalist" and passes(row) and not is_less_reliable(row, validation[0])
    }
    holding = [trial for trial in finalists if trial_label(trial.number) in leads]
    return min(holding, key=lambda trial: leads[trial_label(trial.number)], default=None)


class _FreshRuns:
    """Makes and scores the runs on fresh seeds: the validation and the ablation."""

    def __init__(self, study: Study, writer: JournalWriter, runner: Runner) -> None:
        self._study, self._record, self._runner = study, writer.record, runner

    async def validate(self, finalists: list[Trial], risky: list[str]) -> list[Entry]:
        """A row for the start, and for each finalist and baseline. The `risky` problems are not left out."""
        study = self._study
        start, *baselines = study.variants
        contenders = [trial.variant for trial in finalists if trial.variant]
        labels = [variant.label for variant in contenders]
        blocks = self._with_problems(study.fresh_blocks(study.problems), risky) + study.fresh_blocks(
            study.holdout
        )
        self._runs = await self._fresh([start, *contenders, *baselines], blocks, "validation")
        # From all the contenders alike: a scale that is centred on one of them would not treat them alike.
        self._score = self._scale([run for label in (start.label, *labels) for run in self._runs[label]])
        fresh, holdout = (self._compared(specs, labels) for specs in (study.problems, study.holdout))
        rows: list[Entry] = [
            {
                "variant": label,
                "role": "start" if label == start.label else "finalist" if label in labels else "baseline",
                "fresh": fresh[label],
                "holdout": holdout.get(label),
            }
            for label in self._runs
        ]
        for row in rows:
            row["holds"] = all(part["better"] for part in _parts(row)) and not is_less_reliable(row, rows[0])
        return rows

    def _with_problems(self, blocks: list[_Block], labels: list[str]) -> list[_Block]:
        """The blocks, with these problems in place of some of the last ones if they are missing."""
        specs, labels = {spec.label: spec for spec in self._study.problems}, labels[: len(blocks) // 2]
        missing = [label for label in labels if all(spec.label != label for spec, _ in blocks)]
        spare = [i for i, (spec, _) in enumerate(blocks) if spec.label not in labels][::-1]
        swapped = {i: (specs[label], blocks[i][1]) for i, label in zip(spare, missing, strict=False)}
        return [swapped.get(i, block) for i, block in enumerate(blocks)]

    def _compared(self, specs: list[ProblemSpec], finalists: list[str]) -> dict[str, Entry]:
        """Each variant against the start on these problems, with the runs that it lost there."""
        if not specs:
            return {}
        found = compared(
            {label: self._scores(label, specs) for label in self._runs}, trial_label(0), finalists
        )
        return {
            label: own | lost_runs(self._record, self._runs_on(label, specs)) for label, own in found.items()
        }

    async def ablate(self, space: SearchSpace, winner: Trial, changes: Params) -> list[Entry]:
        """Go from the start to the winner one setting at a time, the most important first."""
        steps: dict[str, Variant] = {}
        for count, name in enumerate(changes, start=1):
            taken = dict(list(changes.items())[:count])
            label = f"{trial_label(winner.number)} ({', '.join(sorted(taken))})"
            if variant := winner.variant if count == len(changes) else space.variant(label, taken):
                steps[name] = variant
        blocks = self._study.fresh_blocks(self._study.problems)
        self._runs |= await self._fresh(list(steps.values())[:-1], blocks, "ablation")
        start = self._scores(trial_label(0), self._study.problems)
        return [
            {"variant": variant.label, "setting": name, "value": changes[name], "given": variant.given}
            | {"difference": float((self._scores(variant.label, self._study.problems) - start).mean())}
            for name, variant in steps.items()
        ]

    def gain(self, winner: str) -> Entry:
        """An algorithm's mean result with the start and with the winner, where neither crashed."""
        specs = self._study.holdout or self._study.problems
        pairs = list(zip(self._runs_on(trial_label(0), specs), self._runs_on(winner, specs), strict=True))
        whole = [[run.best for run in pair] for pair in pairs if all(run.feasible for run in pair)]
        start, recommended = (np.array(whole) / len(whole)).sum(axis=0).tolist() if whole else (None, None)
        unit = "seconds" if specs[0].is_timed else "value"
        return {"measure": unit, "runs": len(whole), "start": start, "recommended": recommended}

    def _scale(self, runs: list[RecordedRun]) -> Callable[[RecordedRun], float]:
        if not self._record.of_algorithm:
            return Scale(self._record, runs).score
        levels = np.array([level(self._record, run) for run in runs])
        problems, blocks = (
            numbered([run.problem for run in runs]),
            numbered([(run.problem, run.repeat) for run in runs]),
        )
        scores = dict(zip((run.key for run in runs), block_scores(levels, problems, blocks), strict=True))
        return lambda run: scores[run.key]

    async def _fresh(
        self, variants: list[Variant], blocks: list[_Block], phase: str
    ) -> dict[str, list[RecordedRun]]:
        runs = await self._runner.complete(
            self._study.job(spec, variant, repeat, phase) for spec, repeat in blocks for variant in variants
        )
        return {variant.label: runs[i :: len(variants)] for i, variant in enumerate(variants)}

    def _runs_on(self, label: str, specs: list[ProblemSpec]) -> list[RecordedRun]:
        wanted = {spec.label for spec in specs}
        return [run for run in self._runs[label] if run.problem in wanted]

    def _scores(self, label: str, specs: list[ProblemSpec]) -> np.ndarray:
        return np.array([self._score(run) for run in self._runs_on(label, specs)])


def _best_yaml(tuning: Entry) -> str:
    verdict = "".join(f"# {line}\n" for line in recommendation(tuning).splitlines())
    return verdict + as_study_file(tuning["settings"])
