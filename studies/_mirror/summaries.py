"""What a variant's run in MLflow holds once the study has ended: its rank, aggregates, plot and report."""

import math
import time
from dataclasses import replace
from functools import cached_property

from studies._analysis.description import median
from studies._analysis.samples import Samples, representative_runs, samples_of
from studies._mirror import contents
from studies._modes.table import mode_of
from studies._outputs import verdict
from studies._record.failures import lost_runs
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.status import REPORT
from studies._record.table import beside
from studies._report.variant_plots import VariantPlots
from studies._report.writing import exported
from studies._support.grouping import grouped
from tracking import RunContent

_MOST_PANELS = 6
_MOST_PLOTS = 12  # For the variants that rank first. A plot takes as long as fifty runs take to write.
_LEAST_PLAIN, _MOST_PLAIN = 1e-6, 1e21  # Beyond them, MLflow's table writes a number with an exponent.
_MOST_PROBLEMS_WITH_METRICS = 100
_MOST_COPIES_OF_THE_REPORT = 5  # Each has two megabytes.


class Summaries:
    """The summaries of a study's variants."""

    def __init__(self, record: Record) -> None:
        self._record, self.runs = record, grouped(record.runs, lambda run: run.variant)
        self._samples = samples_of(record, representative_runs(record.runs))
        ranked = dict.fromkeys([*mode_of(record).ranking(record), *self.runs])
        self._ranks = {variant: place for place, variant in enumerate(ranked, start=1)}
        path = record.folder / REPORT
        self._report = path.read_bytes() if path.exists() and record.finished else b""

    def outcome(self, variant: str) -> Entry:
        """All that the variant's summary depends on, besides its runs."""
        record, place = self._record, self._ranks[variant]
        return {
            "rank": place if record.finished else None,
            "tracked": mode_of(record).tracked(record, variant),
            "report": len(self._report) if place <= _MOST_COPIES_OF_THE_REPORT else 0,
            "verdict": verdict(record) if place == 1 and record.finished else None,
            "budget": contents.budget_params(record.problems.values()),
        }

    @cached_property
    def _plots(self) -> VariantPlots:
        best = [it for it in self._samples.every if self._ranks[it.variant] <= _MOST_PLOTS]
        labels = list(Samples(best))[:_MOST_PANELS]
        return VariantPlots(self._record, Samples(it for it in best if it.problem.label in labels))

    def content(self, variant: str) -> RunContent:
        """The variant's run, whole."""
        record, runs, outcome = self._record, self.runs[variant], self.outcome(variant)
        added, tags = outcome["tracked"]
        metrics: Entry = {"runs": len(runs), "failed": sum(run.status != "ok" for run in runs)}
        metrics |= {"timeouts": lost_runs(record, runs)["timeouts"] or None, "rank": outcome["rank"]}
        metrics |= {name: it and _readable(it) for name, it in added.items()}
        for sample in self._samples.by_variant[variant][:_MOST_PROBLEMS_WITH_METRICS]:
            values, name = sample.values, contents.aggregate_name(sample.problem)
            metrics[f"median_{name}"] = _readable(median(values))
            metrics[f"mean_{name}"] = _readable(math.fsum(values / len(values)))
        variables, outputs, files = contents.best_design(record, runs)
        if not record.of_algorithm and self._ranks[variant] <= _MOST_PLOTS:
            files["convergence.png"] = self._plots.png(variant)
        if outcome["verdict"]:
            tags["verdict"] = outcome["verdict"]
            paths = (it for it in exported(record.folder) if it.suffix != ".tex")
            files |= {f"exports/{it.name}": it.read_bytes() for it in paths}
        is_whole = record.finished or len(runs) >= len(record.problems) * record.planned_repeats
        plain = contents.of_variant(record, variant, runs, record.detail(runs[0]).time)
        return replace(
            plain,
            ended=record.detail(max(runs, key=lambda run: run.offset)).time,
            status="FINISHED" if is_whole else "KILLED",
            measured=time.time(),
            params=beside(dict(plain.params), variables, "variables"),
            tags=tags,
            passing_tags=("verdict", "role"),
            metrics=beside(metrics, outputs, "outputs"),
            files=files | ({REPORT: self._report} if outcome["report"] else {}),
        )


def _readable(value: float) -> float:
    """The value, with few digits if it needs an exponent, which a narrow column would otherwise cut off."""
    return value if _LEAST_PLAIN <= abs(value) < _MOST_PLAIN else float(f"{value:.4g}")
