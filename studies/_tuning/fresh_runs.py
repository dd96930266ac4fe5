"""The runs on seeds that the search never used: the validation of the finalists, and the ablation."""

import itertools
import math

import numpy as np

from studies._model.study import FIRST_FRESH_REPEAT, Job, ProblemSpec, StudyPlan, Variant, trial_label
from studies._record.entries import AblationStep, Contender, FreshResult, RunSummary
from studies._record.failures import lost_runs
from studies._record.record import Record
from studies._runs.runner import Runner
from studies._tuning.budget import RunBudget
from studies._tuning.limits import breaks_a_limit
from studies._tuning.scores import Scorer, block_scores, instance_means, over_cases, over_instances
from studies._tuning.space import SearchSpace
from studies._tuning.standings import Standings
from studies._tuning.trials import Trial
from studies._tuning.validation import compared, interval
from studies._tuning.verdict import is_barred

_Block = tuple[ProblemSpec, int]
_CLEAR_LEAD = 2.0  # In deviations of a single difference.
_MOST_BINDING = 3  # The instances that come nearest to breaking a limit, which every validation includes.


class FreshRuns:
    """Makes and scores the runs on fresh seeds. `validate` comes first, and the others use its runs."""

    def __init__(
        self,
        study: StudyPlan,
        record: Record,
        runner: Runner,
        standings: Standings,
        finalists: list[Trial],
        risky: list[str],
    ) -> None:
        """`risky` names the problems on which the search lost runs, which the validation must include."""
        self._study, self._record, self._runner, self._standings = study, record, runner, standings
        self._runs: dict[str, list[RunSummary]] = {}
        self._deciding: dict[str, str] = {}
        self._over, self._specs = over_cases(record), {spec.label: spec for spec in study.problems}
        self._budget = RunBudget(study)
        start, searched = next(iter(standings.points)), self._budget.fresh_blocks(study.problems)
        binding = standings.decisive((finalists or [start])[0])[:_MOST_BINDING]
        if self._over == "mean":
            searched = self._including(searched, list(dict.fromkeys([*binding, *risky])))
        else:
            searched = [(spec, FIRST_FRESH_REPEAT + i) for i, (spec, _) in enumerate(searched)]
        parts = searched, self._budget.fresh_blocks(study.holdout)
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
        fresh, holdout = (self._compared(labels, held_out) for held_out in (False, True))
        rows: list[Contender] = []
        for label in self._runs:
            role = "start" if label == start.label else "finalist" if label in labels else "baseline"
            row = Contender(
                variant=label, role=role, fresh=fresh[label], holdout=holdout.get(label), holds=False
            )
            is_better = all(it.better for it in row.parts.values())
            rows.append(row.replaced(holds=is_better and not is_barred(row, rows[0])))
        return rows

    async def ablate(
        self, space: SearchSpace, start: Trial, winner: Trial, changed: list[str]
    ) -> list[AblationStep]:
        """Go from the start to the winner by one of the `changed` settings at a time, and score each step.

        A setting that the start lacks changes together with the one that switches it on.
        """
        names = [it for it in changed if space.is_active(it, start.params)] if self._over == "mean" else []
        steps: dict[str, Variant] = {}
        for count, name in enumerate(names[:-1], start=1):
            label = f"{winner.variant.label} ({', '.join(sorted(names[:count]))})"
            params = space.part_way(start.params, winner.params, names[:count])
            if params is not None and (variant := space.variant(label, params)):
                steps[name] = variant
        blocks = self._blocks[: self._budget.ablation_runs // len(steps)] if steps else self._blocks
        blocks = self._affordable(list(steps.values()), blocks)
        if not names or not blocks:
            return []
        runs = await self._run(list(steps.values()), blocks, "ablation")
        for end in (start.variant.label, winner.variant.label):
            runs[end] = [self._record.all_runs[spec.label, end, repeat] for spec, repeat in blocks]
        scores, validated = self._scores(runs), self._scores(self._runs)
        # A score depends on the runs beside it, so the steps are brought to the validation's scale.
        own, theirs = (
            (it[winner.variant.label] - it[start.variant.label])[: len(blocks)].mean()
            for it in (scores, validated)
        )
        rows, factor = [], theirs / own if max(own, theirs) < 0 else 1.0
        for name, variant in (steps | {names[-1]: winner.variant}).items():
            differences = factor * (scores[variant.label] - scores[start.variant.label])
            step = {"variant": variant.label, "setting": name, "value": winner.params[name]}
            step |= {"difference": float(differences.mean()), "interval": interval(differences)}
            rows.append(AblationStep(**step, given=variant.given, runs=len(blocks)))
        return rows

    def _affordable(self, variants: list[Variant], blocks: list[_Block]) -> list[_Block]:
        """The blocks on which `max_runs` lets all the variants run, after all that has been paid for."""
        left, taken = max((self._budget.tune.max_runs or math.inf) - len(self._record.all_runs), 0), []
        for block in blocks:
            cost = sum(self._job(it, block).key not in self._record.all_runs for it in variants)
            if cost <= left:
                left -= cost
                taken.append(block)
        return taken

    def _job(self, variant: Variant, block: _Block, phase: str = "validation") -> Job:
        """A variant's run on a block or, unless the mean counts, on the instance that decides its value."""
        spec, repeat = block
        if self._over != "mean" and not spec.holdout:
            if variant.label not in self._deciding:
                trials = list(self._standings.points)
                own = next((it for it in trials if it.variant is variant), trials[0])
                self._deciding[variant.label] = [*self._standings.decisive(own), spec.label][0]
            spec = self._specs[self._deciding[variant.label]]
        return self._study.job(spec, variant, repeat, phase)

    def _including(self, blocks: list[_Block], labels: list[str]) -> list[_Block]:
        """The blocks, with any of these problems that they lack in place of the last ones."""
        labels = labels[: len(blocks) // 2]
        missing = [label for label in labels if all(spec.label != label for spec, _ in blocks)]
        spare = [i for i, (spec, _) in enumerate(blocks) if spec.label not in labels][::-1]
        swapped = {i: (self._specs[label], blocks[i][1]) for i, label in zip(spare, missing, strict=False)}
        return [swapped.get(i, block) for i, block in enumerate(blocks)]

    def _compared(self, finalists: list[str], held_out: bool) -> dict[str, FreshResult]:
        """Each variant's comparison with the start, on the searched or on the held-out problems."""
        record, start = self._record, trial_label(0)
        part = slice(len(self._blocks), None) if held_out else slice(len(self._blocks))
        runs = {label: own[part] for label, own in self._runs.items()}
        if not runs[start]:
            return {}
        scores = {label: own[part] for label, own in self._scores(self._runs).items()}
        if held_out and self._over != "mean":  # No instance is known to decide, so there is nothing to test.
            means = {it: instance_means(runs[it], scores[it])[None] for it in runs}
            found = compared({it: over_instances(own, self._over) for it, own in means.items()}, start, [])
            found = {it: own.replaced(better=own.difference < 0) for it, own in found.items()}
        else:
            found = compared(scores, start, finalists)
            # Noise may have hidden which instance decides, so a lead on another one must exceed that noise.
            for label in (it for it in finalists if runs[it][0].problem != runs[start][0].problem):
                is_clear = -found[label].difference > _CLEAR_LEAD * (scores[label] - scores[start]).std()
                found[label] = found[label].replaced(better=bool(found[label].better and is_clear))
        return {
            label: found[label].replaced(
                runs=len(own), broken=sum(breaks_a_limit(record, it) for it in own), **lost_runs(record, own)
            )
            for label, own in runs.items()
        }

    def _scores(self, runs: dict[str, list[RunSummary]]) -> dict[str, np.ndarray]:
        """The scores of each variant's runs, of which all have equally many."""
        every, scorer = [run for own in runs.values() for run in own], Scorer(self._record)
        if self._over == "mean":
            scores = scorer.scores(every)
        else:  # Here the instances' own levels count, so all runs are one block.
            alike = np.zeros(len(every), int)
            scores = block_scores(scorer.levels(every), alike, alike)
        return dict(zip(runs, scores.reshape(len(runs), -1), strict=True))

    async def _run(
        self, variants: list[Variant], blocks: list[_Block], phase: str
    ) -> dict[str, list[RunSummary]]:
        runs = await self._runner.complete(self._job(it, block, phase) for block in blocks for it in variants)
        return {variant.label: runs[i :: len(variants)] for i, variant in enumerate(variants)}
