"""The report's curves: convergence, targets reached, islands, and the runs under way."""

import itertools

import numpy as np

from studies._analysis.curves import Curves
from studies._analysis.description import quantile
from studies._model.repeats import repeat_name
from studies._model.study import HINOSF
from studies._record.entries import RecordedProblem
from studies._record.journal import Entry
from studies._record.precision import precision_of
from studies._record.record import Record
from studies._record.status import RunningRun
from studies._record.summary import marked
from studies._report.chart import Chart, Panel, Series
from studies._report.drawing import COLOURS, distinct_colours

_MOST_BANDS = 5  # More would hide each other.
_MOST_REFERENCES = 4  # Half of the lines that are shown, so that the best variants keep their place.


def highlighted(record: Record, ranked: list[str]) -> list[str]:
    """The variants to show at first, by rank: the best, the baselines and the study's first."""
    given = record.variants
    references = [label for label in given if given[label].get("solver", HINOSF) != HINOSF]
    references = [label for label in dict.fromkeys([next(iter(given)), *references]) if label in ranked]
    chosen = list(dict.fromkeys([*references[:_MOST_REFERENCES], *ranked]))[: len(COLOURS)]
    return [label for label in ranked if label in chosen]


def colours_of(ranked: list[str], shown: list[str]) -> dict[str, str]:
    """Each variant's colour, those that are shown first."""
    labels = list(dict.fromkeys([*shown, *ranked]))
    return dict(zip(labels, distinct_colours(len(labels)), strict=True))


def _shows_errors(problem: RecordedProblem) -> bool:
    return problem.optimum is not None and problem.variables == "real"


def _plotted(problem: RecordedProblem, losses: np.ndarray, precision: float) -> np.ndarray:
    """Errors for real problems with a known optimum, and values for the others."""
    if problem.optimum is not None and _shows_errors(problem):
        losses = np.maximum(losses - problem.loss(problem.optimum), precision)
    elif problem.maximize:
        losses = -losses
    return np.where(np.abs(losses) < 1e200, losses, np.nan)


def _panel(problem: RecordedProblem, title: str, series: list[Series], empty: str) -> Panel:
    """A panel with the scale that suits its lines. `empty` is its note if they have no point."""
    values = np.concatenate([np.empty(0), *(one.y[np.isfinite(one.y)] for one in series)])
    errors, dotted = _shows_errors(problem), any(one.remark for one in series)
    log_y = bool(len(values)) and (errors or bool(0 < 100 * values.min() < values.max()))
    note = (
        ("dotted: the best run, where the median is infeasible" if dotted else "") if len(values) else empty
    )
    return Panel(
        title, "error" if errors else "best value", series, log_y, None if log_y else problem.optimum, note
    )


def convergence_panel(record: Record, curves: Curves, label: str, banded: list[str]) -> Panel:
    """Each variant's median curve on one problem, with its quartiles for the variants in `banded`."""
    problem, precision, series = record.problems[label], precision_of(record, label), []
    last = max(run.evaluations for run in record.all_runs.values() if run.problem == label)
    grid = curves.grid[: int(np.searchsorted(curves.grid, last)) + 1]
    for variant, every in curves.losses[label].items():
        losses = every[:, : len(grid)]
        low, median, high, best = (
            _plotted(problem, quantile(losses, share, axis=0), precision) for share in (0.25, 0.5, 0.75, 0)
        )
        if np.isnan(median[-1]) and not np.isnan(best[-1]):
            remark = f"the best run; {np.isfinite(losses[:, -1]).sum()} of {len(losses)} became feasible"
            series.append(Series(variant, grid, best, remark=remark))
        else:
            series.append(Series(variant, grid, median, (low, high) if variant in banded else None))
    return _panel(problem, marked(problem), series, "nothing feasible and finite was found")


def convergence(record: Record, curves: Curves, problems: list[str], ranked: list[str]) -> Chart:
    """A panel for each problem."""
    shown = highlighted(record, ranked)
    banded = shown if len(shown) <= _MOST_BANDS else []
    every = [convergence_panel(record, curves, label, banded) for label in problems]
    return Chart(every, colours_of(ranked, shown), set(ranked) - set(shown))


def targets_reached(
    record: Record, grid: np.ndarray, shares: dict[str, np.ndarray], ranked: list[str]
) -> Chart:
    """Each variant's share of targets reached, against evaluations."""
    shown, series = highlighted(record, ranked), [Series(name, grid, own) for name, own in shares.items()]
    return Chart(
        [Panel("", "share of targets reached", series)], colours_of(ranked, shown), set(ranked) - set(shown)
    )


def _single_runs(record: Record, groups: list[tuple[str, str, dict[str, list]]], empty: str) -> Chart:
    """A panel for each group, which is a problem's label, a title, and histories by name."""
    every = []
    for label, title, histories in groups:
        problem, series = record.problems[label], []
        for name, history in histories.items():
            spent, best = np.array(history, dtype=float).reshape(-1, 2).T
            losses = -best if problem.maximize else best
            series.append(Series(name, spent, _plotted(problem, losses, precision_of(record, label))))
        every.append(_panel(problem, title, series, empty))
    return Chart(every, colours_of([name for *_, histories in groups for name in histories], []))


def islands(record: Record, entries: list[Entry]) -> Chart:
    """A panel for each run, with the curve of each of its islands."""
    groups = [
        (
            entry["problem"],
            f"{entry['problem']}, {entry['variant']}",
            {f"island {number}": island["history"] for number, island in enumerate(entry["islands"])},
        )
        for entry in entries
    ]
    return _single_runs(record, groups, "nothing feasible and finite was found")


def running(record: Record, runs: list[RunningRun]) -> Chart:
    """A panel for each problem, with the curve so far of each run under way."""
    by_problem = itertools.groupby(sorted(runs, key=lambda run: run.key), lambda run: run.problem)
    groups = [
        (label, label, {f"{run.variant}, {repeat_name(run.repeat)}": run.history for run in own})
        for label, own in by_problem
    ]
    return _single_runs(record, groups, "no feasible value has been reported yet")
