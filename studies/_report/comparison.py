"""The report's sections on variants' runs. Each is empty if it has nothing to say."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from studies._analysis.comparison import ALPHA, Comparison
from studies._analysis.curves import curves_of, shares_of_targets
from studies._analysis.description import summary
from studies._analysis.effects import setting_effects, trends
from studies._analysis.verdict import why_all_tie
from studies._model.definitions import is_timed
from studies._record.failures import lost_runs
from studies._record.precision import precision_of
from studies._record.record import Record
from studies._record.table import tabulated
from studies._report import curves, designs, figures, islands, publication
from studies._report.drawing import colours_of
from studies._report.page import Block, Picture, Section
from studies._report.table import ReportTable

_MOST_PANELS = 24
_MOST_RANKED = 25


def results(record: Record, comparison: Comparison, between: Iterable[Section] = ()) -> list[Section]:
    """The sections from the curves to the best solutions. Those `between` follow the curves."""
    return [
        Section("Targets of each suite", publication.suites(record, comparison.variants)),
        Section("Convergence", () if record.of_algorithm else _convergence(record, comparison)),
        *between,
        Section("Results by problem", _by_problem(record, comparison)),
        Section("Means and marks", publication.means(record, comparison), folded=True),
        Section("Tests", _tests(record, comparison), folded=len(comparison.overall) > 3),
        Section("Who spent the evaluations", _spenders(record, comparison)),
        Section("Islands", islands.blocks(record)),
        *(() if record.of_algorithm else designs.sections(record)),
    ]


def ranking(record: Record, comparison: Comparison) -> Iterator[Block]:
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
    yield ReportTable("ranking", [*header, "wins", "ties", "losses"], rows, ("Friedman rank",))
    yield (
        "The order is by Friedman rank, which is the rank on each problem, averaged; ties go by the mean "
        "standing, from 0 for the best run to 1 for the worst. "
        "A is the chance that a run of the variant beats a run of the first; 0.5 is even. Wins, ties and "
        "losses count the problems on which it was better than the first, not shown to differ, or worse."
    )
    yield from why_all_tie(comparison)
    if comparison.mean_ranks:
        drawn = comparison.variants[:_MOST_RANKED]
        colours = colours_of(curves.highlighted(record, comparison.variants))
        yield Picture("ranks", "The variants' mean ranks", lambda: figures.ranks(comparison, drawn, colours))
        if figures.undistinguished(comparison, drawn):
            yield "A bar on the right joins variants between which no difference was shown."
        if comparison.friedman_p is not None:
            yield f"Friedman's test gives p = {comparison.friedman_p:.2g}."


def effects(record: Record) -> Iterator[Block]:
    """The effect of each setting that the variants vary, and its best value by dimension."""
    if found := setting_effects(record, _MOST_PANELS):
        yield "A run's standing is its rank among its problem's runs, from 0 to 1. Bars are 95% intervals."
        yield Picture("effects", "Each setting's effect", lambda: figures.effects(found))
    if dimensions := sorted({at for it in trends(record).values() for at in it.best}):
        rows = [[name, *map(it.best.get, dimensions), it.exponent] for name, it in trends(record).items()]
        yield "The best value by number of real variables (the median of ties), and a power law's exponent:"
        yield ReportTable("trends", ["setting", *(f"D = {at}" for at in dimensions), "exponent"], rows)


def _convergence(record: Record, comparison: Comparison) -> Iterator[Block]:
    samples, ranked, problems = comparison.samples, comparison.variants, list(comparison.samples)
    is_repeated = any(len(it.runs) > 1 for it in samples.every)
    note = "Lines are medians, and any bands reach from the first quartile to the third. " * is_repeated
    note += "Point at a line for its values; click a name to switch it on or off, and drag to zoom."
    if len(curves.highlighted(record, ranked)) < len(ranked):
        note += " Switched on are the best variants, the baselines and the study's first variant."
    if len(problems := problems[:_MOST_PANELS]) < len(samples):
        note += f" Shown are the first {len(problems)} problems."
    yield note
    yield Picture("convergence", "Convergence", lambda: curves.convergence(record, problems, ranked))
    if len(ranked) > 1 and (found := shares_of_targets(record)):
        yield (
            "Below, over all problems: the share of 51 targets reached. They are evenly spaced in the "
            "logarithm of the error, from a typical first error down to the goal, or the study's best value."
        )
        draw = partial(curves.targets_reached, record, {"": found}, ranked)
        yield Picture("targets", "Targets reached", draw)


def _by_problem(record: Record, comparison: Comparison) -> Iterator[Block]:
    """The descriptive statistics of each variant on each problem, in the order of the ranking."""
    timed, cells = any(is_timed(it.definition) for it in record.problems.values()), []
    for it in comparison.ranked_samples:
        own: dict[str, Any] = {"problem": it.problem.title, "variant": it.variant, "runs": len(it.runs)}
        own["failed or infeasible"] = sum(not run.feasible for run in it.runs)
        own |= {"timed out": lost_runs(record, it.runs)["timeouts"]} if timed else {}
        hits = curves_of(record).hits.get((it.problem.label, it.variant))
        cells.append([own, {"of": it.measure}, summary(it, hits)])
    yield (
        "Small figures are 95% bootstrap intervals. A failed or infeasible run counts as infinitely bad. "
        "Success is reaching the target, or else the optimum; expected evaluations are all those spent, "
        f"per success.{publication.timeout_note(record, 'figures')}"
    )
    header, *rows = tabulated(cells)
    yield ReportTable("summary", header, rows, ("median", "Q1", "Q3", "mean"))


def _tests(record: Record, comparison: Comparison) -> Iterator[Block]:
    """Every paired test, over all problems and on each."""
    if not comparison.overall:
        return
    precisions = {precision_of(record, label) for label in record.problems}
    within = f"{min(precisions):.2g}" + f" to {max(precisions):.2g}, by problem," * (len(precisions) > 1)
    yield (
        "Runs with the same problem and repeat share a seed and form a pair. Each p is from Wilcoxon's "
        "two-sided signed-rank test on their standings, after Holm's correction over all pairs of "
        "variants: one family for each problem, and one for all problems together"
        f"{', which gives the verdict' if record.planned_repeats else ''}. The level is {ALPHA:g}. "
        f"Values within {within} of each other tie. Runs that reach a target rank first, by their "
        "evaluations; infeasible and then failed runs rank last."
    )
    families = [("(all)", comparison.overall)] if len(comparison.by_problem) > 1 else []
    families += [(record.problems[label].title, family) for label, family in comparison.by_problem.items()]
    rows = [
        [problem, it.first, it.second, it.pairs, it.p, it.effect, it.winner or "no difference shown"]
        for problem, family in families
        for it in family
    ]
    yield ReportTable("tests", ["problem", "first", "second", "pairs", "p", "effect A", "better"], rows)


def _spenders(record: Record, comparison: Comparison) -> Iterator[Block]:
    """Each search's share of each variant's evaluations."""
    spent: dict[str, dict[str, float]] = {}
    for variant in comparison.variants:
        entries = record.details(run for it in comparison.samples.by_variant[variant] for run in it.runs)
        if shares := [entry.shares for entry in entries if entry.shares]:
            names = dict.fromkeys(name for own in shares for name in own)
            means = {name: sum(own.get(name, 0.0) / len(shares) for own in shares) for name in names}
            spent[variant] = dict(sorted(means.items(), key=lambda pair: -pair[1]))
    if any(len(own) > 1 for own in spent.values()):
        drawn = dict(list(spent.items())[:_MOST_RANKED])
        rows = [[variant, name, share] for variant, own in spent.items() for name, share in own.items()]
        yield "The share of the evaluations that each search spent, averaged over a variant's runs."
        yield Picture("shares", "Who spent the evaluations", lambda: figures.shares(drawn))
        yield ReportTable("shares", ["variant", "spent by", "share"], rows)
