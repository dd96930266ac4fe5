"""The report's sections on a tuning: its validation, its search, and the ranking on fresh seeds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from studies._analysis.comparison import Comparison
from studies._analysis.description import Estimate
from studies._record.entries import Contender, SettingEffects, TuningEntry
from studies._record.failures import LOSSES
from studies._record.record import Record
from studies._report.comparison import results
from studies._report.drawing import COLOURS, MUTED, legend, panels, short
from studies._report.figures import place_values
from studies._report.page import Block, Listing, Picture, Section
from studies._report.table import ReportTable
from studies._support.grouping import grouped
from studies._sweeps.sections import interactions
from studies._tuning.gains import gains
from studies._tuning.scores import over_cases
from studies._tuning.tables import as_study_file, trial_rows
from studies._tuning.verdict import is_barred

_MOST_SETTINGS_DRAWN = 11
_SCORE = (
    "A score puts all problems on one scale. It is how far a run ended from the other runs on its "
    "problem, in units of the spread of their results and damped when far, averaged over the runs. Lower is "
    "better, and a difference of 1 is about one spread."
)


def sections(record: Record, comparison: Comparison | None) -> Iterator[Section]:
    """All of a tuning's own sections. The `comparison` is that of its runs on fresh seeds."""
    tuning = record.tuning
    is_validated = bool(tuning and any(row.fresh for row in tuning.validation))
    if tuning and is_validated:
        yield Section("Validation", _validation(record, tuning))
    if record.trials:
        yield Section("Which settings mattered", _search(record, "" if is_validated else f"{_SCORE} "))
    if tuning and comparison and is_validated:
        yield Section("Ranking on fresh seeds", _ranking(tuning, comparison))
    mattering = [it.setting for it in tuning.model.effects] if tuning and tuning.model else []
    pairs = list(interactions(record, mattering)) if len(mattering) > 1 and record.finished else []
    yield from results(record, comparison, pairs) if comparison else pairs
    if record.trials:
        (_, _, *header), *rows = trial_rows(record)
        rows = [[variant, state or "unfinished", *rest] for _, variant, state, *rest in rows]
        yield Section("Trials", [ReportTable("trials", ["trial", *header], rows, ("score",))], folded=True)


def _why_barred(row: Contender, start: Contender) -> str:
    if any(it.broken for it in row.parts.values()):
        return "broke a limit"
    return "crashed or timed out more than the start" if is_barred(row, start) else ""


def _validation(record: Record, tuning: TuningEntry) -> Iterator[Block]:
    """Each finalist and baseline against the start, on fresh seeds and on held-out problems."""
    start, places, rows = tuning.validation[0], {"fresh": "fresh seeds", "holdout": "held-out problems"}, []
    every = [it for row in tuning.validation for it in row.parts.values()]
    losses = [key for key in LOSSES if any(getattr(it, key) for it in every)]
    for row in tuning.validation[1:]:
        for part, own in row.parts.items():
            counts = [getattr(side, key) for key in losses for side in (own, start.parts[part])]
            outcome = _why_barred(row, start) or ("better" if own.better else "not shown to be better")
            difference = Estimate(own.difference, *(own.interval or [own.difference] * 2))
            tested = difference, own.p, outcome if row.role == "finalist" else "not tested"
            rows.append([row.variant, row.role, places[part], own.runs, *counts, *tested])
    counted = [name for key in losses for name in (key, f"the start's {key}")]
    header = ["variant", "role", "on", "runs", *counted, "score less the start's", "p", "outcome"]
    method = (
        "The search flatters its winner, so the finalists and the starting settings ran again on seeds "
        "that it never saw. A score below the start's is better. p is one-sided, from a signed-rank "
        f"test with Holm's correction among the finalists, and must be at most {tuning.alpha:g}. "
        "A finalist may not break a limit, nor crash or time out more often than the start."
    )
    if over_cases(record) != "mean":
        method += " Each ran on the instance that decides its value. Held-out instances have no test."
    if all(row.role != "finalist" for row in tuning.validation):
        method = "No trial beat the starting settings in the search, so there was no finalist to test."
    yield from (method, _SCORE, ReportTable("validation", header, rows))
    medians = [
        [it.problem, it.measure, settings, value]
        for it in gains(record, tuning)
        for settings, value in (("starting", it.start), ("recommended", it.recommended))
    ]
    if medians:
        yield "On those seeds, in each problem's own units:"
        yield ReportTable("gains", ["problem", "of", "settings", "median"], medians, ranked=("median",))
    yield Listing("The settings to use, as in best.yaml", as_study_file(tuning.settings))


