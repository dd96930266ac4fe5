"""The runs on seeds that the search never used: the validation of the finalists, and the ablation."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from studies._model.study import ProblemSpec, Study, Variant, trial_label
from studies._record.entries import AblationStep, Contender, FreshResult, RunSummary
from studies._record.failures import lost_runs
from studies._record.record import Record
from studies._runs.runner import Runner
from studies._tuning.blocks import block_scores, level, numbered
from studies._tuning.scale import Scale
from studies._tuning.space import SearchSpace
from studies._tuning.trials import Trial
from studies._tuning.validation import compared, interval
from studies._tuning.verdict import is_less_reliable

_Block = tuple[ProblemSpec, int]


class FreshRuns:
    """Makes and scores the runs on fresh seeds. `validate` comes first, and the others use its runs."""

    def __init__(
        self, study: Study, record: Record, runner: Runner, finalists: list[Trial], risky: list[str]
    ) -> None:
        """`risky` names the problems on which the search lost runs, which the validation must include."""
        self._study, self._record, self._runner = study, record, runner
        self._runs: dict[str, list[RunSummary]] = {}
        parts = self._including(study.fresh_blocks(study.problems), risky), study.fresh_blocks(study.holdout)
        # A search that went on after a raise, or for want of a finalist, may have left too few runs for all.
        in_turn = [block for pair in itertools.zip_longest(*parts) for block in pair if block]
        blocks = self._affordable([*study.variants, *(trial.variant for trial in finalists)], in_turn)
        self._blocks, self._held_out = (
            [it for it in blocks if it[0].holdout == held] for held in (False, True)
        )

    def runs_of(self, trial: Trial) -> list[RunSummary]:
        """The runs that the validation has made of a trial."""
        return self._runs[trial.variant.label]

    def can_afford(self, trial: Trial) -> bool:
        """Whether `max_runs` leaves the runs to validate one more trial."""
        blocks = self._blocks + self._held_out
        return len(self._affordable([trial.variant], blocks)) == len(blocks)

    async def validate(self, finalists: list[Trial]) -> list[Contender]:
        """Compare each finalist and baseline with the start. Each gets a row, after the start's own."""
        study = self._study
        start, *baselines = study.variants
        variants = [start, *(trial.variant for trial in finalists), *baselines]
        labels = [trial.variant.label for trial in finalists]
        if len(variants) == 1 or not self._blocks or (study.holdout and not self._held_out):
            roles = {start.label: "start"} | dict.fromkeys(labels, "finalist")
            return [
                Contender(variant=it, role=roles[it], fresh=None, holdout=None, holds=False) for it in roles
            ]
        new = [variant for variant in variants if variant.label not in self._runs]
        self._runs |= await self._run(new, self._blocks + self._held_out, "validation")
        self._runs = {variant.label: self._runs[variant.label] for variant in variants}
        # A scale that is centred on one of the contenders would not treat them alike.
        score = self._scorer([run for label in (start.label, *labels) for run in self._runs[label]])
        fresh, holdout = (self._compared(specs, labels, score) for specs in (study.problems, study.holdout))
        rows: list[Contender] = []
        for label in self._runs:
            role = "start" if label == start.label else "finalist" if label in labels else "baseline"
            row = Contender(
                variant=label, role=role, fresh=fresh[label], holdout=holdout.get(label), holds=False
            )
            is_better = all(it.better for it in row.parts.values())
            rows.append(row.replaced(holds=is_better and not is_less_reliable(row, rows[0])))
        return rows

    async def ablate(
        self, space: SearchSpace, start: Trial, winner: Trial, changed: list[str]
    ) -> list[AblationStep]:
        """Go from the start to the winner by one of the `changed` settings at a time, and score each step.

        A setting that the start lacks changes together with the one that switches it on.
        """
        names = [name for name in changed if space.is_active(name, start.params)]
        steps: dict[str, Variant] = {}
        for count, name in enumerate(names[:-1], start=1):
            label = f"{winner.variant.label} ({', '.join(sorted(names[:count]))})"
            params = space.part_way(start.params, winner.params, names[:count])
            if params is not None and (variant := space.variant(label, params)):
                steps[name] = variant
        blocks = self._blocks[: self._study.ablation_runs // len(steps)] if steps else self._blocks
        blocks = self._affordable(list(steps.values()), blocks)
        if not names or not blocks:
            return []
        runs = await self._run(list(steps.values()), blocks, "ablation")
        for end in (start.variant.label, winner.variant.label):
            runs[end] = [self._record.all_runs[spec.label, end, repeat] for spec, repeat in blocks]
        score = self._scorer([run for own in runs.values() for run in own])
        scores = {label: np.array(list(map(score, own))) for label, own in runs.items()}
        rows = []
        for name, variant in (steps | {names[-1]: winner.variant}).items():
            differences = scores[variant.label] - scores[start.variant.label]
            step = {"variant": variant.label, "setting": name, "value": winner.params[name]}
            result: dict[str, Any] = {
                "difference": float(differences.mean()),
                "interval": interval(differences),
            }
            rows.append(AblationStep(**step, given=variant.given, runs=len(blocks), **result))
        return rows

    def _affordable(self, variants: list[Variant], blocks: list[_Block]) -> list[_Block]:
        """The blocks on which `max_runs` lets all the variants run, after all that has been paid for."""
        assert self._study.tune is not None
        paid, taken = self._record.all_runs, []
        left = max((self._study.tune.max_runs or math.inf) - len(paid), 0)
        for spec, repeat in blocks:
            if (cost := sum((spec.label, it.label, repeat) not in paid for it in variants)) <= left:
                left -= cost
                taken.append((spec, repeat))
        return taken

    def _including(self, blocks: list[_Block], labels: list[str]) -> list[_Block]:
        """The blocks, with any of these problems that they lack in place of the last ones."""
        specs, labels = {spec.label: spec for spec in self._study.problems}, labels[: len(blocks) // 2]
        missing = [label for label in labels if all(spec.label != label for spec, _ in blocks)]
        spare = [i for i, (spec, _) in enumerate(blocks) if spec.label not in labels][::-1]
        swapped = {i: (specs[label], blocks[i][1]) for i, label in zip(spare, missing, strict=False)}
        return [swapped.get(i, block) for i, block in enumerate(blocks)]

    def _compared(
        self, specs: list[ProblemSpec], finalists: list[str], score: Callable[[RunSummary], float]
    ) -> dict[str, FreshResult]:
        """Each variant's comparison with the start on these problems, with its crashes and timeouts there."""
        if not specs:
            return {}
        runs = {label: self._runs_on(label, specs) for label in self._runs}
        scores = {label: np.array(list(map(score, own))) for label, own in runs.items()}
        found = compared(scores, trial_label(0), finalists)
        return {label: own.replaced(**lost_runs(self._record, runs[label])) for label, own in found.items()}

    def _scorer(self, runs: list[RunSummary]) -> Callable[[RunSummary], float]:
        """A function that scores a run, on a scale that these runs set."""
        if not self._record.of_algorithm:
            return Scale(self._record, runs).score
        levels = np.array([level(self._record, run) for run in runs])
        problems = numbered([run.problem for run in runs])
        blocks = numbered([(run.problem, run.repeat) for run in runs])
        scores = dict(zip((run.key for run in runs), block_scores(levels, problems, blocks), strict=True))
        return lambda run: scores[run.key]

    async def _run(
        self, variants: list[Variant], blocks: list[_Block], phase: str
    ) -> dict[str, list[RunSummary]]:
        runs = await self._runner.complete(
            self._study.job(spec, variant, repeat, phase) for spec, repeat in blocks for variant in variants
        )
        return {variant.label: runs[i :: len(variants)] for i, variant in enumerate(variants)}

    def _runs_on(self, label: str, specs: list[ProblemSpec]) -> list[RunSummary]:
        wanted = {spec.label for spec in specs}
        return [run for run in self._runs[label] if run.problem in wanted]
