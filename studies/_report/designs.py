"""The report's sections on a user's own problem: which variables matter, and other designs nearly as good."""

import math
from collections.abc import Iterator

from studies._analysis.designs import NEARLY, STEP, Influence, Surroundings, surroundings
from studies._record.journal import Entry
from studies._record.logs import named_point
from studies._record.record import Record, RecordedProblem
from studies._record.summary import best_runs
from studies._report.page import Block, Section
from studies._report.table import ReportTable

_MOST_PROBLEMS, _MOST_CONSTRAINTS = 6, 8
_MATTERS = 0.05  # A variable matters if its effect is at least this share of the largest.


def sections(record: Record) -> Iterator[Section]:
    """Both sections, for the first few problems whose evaluations are logged."""
    mattering: list[Block] = []
    designs: list[Block] = []
    for number, run in enumerate(list(best_runs(record).values())[:_MOST_PROBLEMS], start=1):
        if around := surroundings(record, run):
            opening = f"{run.problem}: " * (len(record.problems) > 1)
            mattering += _influences(f"variables-{number}", opening, around)
            problem, best = record.problems[run.problem], record.detail(run)
            designs += _designs(f"designs-{number}", opening, around, problem, best) if run.feasible else []
    if mattering:
        method = (
            f"Each figure is the size of the change when one variable moves from the best point by "
            f"{STEP:.0%} of its range, to the next level, or to another choice. It comes from a quadratic "
            "model of the nearest logged evaluations. A dash marks a variable that did not vary among them."
        )
        yield Section("Which variables matter", [*mattering, method])
    if designs:
        method = (
            f"These are feasible evaluations that differ from each other in a choice, or by {STEP:.0%} of "
            f"some range. Each is within {NEARLY:.0%} of the way from the best value to the median of all."
        )
        yield Section("Designs that are nearly as good", [*designs, method])


def _influences(name: str, opening: str, around: Surroundings) -> Iterator[Block]:
    found = dict(list(around.influences().items())[: 1 + _MOST_CONSTRAINTS])
    if None not in found:
        yield f"{opening}The evaluations do not show which variables matter: no simple model fits them."
        return
    value, mattering = found[None], _mattering(found[None])
    limiting = [it for one in found.values() for it in _mattering(one) if it not in mattering]
    yield (
        f"{opening}Near the best, the value depends on {', '.join(mattering) or 'none that was varied'}."
        + f" The constraints also depend on {', '.join(dict.fromkeys(limiting))}." * bool(limiting)
        + f" The model has {value.points:,} evaluations, and predicts {value.fit:.0%} of their variance."
    )
    outputs = ["value" if it is None else it if isinstance(it, str) else f"constraint {it}" for it in found]
    order = dict.fromkeys([*mattering, *limiting, *value.changes])
    rows = [[variable, *(_rounded(one, variable) for one in found.values())] for variable in order]
    yield ReportTable(name, ["variable", *(f"change of {it}" for it in outputs)], rows)


def _largest(influence: Influence) -> float:
    return max((it for it in influence.changes.values() if not math.isnan(it)), default=0.0)


def _rounded(influence: Influence, variable: str) -> float:
    """What is below a thousandth of the largest change is the model's own noise."""
    change = influence.changes[variable]
    return 0.0 if change < 1e-3 * _largest(influence) else change


def _mattering(influence: Influence) -> list[str]:
    least = _MATTERS * _largest(influence)
    chosen = (name for name, change in influence.changes.items() if change > least)
    return sorted(chosen, key=lambda name: -influence.changes[name])


def _designs(
    name: str, opening: str, around: Surroundings, problem: RecordedProblem, best: Entry
) -> Iterator[Block]:
    if not (others := around.alternatives()):
        yield f"{opening}No distinct design that was evaluated comes near the best."
        return
    noise = " The values of the others are single noisy evaluations." * problem.definition.get("noisy", False)
    yield f"{opening}The best design comes first.{noise}"
    pairs = [(best["solution"], best["best"]), *((it["x"], it["value"]) for it in others)]
    rows = [
        [
            value,
            problem.loss(value) - problem.loss(best["best"]),
            *map(named_point(problem, x).get, around.names),
        ]
        for x, value in pairs
    ]
    yield ReportTable(name, ["value", "worse by", *around.names], rows, ranked=("value",))