def _search(record: Record, opening: str) -> Iterator[Block]:
    yield f"{opening}In the search, the starting settings score near 0."
    yield Picture("search", "Each trial's score against its settings", lambda: _scores(record))
    if (tuning := record.tuning) and "model" in tuning.model_fields_set:
        yield from _setting_effects(tuning.model, list(record.trial_space))
    if tuning and (steps := [[step.setting, step.value, step.difference] for step in tuning.ablation]):
        yield "From the start to the recommendation, a setting at a time:"
        yield ReportTable("ablation", ["setting changed", "to", "score less the start's, so far"], steps)


def _scores(record: Record) -> Figure:
    """The trials' scores: in the order of the search, and against each setting."""
    space, trials = record.trial_space, record.trials
    names, scored = list(space)[:_MOST_SETTINGS_DRAWN], [it for _, it in sorted(record.scores.items())]
    full, start, *_ = COLOURS
    figure, every = panels(1 + len(names))
    for axes, name in zip(every, ["", *names], strict=True):
        if own := [it for it in scored if it.score is not None and name in ("", *trials[it.number].params)]:
            values = [trials[it.number].params.get(name, it.number) for it in own]
            colours = [start if not it.number else full if it.state == "complete" else MUTED for it in own]
            log = isinstance(space.get(name), dict) and space[name].get("log", False)
            axes.scatter(place_values(axes, values, log), np.array([it.score for it in own]), c=colours, s=22)
        axes.set(xlabel=short(name or "trial"), ylabel="score (lower is better)")
    sorts = {"the start": start, "ran in full": full, "stopped or repeated": MUTED}
    legend(figure, {name: Line2D([], [], color=colour, marker="o", ls="") for name, colour in sorts.items()})
    return figure


def _setting_effects(model: SettingEffects | None, names: list[str]) -> Iterator[Block]:
    if not model:
        yield "The runs do not show which settings matter: no model predicted trials that it had not seen."
        return
    yield f"At trials that it has not seen, a model predicts {model.fit:.0%} of the variance."
    others = {"averaged": "averaged over their ranges", "best": "as recommended"}
    rows = [
        [it.setting, it.start, it.to, Estimate(it.change, *it.interval), others[it.others]]
        for it in model.effects
    ]
    if rows:
        yield "Each change is from a setting's worst value to its best. The 95% intervals hold all together."
        header = ["setting", "from", "to", f"change of the {model.measure}", "other settings"]
        yield ReportTable("importances", header, rows)
    if rest := [name for name in names if all(it.setting != name for it in model.effects)]:
        yield f"No effect was shown for {', '.join(rest)}."


def _ranking(tuning: TuningEntry, comparison: Comparison) -> Iterator[Block]:
    """The recommended trial, and then each other variant with what the validation or its test says of it."""
    start, validated = tuning.validation[0], {row.variant: row for row in tuning.validation}
    parts = {"mean standing": False} | ({"held-out mean standing": True} if start.holdout else {})
    rows: list[list[Any]] = []
    for row in (validated[variant] for variant in comparison.variants):
        if row.variant == tuning.recommended:
            outcome = "(recommended)"
        elif row is start and not _why_barred(row, start):
            outcome = "behind, not proved worse" if tuning.unproved else "worse"
        else:
            outcome = _why_barred(row, start) or "not shown to be better"
        own = grouped(comparison.samples.by_variant[row.variant], lambda it: it.problem.holdout)
        means = {held: float(np.mean([it.standings.mean() for it in part])) for held, part in own.items()}
        outcome = comparison.outcome(row.variant) or outcome
        rows.append([row.variant, row.role, *map(means.get, parts.values()), outcome])
    yield ReportTable("ranking", ["variant", "role", *parts, "against the first"], rows)
    yield (
        "The recommended settings come first. Trials are judged by the validation, and baselines by "
        "the tests below. A standing runs from 0 for a problem's best run to 1 for its worst."
    )
