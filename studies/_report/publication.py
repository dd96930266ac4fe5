"""What a paper shows of a comparison: the table of means with their marks, and a suite's target curves."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from studies._analysis.comparison import ALPHA, Comparison
from studies._analysis.curves import curves_of
from studies._model.definitions import FunctionDefinition
from studies._record.failures import timeouts
from studies._record.record import Record
from studies._report.curves import targets_reached
from studies._report.page import Block, Picture
from studies._report.table import Bold, ReportTable, shown

_TARGETS = np.logspace(-8, 2, 51)  # The errors that the COCO platform counts, five to a decade.
_SUITES = ("bbob", "cec2006", "cec2017", "cec2022")
_MOST_VARIANTS = 25  # With more, not every pair is tested, and no page could hold the table.
_MOST_ON_THE_PAGE = 4  # Variants, each of which takes three columns.


def timeout_note(record: Record, figures: str) -> str:
    """A sentence on what some figures leave out, if any run timed out."""
    note = f" A run that timed out counts as the cutoff, so {figures} leave out the time beyond it."
    return note if timeouts(record) else ""


def means(record: Record, comparison: Comparison) -> Iterator[Block]:
    """Each variant's mean and deviation on each problem, marked by its test against the study's first.

    In LaTeX each variant has one column, and each problem's best mean is bold.
    """
    first, *others = variants = [label for label in record.variants if label in comparison.variants]
    if not record.planned_repeats or not 0 < len(others) < _MOST_VARIANTS:
        return
    rows, compact = list[list[Any]](), []
    for label, group in comparison.samples.items():
        problem, cells = record.problems[label], []
        for variant in variants:
            test, own = comparison.between(first, variant, label), group.get(variant)
            mark = {variant: "(+)", None: "(=)", first: "(-)"}[test.winner] if test else None
            with np.errstate(all="ignore"):  # A failed run is infinite.
                cells.append((float(own.values.mean()), own.deviation, mark) if own else (None, None, mark))
        rows.append([label, problem.measure, *cells[0][:2], *itertools.chain(*cells[1:])])
        finite = (mean for mean, *_ in cells if mean is not None and math.isfinite(mean))
        best = min(finite, key=problem.sense.loss if problem.optimum is None else float, default=math.nan)
        texts = ((mean, f"{shown(mean)} ± {shown(sd)} {mark or ''}".strip()) for mean, sd, mark in cells)
        compact.append([label, *(Bold(text) if mean == best else text for mean, text in texts)])
    totals = ["/".join(map(str, comparison.tally(it, first))) for it in others]
    rows.append(["all (+/=/-)", "", None, None, *(cell for total in totals for cell in (None, None, total))])
    header = ["problem", "of", f"{first} mean", f"{first} deviation"]
    header += [f"{label} {column}" for label in others for column in ("mean", "deviation", "mark")]
    paper = ReportTable("means", ["problem", *variants], [*compact, ["all (+/=/-)", "", *totals]])
    yield (
        f"A mark says that the variant is better than {first} (+), worse (-), or not shown to differ (=), by "
        f"the paired test on that problem at the level {ALPHA:g}, after Holm's correction."
    ) + timeout_note(record, "means")
    yield ReportTable("means", header, rows, for_paper=paper, too_wide=len(others) >= _MOST_ON_THE_PAGE)


def suites(record: Record, ranked: list[str]) -> Iterator[Block]:
    """For each suite and dimension, the share of all its runs' targets that each variant has reached."""
    curves, targets = curves_of(record), defaultdict[tuple[str, int], dict](dict)
    for it in (record.problems[label] for label in curves.losses):
        function = it.definition.function if isinstance(it.definition, FunctionDefinition) else ""
        if (suite := function.rpartition("-")[0]) in _SUITES and it.optimum is not None:
            targets[suite, it.dimension][it.label] = it.sense.loss(it.optimum), _TARGETS
    if not (pooled := {key: curves.shares(targets[key]) for key in sorted(targets)}):
        return
    titled = {f"{suite}, {dimension} variables": own for (suite, dimension), own in pooled.items()}
    rows = [[*key, it, float(own[it][-1])] for key, own in pooled.items() for it in ranked if it in own]
    yield "COCO's 51 targets are errors from 100 down to 1e-8. Each panel pools a suite's functions and runs."
    yield Picture("suite-targets", "Targets reached", lambda: targets_reached(record, titled, ranked))
    yield ReportTable("suites", ["suite", "variables", "variant", "share reached"], rows, ("share reached",))
