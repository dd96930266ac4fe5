"""The report's figures."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from studies._analysis.comparison import Comparison
from studies._analysis.curves import Curves
from studies._analysis.description import Estimate, quantile
from studies._record.journal import Entry
from studies._record.record import Record, RecordedProblem
from studies._report.drawing import COLOURS, MUTED, legend, logarithmic, panels, short


def _colour_legend(figure: Figure, labels: list[str]) -> None:
    legend(figure, [Line2D([], [], color=colour, lw=2) for colour in COLOURS[: len(labels)]], labels)


def _plotted(problem: RecordedProblem, losses: np.ndarray, precision: float) -> np.ndarray:
    """Errors for real problems with a known optimum, and values for the others."""
    if problem.optimum is not None and problem.variables == "real":
        losses = np.maximum(losses - problem.loss(problem.optimum), precision)
    elif problem.maximize:
        losses = -losses
    return np.where(np.abs(losses) < 1e200, losses, np.nan)


def _finish_curves(axes: Axes, problem: RecordedProblem, title: str) -> None:
    errors = problem.optimum is not None and problem.variables == "real"
    axes.set(title=short(title), xlabel="evaluations", ylabel="error" if errors else "best value")
    low, high = axes.yaxis.get_data_interval()
    if not np.isfinite(low):
        axes.text(0.5, 0.5, "nothing feasible and finite was found", ha="center", transform=axes.transAxes)
        return
    logarithmic(axes, "x")
    if errors or 0 < 100 * low < high:
        logarithmic(axes, "y")
    elif problem.optimum is not None:
        axes.axhline(problem.optimum, color=MUTED, ls="--", lw=1)


def convergence(record: Record, curves: Curves, problems: list[str], variants: list[str]) -> Figure:
    """A panel for each problem, with each variant's median curve and its quartiles."""
    figure, every = panels(len(problems))
    for axes, label in zip(every, problems, strict=True):
        problem = record.problems[label]
        last = max(run.evaluations for run in record.all_runs.values() if run.problem == label)
        stop = int(np.searchsorted(curves.grid, last)) + 1
        for variant, colour in zip(variants, COLOURS, strict=False):
            if variant in curves.losses[label]:
                losses = curves.losses[label][variant][:, :stop]
                low, median, high = (
                    _plotted(problem, quantile(losses, share, axis=0), record.study["precision"])
                    for share in (0.25, 0.5, 0.75)
                )
                axes.fill_between(curves.grid[:stop], low, high, color=colour, alpha=0.15, lw=0)
                axes.plot(curves.grid[:stop], median, color=colour)
        _finish_curves(axes, problem, label)
    _colour_legend(figure, variants)
    return figure


def targets_reached(grid: np.ndarray, shares: dict[str, np.ndarray], variants: list[str]) -> Figure:
    """Each variant's share of targets reached, against evaluations."""
    figure, (axes,) = panels(1, height=3.2)
    for variant, colour in zip(variants, COLOURS, strict=False):
        if variant in shares:
            axes.plot(grid, shares[variant], color=colour)
    axes.set(xlabel="evaluations", ylabel="share of targets reached", ylim=(0, None))
    logarithmic(axes, "x")
    _colour_legend(figure, variants)
    return figure


