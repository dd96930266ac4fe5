"""What a variant's run in MLflow holds once the study has ended: its rank, aggregates, plot and report."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from functools import cached_property

from studies._analysis.comparison import compare, rank
from studies._analysis.conclusion import conclusion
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
_MOST_PLOTS = 12  # For the variants that rank first. A plot takes as long as fifty runs take to write.
_LEAST_PLAIN, _MOST_PLAIN = 1e-6, 1e21  # Beyond them, MLflow's table writes a number with an exponent.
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
        self._report = path.read_bytes() if path.exists() and record.finished else b""
        self._validation = (
            {row["variant"]: row for row in record.tuning["validation"]} if record.tuning else {}
        )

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
            "rank": place if self._record.finished else None,
            "role": self._role(variant),
            "validation": self._validation.get(variant),
            "score": trial.get("score"),
            "state": trial.get("state"),
            "recommended": variant == self._recommended,
            "report": len(self._report) if place <= _MOST_COPIES_OF_THE_REPORT else 0,
            "verdict": self._verdict if place == 1 and self._record.finished else None,
            "budget": contents.budget_params(self._record.problems.values()),
        }

    def _role(self, variant: str) -> str | None:
        """A trial's part in its tuning."""
        roles = ["recommended"] * (variant == self._recommended)
        roles += ["start"] * (self._trials.get(variant, {}).get("number") == 0)
        return ", ".join(roles) or self._validation.get(variant, {}).get("role")

    @cached_property
    def _plots(self) -> VariantPlots:
        plotted = {
            label: {variant: it for variant, it in group.items() if self._ranks[variant] <= _MOST_PLOTS}
            for label, group in self._samples.items()
        }
        return VariantPlots(self._record, dict([it for it in plotted.items() if it[1]][:_MOST_PANELS]))

    @cached_property
    def _verdict(self) -> str:
        record = self._record
        samples = samples_of(record, compared_runs(record))
        is_compared = samples and record.study["mode"] in ("compare", "optimize")
        return conclusion(record, samples, compare(samples) if is_compared else None)

    def _validated(self, variant: str) -> Entry:
        """A trial's gain in score over the start, with its p, and an algorithm's mean in its own units."""
        row, metrics = self._validation.get(variant, {}), dict[str, float | None]()
        for part, prefix in (("fresh", ""), ("holdout", "holdout_")):
            if (own := row.get(part)) and own["difference"] is not None:
                metrics |= {
                    f"{prefix}gain": 0.0 - own["difference"],
                    f"{prefix}p": own["p"] and _readable(own["p"]),
                }
        if (tuning := self._record.tuning) and (gain := tuning.get("gain")):
            sides = (side for side in ("start", "recommended") if tuning[side] == variant)
            metrics |= {f"validated_{gain['measure']}": gain[side] for side in sides}
        return metrics

    def content(self, variant: str) -> RunContent:
        """The variant's run, whole."""
        record, runs, outcome = self._record, self.runs[variant], self.outcome(variant)
        metrics: Entry = {"runs": len(runs), "failed": sum(run.status != "ok" for run in runs)}
        if late := lost_runs(record, runs)["timeouts"]:
            metrics["timeouts"] = late
        metrics |= {name: outcome[name] for name in ("rank", "score")} | self._validated(variant)
        samples = [group[variant] for group in self._samples.values() if variant in group]
        for sample in samples[:_MOST_PROBLEMS_WITH_METRICS]:
            values, name = shown_values(sample), contents.aggregate_name(sample.problem)
            metrics |= {
                f"median_{name}": _readable(float(quantile(values, 0.5))),
                f"mean_{name}": _readable(math.fsum(values / len(values))),
            }
        tags = {
            name: str(outcome[name]) for name in ("state", "recommended", "role") if outcome[name] is not None
        }
        tags["medians_of"] = "search" if samples[0].runs[0].phase == "search" else "fresh seeds"
        tags = tags if record.trials else {}
        variables, outputs, files = contents.best_design(record, runs)
        if not record.of_algorithm and self._ranks[variant] <= _MOST_PLOTS:
            files["convergence.png"] = self._plots.png(variant)
        if outcome["verdict"]:
            tags["verdict"] = outcome["verdict"]
        plain = contents.of_variant(record, variant, runs, record.detail(runs[0])["time"])
        planned = len(record.problems) * record.study["repeats"]
        return replace(
            plain,
            ended=record.detail(max(runs, key=lambda run: run.offset))["time"],
            running=False,
            killed=not record.finished and not record.trials and len(runs) < planned,
            measured=time.time(),
            params=contents.beside(dict(plain.params), variables, "variables"),
            tags=tags,
            passing_tags=("verdict", "role"),
            metrics=contents.beside(metrics, outputs, "outputs"),
            files=files | ({REPORT: self._report} if outcome["report"] else {}),
        )


def _readable(value: float) -> float:
    """The value, with few digits if it needs an exponent, which a narrow column would otherwise cut off."""
    return value if _LEAST_PLAIN <= abs(value) < _MOST_PLAIN else float(f"{value:.4g}")
