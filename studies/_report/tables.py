"""The report's tables."""

from typing import Any

from studies._analysis.answer import ConstraintState
from studies._analysis.comparison import Comparison
from studies._analysis.curves import Curves
from studies._analysis.description import Estimate, describe, measure
from studies._analysis.effects import SettingTrend
from studies._analysis.gain import Gain
from studies._analysis.samples import Samples
from studies._record.journal import Entry
from studies._record.record import Record
from studies._report.table import ReportTable


def summary(samples: Samples, curves: Curves, ranked: list[str]) -> ReportTable:
    """The descriptive statistics of each variant on each problem, in the order of the ranking."""
    rows = []
    for label, group in samples.items():
        for variant, sample in ((variant, group[variant]) for variant in ranked if variant in group):
            about = describe(sample, curves.hits[label][variant])
            counts = [len(sample.runs), sum(not run.feasible for run in sample.runs)]
            spread = [about.median, *about.quartiles, about.mean, about.deviation]
            rows.append(
                [label, variant, *counts, measure(sample.problem), *spread, about.success, about.running_time]
            )
    header = [
        "problem",
        "variant",
        "runs",
        "failed or infeasible",
        "of",
        "median",
        "Q1",
        "Q3",
        "mean",
        "deviation",
    ]
    header += ["success rate", "expected evaluations"]
    return ReportTable("summary", header, rows, ranked=("median", "Q1", "Q3", "mean"))


def ranking(comparison: Comparison) -> ReportTable:
    """Each variant against the leader."""
    leader = comparison.variants[0]
    rows: list[list[Any]] = []
    for variant in comparison.variants:
        tests: list[Any] = ["(ranks first)" if variant == leader else "no shared problem", *[None] * 5]
        if contrast := comparison.between(leader, variant):
            outcome = {None: "no difference shown", leader: "worse", variant: "better"}[contrast.winner]
            tests = [outcome, contrast.p, 1 - contrast.effect, *comparison.tally(variant, leader)]
        rows.append([variant, comparison.mean_ranks.get(variant), comparison.mean_standings[variant], *tests])
    ranked = "Friedman rank", "mean standing"
    header = ["variant", *ranked, "against the first", "p", "effect A", "wins", "ties", "losses"]
    return ReportTable("ranking", header, rows, ranked[:1])


def contrasts(comparison: Comparison) -> ReportTable:
    """Every paired test, over all problems and on each."""
    families = [("(all)", comparison.overall)] if len(comparison.by_problem) > 1 else []
    rows = [
        [problem, one.first, one.second, one.pairs, one.p, one.effect, one.winner or "no difference shown"]
        for problem, family in [*families, *comparison.by_problem.items()]
        for one in family
    ]
    return ReportTable("tests", ["problem", "first", "second", "pairs", "p", "effect A", "better"], rows)


def trends(found: dict[str, SettingTrend]) -> ReportTable:
    """Each numeric setting's best value by dimension."""
    dimensions = sorted({at for one in found.values() for at in one.best})
    rows = [[name, *(one.best.get(at) for at in dimensions), one.exponent] for name, one in found.items()]
    return ReportTable("trends", ["setting", *(f"D = {at}" for at in dimensions), "exponent"], rows)


def validation(tuning: Entry) -> ReportTable:
    """Each finalist and baseline against the start, on fresh seeds and held-out problems."""
    rows = [
        [
            row["variant"],
            row["role"],
            where,
            own["runs"],
            _difference(own),
            own["p"],
            _outcome(row["role"], own),
        ]
        for row in tuning["validation"]
        for where, own in (("fresh seeds", row["fresh"]), ("held-out problems", row["holdout"]))
        if own and row["role"] != "start"
    ]
    return ReportTable(
        "validation", ["variant", "role", "on", "runs", "score less the start's", "p", "outcome"], rows
    )


def _difference(comparison: Entry) -> Estimate:
    return Estimate(comparison["difference"], *(comparison["interval"] or [comparison["difference"]] * 2))


def _outcome(role: str, comparison: Entry) -> str:
    return (
        "better" if comparison["better"] else "not shown to be better" if role == "finalist" else "not tested"
    )


def gains(found: list[Gain]) -> ReportTable:
    """The medians of the starting and the recommended settings on each problem."""
    rows = [
        [one.problem, one.measure, settings, median]
        for one in found
        for settings, median in (("starting", one.start), ("recommended", one.recommended))
    ]
    return ReportTable("gains", ["problem", "of", "settings", "median"], rows, ranked=("median",))


def constraints(name: str, states: list[ConstraintState]) -> ReportTable:
    """Each constraint at the best point."""
    return ReportTable(name, ["constraint", "value", "limit", "slack", "state"], list(map(list, states)))


def shares(spent: dict[str, dict[str, float]]) -> ReportTable:
    """A row for each variant and each search that spent some of its evaluations."""
    rows = [[variant, name, share] for variant, own in spent.items() for name, share in own.items()]
    return ReportTable("shares", ["variant", "spent by", "share"], rows)


def ablation(tuning: Entry) -> ReportTable:
    """The steps from the starting settings to the recommended ones."""
    rows = [[step["setting"], step["value"], step["difference"]] for step in tuning["ablation"]]
    return ReportTable("ablation", ["setting changed", "to", "score less the start's, so far"], rows)


def trials(record: Record) -> ReportTable:
    """A tuning's trials, with their scores and settings."""
    names = list(record.study["tune"]["space"])
    rows = [
        [trial["variant"], trial.get("state", "unfinished"), trial.get("score"), trial.get("runs")]
        + [trial["params"].get(name) for name in names]
        for _, trial in sorted(record.trials.items())
    ]
    return ReportTable("trials", ["trial", "state", "score", "runs", *names], rows, ranked=("score",))


def settings(samples: Samples) -> ReportTable:
    """Every variant's settings, defaults included. Those can differ between problems."""
    seen: dict[tuple[str, str], list[str]] = {}
    for label, group in samples.items():
        for variant, sample in group.items():
            text = ", ".join(f"{name}: {value}" for name, value in sample.runs[0].settings.items())
            seen.setdefault((variant, text), []).append(label)
    rows = [
        [variant, "all" if len(labels) == len(samples) else "; ".join(labels), text]
        for (variant, text), labels in seen.items()
    ]
    return ReportTable("settings", ["variant", "problems", "settings"], rows)


def inputs(record: Record) -> ReportTable:
    """The hash of every file that the results depend on."""
    groups = [problem.inputs for problem in record.problems.values()]
    groups += [variant["inputs"] for variant in record.study["variants"]]
    hashes = {name: digest for group in groups for name, digest in group.items()}
    return ReportTable("inputs", ["file", "SHA-256"], [list(pair) for pair in hashes.items()])
