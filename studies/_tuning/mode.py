"""The mode of a study that searches for better settings."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from studies._analysis.comparison import Comparison
from studies._analysis.samples import compared_samples, representative_runs, samples_of
from studies._analysis.verdict import caveats, medians
from studies._aspect import RANK, VERDICT, Answer, Aspect, Mode, Table, counted_problems, typical_value
from studies._fronts.fixed_scales import FixedScales
from studies._model.study import StudyPlan
from studies._record.folder import JournalWriter
from studies._record.record import Record, cached
from studies._report.page import Section
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._support.console import counted
from studies._tuning.budget import RunBudget
from studies._tuning.gains import overall_gain
from studies._tuning.keys import CHALLENGERS, MOST_PARALLEL_TRIALS
from studies._tuning.scores import instance_means, over_cases, over_instances
from studies._tuning.tables import trial_rows
from studies._tuning.validation import fewest_pairs
from studies._tuning.verdict import recommendation
from tracking import Column

_MOST_COLUMNS = 6


class Tuning(Mode):
    """Races the settings that Optuna proposes, and validates the best on fresh seeds."""

    tables = (Table("trials", trial_rows, ("score",), in_folder=True),)
    merge_refusal = "this is a tuning, whose trials do not pair; compare its best.yaml in a study"

    async def jobs(self, study: StudyPlan, writer: JournalWriter, runner: Runner, progress: Progress) -> None:
        from studies._tuning.tune import tune  # Optuna is slow to import.

        runner.completing = FixedScales(writer).completing
        await tune(study, writer, runner, progress)

    def outline(self, study: StudyPlan) -> str:
        budget = RunBudget(study)
        if (runs := budget.search_runs) < math.inf:
            search = f"{'about' if budget.tune.trials else 'at most'} {counted(int(runs), 'run')}"
        else:
            search = f"{budget.tune.seconds:g} seconds"
        after = f"then at most {budget.most_runs_after_search:,} on fresh seeds"
        return f"a search of {search} on {counted_problems(study)}, {after}"

    def study_warnings(self, study: StudyPlan) -> Iterator[str]:
        budget, parts = RunBudget(study), [it for it in (study.problems, study.holdout) if it]
        needed = fewest_pairs(budget.tune.finalists)
        if budget.fresh_repeats and min(map(budget.fresh_runs, parts)) < needed:
            repeats = math.ceil(needed / min(map(len, parts)))
            yield f"too few fresh repeats for any change to pass: tune.validation must be at least {repeats}"

    def seconds(self, study: StudyPlan, each_run: float) -> float:
        budget = RunBudget(study)
        search = min(budget.search_runs * each_run, budget.tune.seconds or math.inf)
        return search + budget.most_runs_after_search * each_run

    def conclusion(self, record: Record) -> str:
        if not record.tuning:
            return "The tuning has not reached its conclusion yet."
        others = () if record.of_algorithm else caveats(compared_samples(record))
        return " ".join([recommendation(record), *others])

    def printed(self, record: Record) -> Iterator[str]:
        if comparison := _comparison(record):
            yield medians(comparison)
        yield self.conclusion(record)

    def advice(self, study: StudyPlan, workers: int) -> Iterator[str]:
        assert study.tune is not None
        populations = islands.count if (islands := study.variants[0].islands) else 1
        trials = max(study.tune.parallel, CHALLENGERS)
        if trials < (wanted := min(math.ceil(workers / populations), MOST_PARALLEL_TRIALS)):
            yield (
                f"With tune.parallel at {study.tune.parallel}, the search is sure to fill only "
                f"{trials * populations:,} of the {workers:,} workers. To fill them all, set it to {wanted}."
            )

    def warnings(self, record: Record) -> Iterator[str]:
        versions = {it.tuner_version for it in record.trials.values()}
        versions |= {record.tuning.tuner_version} if record.tuning else set()
        if len(versions) > 1:
            parts = " and ".join(map(str, sorted(versions)))
            yield f"These results mix versions {parts} of the tuner. For one version, use a new --out."
        if record.tuning and (unlisted := len(record.all_runs) - len(record.runs)):
            runs = counted(unlisted, "further run")
            yield f"{runs} served an earlier conclusion, and are only in the journal."

    def succeeded(self, record: Record) -> bool:
        return record.succeeded and not (record.tuning and record.tuning.infeasible)

    def ranking(self, record: Record) -> list[str]:
        """The recommended trial, then the others that were validated, and then the rest by their scores."""
        scored = (it for it in record.scores.values() if it.score is not None)
        scores = {record.trials[it.number].variant: it.score or 0.0 for it in scored}
        first = [record.tuning.recommended] if record.tuning else []
        validated = comparison.variants if (comparison := _comparison(record)) else []
        return list(dict.fromkeys([*first, *validated, *sorted(scores, key=scores.__getitem__)]))

    def best_settings(self, record: Record) -> Answer:
        if not (tuning := record.tuning) or tuning.infeasible:
            return Answer(None, None)
        runs = [run for run in representative_runs(record.runs) if run.variant == tuning.recommended]
        if not record.of_algorithm:
            return Answer(dict(tuning.settings), typical_value(samples_of(record, runs), tuning.recommended))
        if gain := overall_gain(record, tuning):
            return Answer(dict(tuning.settings), gain.recommended)
        if not (runs := [run for run in runs if run.best is not None]):
            return Answer(dict(tuning.settings), None)
        sense = record.study.problems[0].sense
        means = instance_means(runs, sense.loss(np.array([run.best for run in runs])))
        return Answer(dict(tuning.settings), float(sense.value(over_instances(means, over_cases(record)))))

    def sections(self, record: Record) -> Iterable[Section]:
        from studies._tuning.sections import sections

        return sections(record, _comparison(record))

    def tracked(self, record: Record, variant: str) -> tuple[dict[str, float | None], dict[str, str]]:
        """A trial's score and role, its gain over the start with its p, and an algorithm's own mean."""
        tuning, number = record.tuning, _numbers(record).get(variant)
        score = None if number is None else record.scores.get(number)
        row = next((it for it in tuning.validation if it.variant == variant), None) if tuning else None
        metrics = {"score": score.score if score else None}
        for part, own in row.parts.items() if row else ():
            prefix = "holdout_" * (part == "holdout")
            metrics |= {f"{prefix}gain": 0.0 - own.difference, f"{prefix}p": own.p}
        is_recommended = bool(tuning and tuning.recommended == variant)
        if tuning and (is_recommended or number == 0) and (gain := overall_gain(record, tuning)):
            metrics[f"validated_{gain.measure}"] = gain.recommended if is_recommended else gain.start
        tags = {
            "state": score.state if score else "",
            "recommended": str(is_recommended),
            "role": ", ".join(["recommended"] * is_recommended + ["start"] * (number == 0))
            or (row.role if row else ""),
            "medians_of": "search" if number is not None and not (row and row.parts) else "fresh seeds",
        }
        return metrics, {name: it for name, it in tags.items() if it}

    def columns(self, record: Record, usual: list[Column]) -> list[Column]:
        searched = [Column("params", name) for name in list(record.trial_space)[:_MOST_COLUMNS]]
        gain, p, score = (Column("metrics", name) for name in ("gain", "p", "score"))
        return [Column("tags", "role", 120), gain, p, *searched, RANK, score, VERDICT]


class TunedVariants(Aspect):
    """The tunings that come first in a comparison with `tune.spaces`."""

    def earlier_studies(self, study: StudyPlan) -> dict[str, StudyPlan]:
        return {f"{label} is tuned with": it for label, it in study.earlier.items()}

    def study_warnings(self, study: StudyPlan) -> Iterator[str]:
        for variant in (it for it in study.variants if study.earlier and it.label not in study.earlier):
            yield f"{variant.label} has no entry under tune.spaces, so it is compared untuned"


@cached
def _numbers(record: Record) -> dict[str, int]:
    return {trial.variant: number for number, trial in record.trials.items()}


@cached
def _comparison(record: Record) -> Comparison | None:
    """The comparison on fresh seeds. Only the validation tests trials against each other."""
    if not (samples := compared_samples(record)) or not (tuning := record.tuning):
        return None
    trials = frozenset(it.variant for it in tuning.validation if it.role != "baseline")
    return Comparison(samples, tuning.recommended, trials)
