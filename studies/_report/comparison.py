"""The report's sections on variants' runs. Each function yields nothing if it has nothing to say."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from studies._analysis.comparison import ALPHA, Comparison
from studies._analysis.curves import curves_of, shares_of_targets
from studies._analysis.description import describe
from studies._analysis.effects import effect, trends, varied_settings
from studies._analysis.samples import compared_samples
from studies._analysis.verdict import why_all_tie
from studies._model.definitions import is_timed
from studies._record.failures import lost_runs, timeouts
from studies._record.precision import precision_of
from studies._record.record import Record
from studies._report import curves, designs, figures, islands, publication
from studies._report.page import Block, Picture, Section
from studies._report.table import ReportTable

_MOST_PANELS = 24
_MOST_RANKED = 25


def results(record: Record, comparison: Comparison, between: list[Section]) -> Iterator[Section]:
    """The sections from the curves to the best solutions. Those `between` follow the curves."""
    yield from publication.suites(record, comparison.variants)
    yield from _convergence(record, comparison.variants)
    yield from between
    yield _by_problem(record, comparison.variants)
    if record.planned_repeats:
        yield from publication.means(record, comparison)
    yield from _tests(record, comparison)
    yield from _spenders(record, comparison.variants)
    yield from islands.sections(record)
    yield from designs.sections(record)


def ranking(record: Record, comparison: Comparison) -> Iterator[Section]:
    """Each variant against the first, and the picture of their mean ranks."""
    leader, rows = comparison.variants[0], []
    if len(comparison.variants) < 2:
        return
    for variant in comparison.variants:
        tests: list[Any] = ["(ranks first)" if variant == leader else "no shared problem", *[None] * 5]
        if test := comparison.between(leader, variant):
            tests = [comparison.outcome(variant), test.p, 1 - test.effect, *comparison.tally(variant, leader)]
        rows.append([variant, comparison.mean_ranks.get(variant), comparison.mean_standings[variant], *tests])
    header = ["variant", "Friedman rank", "mean standing", "against the first", "p", "effect A"]
    blocks: list[Block] = [
        ReportTable("ranking", [*header, "wins", "ties", "losses"], rows, ("Friedman rank",)),
        "The order is by Friedman rank, which is the rank on each problem, averaged; ties go by the mean "
        "standing, from 0 for the best run to 1 for the worst. "
        "A is the chance that a run of the variant beats a run of the first; 0.5 is even. Wins, ties and "
        "losses count the problems on which it was better than the first, not shown to differ, or worse.",
        *why_all_tie(comparison),
    ]
    if comparison.mean_ranks:
        drawn, notes = comparison.variants[:_MOST_RANKED], []
        colours = curves.colours_of(curves.highlighted(record, comparison.variants))
        blocks.append(
            Picture("ranks", "The variants' mean ranks", lambda: figures.ranks(comparison, drawn, colours))
        )
        if figures.undistinguished(comparison, drawn):
            notes.append("A bar on the right joins variants between which no difference was shown.")
        if comparison.friedman_p is not None:
            notes.append(f"Friedman's test gives p = {comparison.friedman_p:.2g}.")
        blocks += filter(None, [" ".join(notes)])
    yield Section("Ranking", blocks)


def effects(record: Record) -> Iterator[Section]:
    """The effect of each setting that the variants vary, and its best value by dimension."""
    samples = compared_samples(record)
    varied = list(varied_settings(record, samples).items())[:_MOST_PANELS]
    if not (found := {name: effect(samples, values) for name, values in varied}):
        return
    blocks: list[Block] = [
        "A run's standing is its rank among all runs on its problem, from 0 to 1. Bars are 95% intervals.",
        Picture("effects", "Each setting's effect", lambda: figures.effects(found)),
    ]
    if dimensions := sorted({at for it in trends(record).values() for at in it.best}):
        rows = [[name, *map(it.best.get, dimensions), it.exponent] for name, it in trends(record).items()]
        blocks += [
            "The best value by number of real variables (the median, if several tie), "
            "and a power law's exponent:",
            ReportTable("trends", ["setting", *(f"D = {at}" for at in dimensions), "exponent"], rows),
        ]
    yield Section("Each setting's effect", blocks)


def _convergence(record: Record, ranked: list[str]) -> Iterator[Section]:
    if record.of_algorithm:  # Its runs have a result, but no curve.
        return
    samples, found = compared_samples(record), curves_of(record)
    problems = list(samples)[:_MOST_PANELS]
    is_repeated = any(len(it.runs) > 1 for group in samples.values() for it in group.values())
    note = "Lines are medians, and any bands reach from the first quartile to the third. " * is_repeated
    note += "Point at a line for its values; click a name to switch it on or off, and drag to zoom."
    if len(curves.highlighted(record, ranked)) < len(ranked):
        note += " Switched on are the best variants, the baselines and the study's first variant."
    if len(problems) < len(samples):
        note += f" Shown are the first {len(problems)} problems."
    blocks: list[Block] = [
        note,
        Picture("convergence", "Convergence", lambda: curves.convergence(record, found, problems, ranked)),
    ]
    if len(ranked) > 1 and (shares := shares_of_targets(record, found)):
        blocks += [
            "Below, over all problems: the share of 51 targets reached. They are evenly spaced in the "
            "logarithm of the error, from a typical first error down to the goal, or to the study's best "
            "value.",
            Picture(
                "targets",
                "Targets reached",
                lambda: curves.targets_reached(record, found.grid, {"": shares}, ranked),
            ),
        ]
    yield Section("Convergence", blocks)


def _by_problem(record: Record, ranked: list[str]) -> Section:
    """The descriptive statistics of each variant on each problem, in the order of the ranking."""
    rows, timed = [], any(is_timed(it.definition) for it in record.problems.values())
    for label, group in compared_samples(record).items():
        for sample in (group[variant] for variant in ranked if variant in group):
            about = describe(sample, curves_of(record).hits[label][sample.variant])
            row = [
                sample.problem.title,
                sample.variant,
                len(sample.runs),
                sum(not it.feasible for it in sample.runs),
            ]
            row += [lost_runs(record, sample.runs)["timeouts"]] if timed else []
            row += [sample.measure, about.median, *about.quartiles, about.mean, about.deviation]
            rows.append([*row, about.success, about.running_time])
    header = ["problem", "variant", "runs", "failed or infeasible", *["timed out"] * timed]
    header += ["of", "median", "Q1", "Q3", "mean", "deviation", "success rate", "expected evaluations"]
    note = (
        "Small figures are 95% bootstrap intervals. A failed or infeasible run counts as infinitely bad. "
        "Success is reaching the target, or else the optimum; expected evaluations are all those spent, "
        "per success."
    )
    if timeouts(record):
        note += " A run that timed out counts as the cutoff, so figures leave out the time beyond it."
    return Section(
        "Results by problem", [note, ReportTable("summary", header, rows, ("median", "Q1", "Q3", "mean"))]
    )


def _tests(record: Record, comparison: Comparison) -> Iterator[Section]:
    """Every paired test, over all problems and on each."""
    if not comparison.overall:
        return
    precisions = {precision_of(record, label) for label in record.problems}
    within = f"{min(precisions):.2g}" + f" to {max(precisions):.2g}, by problem," * (len(precisions) > 1)
    method = (
        "Runs with the same problem and repeat share a seed and form a pair. Each p is from Wilcoxon's "
        "two-sided signed-rank test on their standings, after Holm's correction over all pairs of "
        "variants: one family for each problem, and one for all problems together"
        f"{', which gives the verdict' if record.planned_repeats else ''}. The level is {ALPHA:g}. "
        f"Values within {within} of each other "
        "tie. Runs that reach a target rank first, by their evaluations; infeasible and then failed "
        "runs rank last."
    )
    families = [("(all)", comparison.overall)] if len(comparison.by_problem) > 1 else []
    families += [(record.problems[label].title, family) for label, family in comparison.by_problem.items()]
    rows = [
        [problem, it.first, it.second, it.pairs, it.p, it.effect, it.winner or "no difference shown"]
        for problem, family in families
        for it in family
    ]
    table = ReportTable("tests", ["problem", "first", "second", "pairs", "p", "effect A", "better"], rows)
    yield Section("Tests", [method, table], folded=len(comparison.overall) > 3)


def _spenders(record: Record, ranked: list[str]) -> Iterator[Section]:
    """Each search's share of each variant's evaluations."""
    spent: dict[str, dict[str, float]] = {}
    for variant in ranked:
        runs = [run for it in compared_samples(record).values() if variant in it for run in it[variant].runs]
        shares, total = (
            [entry.shares for entry in record.details(runs) if entry.shares],
            defaultdict[str, float](float),
        )
        for name, share in (pair for own in shares for pair in own.items()):
            total[name] += share / len(shares)
        if total:
            spent[variant] = dict(sorted(total.items(), key=lambda pair: -pair[1]))
    if any(len(own) > 1 for own in spent.values()):
        drawn = dict(list(spent.items())[:_MOST_RANKED])
        rows = [[variant, name, share] for variant, own in spent.items() for name, share in own.items()]
        blocks: list[Block] = [
            "The share of the evaluations that each search spent, averaged over a variant's runs.",
            Picture("shares", "Who spent the evaluations", lambda: figures.shares(drawn)),
            ReportTable("shares", ["variant", "spent by", "share"], rows),
        ]
        yield Section("Who spent the evaluations", blocks)
