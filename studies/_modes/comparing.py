"""The mode of a study with several variants, whose answer is the best of them."""

from collections.abc import Iterator

from studies._analysis.comparison import comparison_of, fewest_repeats
from studies._analysis.effects import trend_rows
from studies._analysis.verdict import mean_ranks, medians, verdict
from studies._aspect import Mode, Table
from studies._model.study import StudyPlan
from studies._record.failures import LOSSES, lost_runs
from studies._record.record import Record
from studies._report.page import Section
from studies._support.grouping import grouped

_MOST_SIDES = 5


class Comparing(Mode):
    """Runs each variant on the same problems and seeds, and tests their differences."""

    tables = (Table("trends", trend_rows, ("exponent", "exponent_low", "exponent_high")),)

    def study_warnings(self, study: StudyPlan) -> Iterator[str]:
        if study.repeats < (needed := fewest_repeats(len(study.variants))):
            yield f"too few repeats for a test on one problem to show a difference: use at least {needed}"
        yield from super().study_warnings(study)

    def conclusion(self, record: Record) -> str:
        if len(self.ranking(record)) < 2:
            return "Only one variant has a finished run yet." if record.runs else "No run has finished yet."
        if not any(run.feasible for run in record.runs):
            return "Nothing finite and feasible was found, so no difference was shown."
        return " ".join([verdict(comparison_of(record)), *_losses(record)])

    def printed(self, record: Record) -> Iterator[str]:
        if record.runs:
            yield medians(comparison_of(record)) or mean_ranks(comparison_of(record))
        yield self.conclusion(record)

    def sections(self, record: Record) -> Iterator[Section]:
        from studies._report.comparison import effects, ranking, results
        from studies._sweeps.sections import of_a_grid

        if record.runs:
            yield Section("Ranking", ranking(record, comparison_of(record)))
            mattering = [Section("Each setting's effect", effects(record)), *of_a_grid(record)]
            yield from results(record, comparison_of(record), mattering)


def _losses(record: Record) -> Iterator[str]:
    """Sentences on each variant's crashes, timeouts and, for an algorithm, broken limits."""
    groups = grouped(record.runs, lambda run: run.variant)
    lost = {variant: lost_runs(record, runs) for variant, runs in groups.items()}
    for variant, runs in groups.items():
        lost[variant]["broken"] = record.of_algorithm * sum(bool(run.violation) for run in runs)
    for key, verb in (LOSSES | {"broken": "broke a limit"}).items():
        most = sorted(groups, key=lambda variant: -lost[variant][key])
        if lost[most[0]][key]:
            named = most[:_MOST_SIDES]
            sides = [f"{lost[it][key] or 'none'} of {len(groups[it]):,} for {it}" for it in named]
            rest = ", and no more for any other" if len(most) > _MOST_SIDES else ""
            yield f"Runs that {verb if record.of_algorithm else 'gave no value'}: {', '.join(sides)}{rest}."
