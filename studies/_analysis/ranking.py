"""A ranking of variants as the command prints it, and the value of the one that is chosen."""

from collections.abc import Sequence
from typing import Any

from studies._analysis.comparison import Comparison
from studies._analysis.description import median
from studies._analysis.samples import Samples
from studies._analysis.verdict import why_all_tie
from studies._record.best_runs import best_run
from studies._support.console import aligned

MOST_ROWS = 40
"""About a screenful."""


def fits_on_screen(samples: Samples) -> bool:
    """Whether the table of medians is short enough to print."""
    return 0 < sum(map(len, samples.values())) <= MOST_ROWS


def medians(samples: Samples, comparison: Comparison) -> str:
    """A table of each problem's variants, in the order of the ranking."""
    rows: list[Sequence[object]] = [("problem", "variant", "runs", "feasible", "of", "median", "best")]
    for group in samples.values():
        for it in (group[variant] for variant in comparison.variants if variant in group):
            best = it.values[it.runs.index(best_run(it.problem, it.runs))]
            counts = len(it.runs), sum(run.feasible for run in it.runs)
            rows.append(
                (it.problem.title, it.variant, *counts, it.measure, f"{median(it.values):.7g}", f"{best:.7g}")
            )
    return aligned(rows)


def mean_ranks(comparison: Comparison) -> str:
    """A table of the variants' mean ranks and their tallies against the first."""
    leader = comparison.variants[0]
    rows: list[Sequence[object]] = [("variant", "mean rank", "wins, ties and losses against the first")]
    for variant in comparison.variants[:MOST_ROWS]:
        tally = "" if variant == leader else ", ".join(map(str, comparison.tally(variant, leader)))
        rows.append((variant, f"{comparison.mean_ranks.get(variant, 0):.2f}", tally))
    return "\n".join([aligned(rows), *why_all_tie(comparison)])


def typical_value(samples: Samples, variant: str) -> Any:
    """A variant's median value. With several problems it is a dict, with one for each."""
    own = (group[variant] for group in samples.values() if variant in group)
    values = {it.problem.label: it.problem.sense.value(median(it.losses)) for it in own}
    return next(iter(values.values())) if len(values) == 1 else values or None
