"""What a variant's run in MLflow holds once the study has ended: its rank, aggregates, plot and report."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from functools import cached_property

from studies._analysis.comparison import rank
from studies._analysis.description import quantile, shown_values
from studies._analysis.samples import compared_runs, representative_runs, samples_of
from studies._mirror import contents
from studies._record.entries import RecordedRun
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.status import REPORT
from studies._record.summary import lost_runs
from studies._report.variant_plots import VariantPlots
from tracking import RunContent

_MOST_PANELS = 6
_MOST_PROBLEMS_WITH_METRICS = 100
_MOST_COPIES_OF_THE_REPORT = 5  # Each has two megabytes.


class Summaries:
    """The summaries of a study's variants."""

    def __init__(self, record: Record, runs: list[RecordedRun]) -> None:
        self._record, self.runs = record, defaultdict[str, list[RecordedRun]](list)
        for run in runs:
            self.runs[run.variant].append(run)
        self._samples = samples_of(record, representative_runs(runs))
        self._trials = {trial["variant"]: trial for trial in record.trials.values()}
        self._recommended = record.tuning and record.tuning["recommended"]
        self._ranks = {variant: place for place, variant in enumerate(self._ranked(), start=1)}
        path = record.folder / REPORT
        self._report = path.read_bytes() if path.exists() else b""

    def _ranked(self) -> list[str]:
        """The report's ranking. In a tuning the recommended trial leads, and unvalidated ones go by score."""
        samples = samples_of(self._record, compared_runs(self._record))
        scores = {label: own["score"] for label, own in self._trials.items() if own.get("score") is not None}
        first = [self._recommended] if self._recommended else []
        ranked = rank(samples).variants if samples else []
        return list(dict.fromkeys([*first, *ranked, *sorted(scores, key=scores.__getitem__), *self.runs]))

    def outcome(self, variant: str) -> Entry:
        """All that the variant's summary depends on, besides its runs."""
        trial, place = self._trials.get(variant, {}), self._ranks[variant]
        return {
            "rank": place,
            "score": trial.get("score"),
            "state": trial.get("state"),
            "recommended": variant == self._recommended,
            "report": len(self._report) if place <= _MOST_COPIES_OF_THE_REPORT else 0,
            "budget": contents.budget_params(self._record.problems.values()),
        }

    @cached_property
    def _plots(self) -> VariantPlots:
        return VariantPlots(self._record, dict(list(self._samples.items())[:_MOST_PANELS]))

    def content(self, variant: str) -> RunContent:
        """The variant's run, whole."""
        record, runs, outcome = self._record, self.runs[variant], self.outcome(variant)
        metrics: Entry = {"runs": len(runs), "failed": sum(run.status != "ok" for run in runs)}
        if late := lost_runs(record, runs)["timeouts"]:
            metrics["timeouts"] = late
        metrics |= {name: outcome[name] for name in ("rank", "score")}
        samples = [group[variant] for group in self._samples.values() if variant in group]
        for sample in samples[:_MOST_PROBLEMS_WITH_METRICS]:
            values, name = shown_values(sample), contents.aggregate_name(sample.problem)
            metrics |= {
                f"median_{name}": float(quantile(values, 0.5)),
                f"mean_{name}": math.fsum(values / len(values)),
            }
        tags = {name: str(outcome[name]) for name in ("state", "recommended") if outcome[name] is not None}
        tags["medians_of"] = "search" if samples[0].runs[0].phase == "search" else "fresh seeds"
        files = {} if record.of_algorithm else {"convergence.png": self._plots.png(variant)}
        return replace(
            contents.of_variant(record, variant, runs, record.detail(runs[0])["time"]),
            ended=record.detail(max(runs, key=lambda run: run.offset))["time"],
            running=False,
            measured=time.time(),
            tags=tags if record.trials else {},
            metrics=metrics,
            files=files | ({REPORT: self._report} if outcome["report"] else {}),
        )
