"""The report's tables."""

from typing import Any

from studies._analysis.answer import ConstraintState
from studies._analysis.comparison import Comparison
from studies._analysis.curves import Curves
from studies._analysis.description import Estimate, describe, measure_of
from studies._analysis.effects import SettingTrend
from studies._analysis.gain import Gain
from studies._analysis.samples import Samples
from studies._model.definitions import is_timed
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.summary import is_less_reliable, lost_runs, marked
from studies._report.table import ReportTable

_LESS_RELIABLE = "crashed or timed out more than the start"


def summary(record: Record, samples: Samples, curves: Curves, ranked: list[str]) -> ReportTable:
    """The descriptive statistics of each variant on each problem, in the order of the ranking."""
    rows, timed = [], any(is_timed(it.definition) for it in record.problems.values())
    for label, group in samples.items():
        for variant, sample in ((variant, group[variant]) for variant in ranked if variant in group):
            about = describe(sample, curves.hits[label][variant])
            counts = [len(sample.runs), sum(not run.feasible for run in sample.runs)]
            counts += [lost_runs(record, sample.runs)["timeouts"]] if timed else []
            spread = [about.median, *about.quartiles, about.mean, about.deviation]
            rows.append(
                [
                    marked(sample.problem),
                    variant,
                    *counts,
                    measure_of(sample),
                    *spread,
                    about.success,
                    about.running_time,
                ]
            )
    header = [
        "problem",
        "variant",
        "runs",
        "failed or infeasible",
        *(["timed out"] if timed else []),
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


def tuning_ranking(tuning: Entry, samples: Samples, comparison: Comparison) -> ReportTable:
    """The recommended trial, and then each other variant with what the validation or its test says of it."""
    leader, validated = comparison.variants[0], {row["variant"]: row for row in tuning["validation"]}
    parts = {"mean standing": False} | (
        {"held-out mean standing": True} if tuning["validation"][0]["holdout"] else {}
    )
    rows = []
    for variant in comparison.variants:
        row = validated[variant]
        if variant == leader:
            outcome = "(recommended)"
        elif contrast := comparison.between(leader, variant):
            outcome = {None: "no difference shown", leader: "worse", variant: "better"}[contrast.winner]
        elif row["role"] == "start":
            outcome = "behind, not proved worse" if tuning.get("unproved") else "worse"
        else:
            lost = is_less_reliable(row, tuning["validation"][0])
            outcome = _LESS_RELIABLE if lost else "not shown to be better"
        own = [group[variant] for group in samples.values() if variant in group]
        standings = (
            [it.standings.mean() for it in own if it.problem.holdout == held] for held in parts.values()
        )
        rows.append(
            [variant, row["role"], *(float(sum(it) / len(it)) if it else None for it in standings), outcome]
        )
    return ReportTable("ranking", ["variant", "role", *parts, "against the first"], rows)


def contrasts(record: Record, comparison: Comparison) -> ReportTable:
    """Every paired test, over all problems and on each."""
    families = [("(all)", comparison.overall)] if len(comparison.by_problem) > 1 else []
    by_problem = [(marked(record.problems[label]), family) for label, family in comparison.by_problem.items()]
    rows = [
        [problem, one.first, one.second, one.pairs, one.p, one.effect, one.winner or "no difference shown"]
        for problem, family in [*families, *by_problem]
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
    every, rows = tuning["validation"], []
    parts = {"fresh": "fresh seeds", "holdout": "held-out problems"}
    losses = [
        key
        for key in ("crashes", "timeouts")
        if any((row[it] or {}).get(key) for row in every for it in parts)
    ]
    for row in every[1:]:
        for part, where in parts.items():
            if own := row[part]:
                counts = [side[key] for key in losses for side in (own, every[0][part])]
                outcome = _outcome(row["role"], own)
                if row["role"] == "finalist" and is_less_reliable(row, every[0]):
                    outcome = _LESS_RELIABLE
                rows.append(
                    [
                        row["variant"],
                        row["role"],
                        where,
                        own["runs"],
                        *counts,
                        _difference(own),
                        own["p"],
                        outcome,
                    ]
                )
    counted = [name for key in losses for name in (key, f"the start's {key}")]
    header = ["variant", "role", "on", "runs", *counted, "score less the start's", "p", "outcome"]
    return ReportTable("validation", header, rows)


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


def setting_effects(model: Entry) -> ReportTable:
    """Each setting that was shown to matter, from its worst value to its best."""
    others = {"averaged": "averaged over their ranges", "best": "as recommended"}
    rows = [
        [it["setting"], it["from"], it["to"], Estimate(it["change"], *it["interval"]), others[it["others"]]]
        for it in model["effects"]
    ]
    header = ["setting", "from", "to", f"change of the {model['measure']}", "other settings"]
    return ReportTable("importances", header, rows)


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
