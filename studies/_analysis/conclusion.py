"""How a study ends: a short table and the verdict."""

from collections.abc import Sequence

from studies._analysis.answer import from_zero, remarks
from studies._analysis.choice import choices, unbeaten_references
from studies._analysis.comparison import Comparison, compare
from studies._analysis.curvature import Curvature, curvatures
from studies._analysis.description import measure_of, quantile, shown_values
from studies._analysis.gain import gain_in_words, gains
from studies._analysis.plans import broken_limits, cost_in_words
from studies._analysis.samples import Samples, compared_runs, samples_of
from studies._analysis.sweep_findings import analysed, sweep_verdict
from studies._analysis.verdict import lucky_draws, unsolved, verdict, why_all_tie
from studies._record.entries import RecordedRun
from studies._record.failures import failures
from studies._record.record import Record
from studies._record.summary import (
    best_run,
    best_runs,
    best_solutions,
    extended_runs,
    losses_by_variant,
    marked,
    recommendation,
    with_stderr,
)
from studies._record.versions import mixed_versions
from studies._support.console import aligned, say

_MOST_ROWS = 40  # About a screenful.


def conclusion(record: Record, samples: Samples, comparison: Comparison | None) -> str:
    """The study's answer in a sentence or two."""
    if record.study["mode"] == "tune":
        if not record.tuning:
            return "The tuning has not reached its conclusion yet."
        found = gains(record.tuning, samples)
        gain = [gain_in_words(found)] if found and not record.tuning.get("gain") else []
        return " ".join([recommendation(record), *gain, *lucky_draws(samples), *unsolved(samples)])
    if record.study["mode"] == "sweep":
        return sweep_verdict(record)
    if comparison is None:
        return "No run has finished yet."
    best = {label: run for label, run in best_runs(record).items() if run.feasible}
    if not best:
        if len(comparison.variants) > 1:
            return "Nothing finite and feasible was found, so no difference was shown."
        nearest = record.details(list(best_runs(record).values())[:3])
        said = [
            f"The nearest plan for {it['problem']}: {text}" for it in nearest for text in broken_limits(it)
        ]
        return " ".join(["Nothing finite and feasible was found.", *said])
    if len(comparison.variants) > 1:
        return " ".join([verdict(samples, comparison), *losses_by_variant(record)])
    if 0 < len(chosen := choices(record)) <= 3:
        return " ".join(it.summary for it in chosen)
    if len(best) > 3:
        return f"A feasible solution was found for {len(best)} of the {len(samples)} problems."
    return " ".join([*(_headline(record, run) for run in best.values()), *unsolved(samples)])


def _headline(record: Record, run: RecordedRun) -> str:
    """A problem's best value, by its name and with its parts where it has them."""
    name = record.problems[run.problem].definition.own.output.get("value", "value")
    return " ".join(
        [
            f"The best {name} found for {run.problem} is {with_stderr(run)}.",
            *cost_in_words(record.detail(run)),
        ]
    )


def conclude(record: Record) -> None:
    """Print a finished study's table, its conclusion and any warnings."""
    if record.study["mode"] == "optimize":
        shapes = curvatures(record)
        solutions = best_solutions(record, {label: it.description() for label, it in shapes.items()})
        print(*filter(None, [solutions, *_remarks(record, shapes)]), *choices(record), sep="\n")
    elif record.study["mode"] == "sweep":
        print(*_indices(record), sweep_verdict(record), sep="\n")
    else:
        samples = samples_of(record, compared_runs(record))
        comparison = compare(samples, record.tuning) if samples else None
        if comparison and sum(map(len, samples.values())) > _MOST_ROWS:
            if not record.tuning:  # Its verdict has the validation's figures.
                print(aligned(_ranks(comparison)), *why_all_tie(comparison), sep="\n")
        elif comparison:
            print(aligned(_medians(samples, comparison)))
        print(conclusion(record, samples, comparison))
    for warning in filter(
        None,
        [*mixed_versions(record), *extended_runs(record), *unbeaten_references(record), failures(record)],
    ):
        say(warning)
    print(f"Results are in {record.folder}", flush=True)


def _indices(record: Record) -> list[str]:
    """A sweep's table of indices, if any are known."""
    rows: list[Sequence[object]] = []
    for it in (it for it in analysed(record) if it.response):
        for i in it.ranked:
            total, low, high = it.indices.total[i]
            figures = f"{it.indices.first[i].value:.3f}", f"{total:.3f}"
            interval = "none" if it.doubt else f"{low:.3f} to {high:.3f}"
            rows.append((it.swept.problem or "all", it.output, it.swept.names[i], *figures, interval))
    header = "problem", "output", "input", "first", "total", "95% interval"
    return [aligned([header, *rows[:_MOST_ROWS]])] if rows else []


def _remarks(record: Record, shapes: dict[str, Curvature]) -> list[str]:
    """What to know about each problem's best solution."""
    lines, runs = [], record.runs
    for label, best in list(best_runs(record).items())[:_MOST_ROWS]:
        said = remarks(record, [run for run in runs if run.problem == label])
        said[:0] = shapes[label].trade_offs() if label in shapes else ()
        if order := from_zero(record.problems[label], record.detail(best)):
            said.insert(0, f"That order counts from 1. Your function gets it from 0: {order}")
        lines += [f"{label}: {line}" if len(record.problems) > 1 else line for line in said]
    return lines


def _medians(samples: Samples, comparison: Comparison) -> list[Sequence[object]]:
    """Each problem's variants, in the order of the ranking."""
    rows: list[Sequence[object]] = [("problem", "variant", "runs", "feasible", "of", "median", "best")]
    for group in samples.values():
        for sample in (group[variant] for variant in comparison.variants if variant in group):
            values = shown_values(sample)
            best = values[sample.runs.index(best_run(sample.problem, sample.runs))]
            figures = (f"{x:.7g}" for x in (float(quantile(values, 0.5)), best))
            counts = len(values), sum(run.feasible for run in sample.runs)
            rows.append((marked(sample.problem), sample.variant, *counts, measure_of(sample), *figures))
    return rows


def _ranks(comparison: Comparison) -> list[Sequence[object]]:
    leader = comparison.variants[0]
    rows: list[Sequence[object]] = [("variant", "mean rank", "wins, ties and losses against the first")]
    for variant in comparison.variants[:_MOST_ROWS]:
        tally = "" if variant == leader else ", ".join(map(str, comparison.tally(variant, leader)))
        rows.append((variant, f"{comparison.mean_ranks.get(variant, 0):.2f}", tally))
    return rows