def ranks(comparison: Comparison, variants: list[str]) -> Figure:
    """The variants' mean ranks, with bars that join those which were not shown to differ."""
    figure, (axes,) = panels(1, height=0.5 + 0.34 * len(variants))
    colours = itertools.chain(COLOURS, itertools.repeat(MUTED))
    for row, (variant, colour) in enumerate(zip(variants, colours, strict=False)):
        axes.plot(comparison.mean_ranks[variant], row, "o", color=colour, ms=8)
    right = len(comparison.variants)
    groups = _undistinguished(comparison, variants)
    for number, (first, last) in enumerate(groups, start=1):
        axes.plot([right + 0.04 * right * number] * 2, [first, last], color="#333333", lw=3)
    axes.set_yticks(range(len(variants)), [short(variant, 50) for variant in variants])
    axes.set_xticks(range(1, right + 1, 1 + right // 20))
    axes.set(xlabel="mean rank over the problems (1 is best)", ylim=(len(variants) - 0.5, -0.5))
    axes.set_xlim(1 - 0.04 * right, right + 0.04 * right * (len(groups) + 1))
    return figure


def _undistinguished(comparison: Comparison, variants: list[str]) -> list[tuple[int, int]]:
    """The longest stretches of the ranking within which no pair was shown to differ."""
    differing = {frozenset((one.first, one.second)) for one in comparison.overall if one.winner}
    groups: list[tuple[int, int]] = []
    for first in range(len(variants)):
        last = first
        while last + 1 < len(variants) and not any(
            frozenset((variants[last + 1], other)) in differing for other in variants[first : last + 1]
        ):
            last += 1
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    return groups


def _place_values(axes: Axes, values: list[Any], log: bool) -> list[float]:
    """Where a setting's values go on the x axis: by size if they are numbers, and otherwise in a row."""
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        axes.update_datalim([(value, 0) for value in values], updatey=False)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(isinstance(x, int) for x in values)))
        if log and 0 < 10 * min(values) < max(values):
            logarithmic(axes, "x")
        return values
    names = list(dict.fromkeys(map(str, values)))
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 36 else {}
    axes.set_xticks(range(len(names)), [short(name, 24) for name in names], **slanted)
    axes.set_xlim(-0.5, len(names) - 0.5)
    return [names.index(str(value)) for value in values]


def effects(found: dict[str, dict[Any, Estimate]]) -> Figure:
    """A panel for each setting, with the mean standing of each of its values."""
    figure, every = panels(len(found))
    for axes, (name, by_value) in zip(every, found.items(), strict=True):
        places, (mean, low, high) = (
            _place_values(axes, list(by_value), log=True),
            np.array(list(by_value.values())).T,
        )
        axes.vlines(places, low, high, color=COLOURS[0])
        axes.plot(places, mean, "o", color=COLOURS[0])
        axes.axhline(0.5, color=MUTED, ls="--", lw=1)
        axes.set(xlabel=short(name), ylabel="mean standing (lower is better)")
    return figure


def search(record: Record) -> Figure:
    """The trials' scores: in the order of the search, and against each setting."""
    space = record.study["tune"]["space"]
    names = list(space)[:11]
    scored = [trial for _, trial in sorted(record.trials.items()) if trial.get("score") is not None]
    figure, every = panels(1 + len(names))
    for axes, name in zip(every, [None, *names], strict=True):
        trials = [trial for trial in scored if name is None or name in trial["params"]]
        values = [trial["params"][name] if name else trial["number"] for trial in trials]
        colours = [
            COLOURS[1] if not trial["number"] else COLOURS[0] if trial["state"] == "complete" else MUTED
            for trial in trials
        ]
        if trials:
            log = isinstance(space.get(name), dict) and space[name].get("log", False)
            axes.scatter(
                _place_values(axes, values, log), [trial["score"] for trial in trials], c=colours, s=22
            )
        axes.set(xlabel=short(name or "trial"), ylabel="score (lower is better)")
    dots = [Line2D([], [], color=colour, marker="o", ls="") for colour in (COLOURS[1], COLOURS[0], MUTED)]
    legend(figure, dots, ["the start", "ran in full", "stopped or repeated"])
    return figure


def importances(shares: dict[str, float]) -> Figure:
    """A bar for each setting's share of the importance."""
    figure, (axes,) = panels(1, height=0.4 + 0.3 * len(shares))
    names = sorted(shares, key=shares.__getitem__)
    axes.barh(names, [shares[name] for name in names], color=COLOURS[0], height=0.6)
    axes.set(xlabel="share of the importance", xlim=(0, 1))
    return figure


def islands(record: Record, entries: list[Entry]) -> Figure:
    """A panel for each run, with the curve of each of its islands."""
    figure, every = panels(len(entries))
    for axes, entry in zip(every, entries, strict=True):
        problem = record.problems[entry["problem"]]
        for island, colour in zip(entry["islands"], itertools.cycle(COLOURS), strict=False):
            spent, best = np.array(island["history"], dtype=float).reshape(-1, 2).T
            losses = -best if problem.maximize else best
            axes.step(spent, _plotted(problem, losses, record.study["precision"]), where="post", color=colour)
        _finish_curves(axes, problem, f"{entry['problem']}, {entry['variant']}")
    most = min(len(COLOURS), max(len(entry["islands"]) for entry in entries))
    _colour_legend(figure, [f"island {number}" for number in range(most)])
    return figure
