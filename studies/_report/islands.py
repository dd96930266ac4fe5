"""The report's section on islands: their curves and exchanges, their roles, and who found each new best."""

import itertools
from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from hinosf.internal import Objectives
from studies._analysis.samples import compared_samples
from studies._record.entries import RunEntry
from studies._record.record import Record
from studies._report.curves import NOTHING_FOUND, single_runs
from studies._report.drawing import COLOURS, FAINT, legend, panels, short
from studies._report.page import Block, Picture
from studies._report.table import ReportTable

_MOST_RUNS, _MOST_ISLANDS_DRAWN = 12, 32


def blocks(record: Record) -> Iterator[Block]:
    """The section's blocks, if any variant has islands."""
    every = compared_samples(record).every
    runs = [one.runs[one.standings.argmin()] for one in every if "islands.count" in one.runs[0].settings]
    if not (entries := [entry for entry in record.details(runs[:_MOST_RUNS]) if entry.islands]):
        return
    finds = [new_bests(entry, record.problems[entry.problem].sense) for entry in entries]
    places, routes, groups = [], [], []
    for entry, own in zip(entries, finds, strict=True):
        names = entry.key[:2]
        for i, it in enumerate(entry.islands):
            roles = ", ".join(dict.fromkeys(role for _, role in it.roles))
            places.append([*names, i, it.best, it.evaluations, len(own[i]), roles, ", ".join(it.nodes)])
        routes += [[*names, it.sender, it.to, it.exchanges, it.kept] for it in entry.migrations]
        histories = {f"island {i}": it.history for i, it in enumerate(entry.islands)}
        groups.append((entry.problem, ", ".join(names), histories))
    columns = ["problem", "variant", "island", "best", "evaluations", "new bests", "roles", "nodes"]
    yield "The islands of each variant's best run, each against its own evaluations."
    yield Picture("islands", "Each island's convergence", lambda: single_runs(record, groups, NOTHING_FOUND))
    yield Picture("island-roles", "Roles, new bests and exchanges", lambda: _timelines(entries, finds))
    yield ReportTable("islands", columns, places, ("best",))
    yield ReportTable("migrations", [*columns[:2], "from", "to", "exchanges", "migrants kept"], routes)


def new_bests(entry: RunEntry, sense: Objectives) -> list[list[int]]:
    """For each island, its evaluations at each point of its curve that no island had reached before."""
    record = float("inf")
    finds: list[list[int]] = [[] for _ in entry.islands]
    points = ((at, sense.loss(best), i) for i, it in enumerate(entry.islands) for at, best in it.history)
    for evaluations, loss, number in sorted(points):
        if loss < record:
            record = loss
            finds[number].append(evaluations)
    return finds


def _timelines(entries: list[RunEntry], finds: list[list[list[int]]]) -> Figure:
    rows = min(max(len(entry.islands) for entry in entries), _MOST_ISLANDS_DRAWN)
    figure, every = panels(len(entries), height=1.2 + 0.22 * rows, wide=True)
    colours: dict[str, str] = {"general": FAINT}
    for axes, entry, own in zip(every, entries, finds, strict=True):
        for i, island in enumerate(entry.islands[:rows]):
            changes: list[Any] = [[0, "general"], *island.roles, [island.evaluations, ""]]
            for (start, role), (end, _) in itertools.pairwise(changes):
                colour = colours.setdefault(role, COLOURS[(len(colours) - 1) % len(COLOURS)])
                axes.barh(i, end - start, left=start, height=0.7, color=colour, alpha=0.55, label=role)
            axes.plot(own[i], [i] * len(own[i]), "k.", ms=5, mew=0.6, label="found a new best")
            axes.plot(kept := island.arrivals, [i] * len(kept), "k|", ms=5, mew=0.6, label="kept a migrant")
        axes.set(title=short(", ".join(entry.key[:2])), xlabel="evaluations", ylabel="island")
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.invert_yaxis()
    legend(figure)
    return figure
