"""What a paper shows of a comparison: the table of means with their marks, and a suite's target curves."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from studies._analysis.comparison import ALPHA, Comparison
from studies._analysis.curves import curves_of, share_reached
from studies._analysis.samples import Sample, compared_samples
from studies._model.definitions import FunctionDefinition
from studies._record.failures import timeouts
from studies._record.record import Record
from studies._report.curves import targets_reached
from studies._report.page import Picture, Section
from studies._report.table import ReportTable, shown

_TARGETS = np.logspace(-8, 2, 51)  # The errors that the COCO platform counts, five to a decade.
_SUITES = ("bbob", "cec2006", "cec2017", "cec2022")
_MARKS = _BETTER, _NOT_SHOWN, _WORSE = "+", "=", "-"
_MOST_VARIANTS = 25  # With more, not every pair is tested, and no page could hold the table.
_MOST_ON_THE_PAGE = 4  # Variants, each of which takes three columns.


def means(record: Record, comparison: Comparison) -> Iterator[Section]:
    """Each variant's mean and deviation on each problem, marked by its test against the study's first."""
    first, *others = (label for label in record.variants if label in comparison.variants)
    if not 0 < len(others) < _MOST_VARIANTS:
        return
    header = ["problem", "of", f"{first} mean", f"{first} deviation"]
    header += [f"{label} {column}" for label in others for column in ("mean", "deviation", "mark")]
    rows, marks = [], defaultdict[str, list[str | None]](list)
    for problem, group in compared_samples(record).items():
        rows.append(row := [problem, record.problems[problem].measure, *_moments(group.get(first))])
        for label in others:
            test = comparison.between(first, label, problem)
            marks[label].append(
                {label: _BETTER, None: _NOT_SHOWN, first: _WORSE}[test.winner] if test else None
            )
            row += [*_moments(group.get(label)), marks[label][-1] and f"({marks[label][-1]})"]
    totals = ["/".join(str(marks[label].count(mark)) for mark in _MARKS) for label in others]
    rows.append(["all (+/=/-)", "", None, None, *(cell for total in totals for cell in (None, None, total))])
    note = (
        f"A mark says that the variant is better than {first} (+), worse (-), or not shown to differ (=), by "
        f"the paired test on that problem at the level {ALPHA:g}, after Holm's correction."
    )
    if timeouts(record):
        note += " A run that timed out counts as the cutoff, so means leave out the time beyond it."
    paper = _for_paper(record, [first, *others], rows)
    table = ReportTable("means", header, rows, for_paper=paper, too_wide=len(others) >= _MOST_ON_THE_PAGE)
    yield Section("Means and marks", [note, table], folded=True)


def _for_paper(record: Record, variants: list[str], rows: list[list[Any]]) -> ReportTable:
    """The table of means with one column for each variant, and each problem's best mean in bold."""
    body, bold = [], set[tuple[int, int]]()
    for number, (label, what, *cells) in enumerate(rows[:-1]):
        cells.insert(2, None)  # The first variant has no mark.
        triples = [cells[i : i + 3] for i in range(0, len(cells), 3)]
        texts = (
            f"{shown(mean)} \N{PLUS-MINUS SIGN} {shown(spread)} {mark or ''}"
            for mean, spread, mark in triples
        )
        body.append([label, *map(str.strip, texts)])
        loss = float if what == "error" else record.problems[label].sense.loss
        losses = {
            i: loss(it[0])
            for i, it in enumerate(triples, start=1)
            if it[0] is not None and math.isfinite(it[0])
        }
        bold |= {(number, i) for i, own in losses.items() if own == min(losses.values())}
    body.append([rows[-1][0], "", *rows[-1][6::3]])
    return ReportTable("means", ["problem", *variants], body, bold=frozenset(bold))


def _moments(sample: Sample | None) -> list[float | str | None]:
    if sample is None:
        return [None, None]
    values = sample.values
    with np.errstate(all="ignore"):  # A failed run is infinite.
        return [float(values.mean()), float(values.std(ddof=1)) if len(values) > 1 else math.nan]


def suites(record: Record, ranked: list[str]) -> Iterator[Section]:
    """For each suite and dimension, the share of all its runs' targets that each variant has reached."""
    curves, reached = curves_of(record), defaultdict[tuple[str, int], dict[str, list[np.ndarray]]](dict)
    for label, group in curves.losses.items():
        problem = record.problems[label]
        keys = problem.definition
        suite = keys.function.rpartition("-")[0] if isinstance(keys, FunctionDefinition) else ""
        for variant, losses in group.items() if suite in _SUITES and problem.optimum is not None else ():
            shares = share_reached(_TARGETS, losses - problem.sense.loss(problem.optimum))
            reached[suite, problem.dimension].setdefault(variant, []).append(shares)
    pooled = {
        key: {name: np.mean(it, axis=0) for name, it in own.items()} for key, own in sorted(reached.items())
    }
    if not pooled:
        return
    titled = {f"{suite}, {dimension} variables": own for (suite, dimension), own in pooled.items()}
    picture = Picture(
        "suite-targets", "Targets reached", lambda: targets_reached(record, curves.grid, titled, ranked)
    )
    rows = [
        [*key, name, float(own[name][-1])] for key, own in pooled.items() for name in ranked if name in own
    ]
    table = ReportTable(
        "suites", ["suite", "variables", "variant", "share reached"], rows, ("share reached",)
    )
    note = (
        "COCO's 51 targets are errors from 100 down to 1e-8. Each panel pools a suite's functions and runs."
    )
    yield Section("Targets of each suite", [note, picture, table])
