"""The report's sections on a sweep. A grid under `compare` and a search for settings get some too."""

from collections.abc import Container, Iterator
from functools import partial

import numpy as np

from studies._analysis.description import Estimate
from studies._record.record import Record
from studies._report.page import Block, Picture, Section
from studies._report.table import ReportTable
from studies._sweeps import figures
from studies._sweeps.findings import MOST_ANALYSED, along_series, analysed, finding, regions, sweep_verdict
from studies._sweeps.profiles import profile
from studies._sweeps.sensitivity import Sensitivity, is_of_models

_MOST_DRAWN, _MOST_CURVES, _MOST_MAPS, _MOST_BARS = 8, 6, 3, 12
_METHOD = (
    "These are Sobol's indices of a Gaussian process, with every input spread evenly over its range. The "
    "first-order index is the share of the variance that an input causes alone. The total adds its "
    "interactions, so totals can sum to more than 100%. Intervals are at 95%."
)
_SCORE = (
    "The score is a run's rank among all runs on its problem, from 0 for the best to 1 for the worst. For "
    "your own algorithm it is the result in standard deviations. Lower is better. Settings that failed "
    "more often than others score worse than all of those."
)


def of_a_sweep(record: Record) -> Iterator[Section]:
    """What matters, where it fails, and a section of pictures for each of the first outputs."""
    found, of_models = list(analysed(record)), is_of_models(record)
    singles, series = [it for it in found if not it.series], along_series(found)
    undrawn = (f"{_title(record, it)}: {finding(it, brief=True)}" for it in singles[_MOST_DRAWN:])
    blocks = [*_shares(record, singles), *undrawn]
    for number, own in enumerate(series, start=1):
        blocks.append(f"Each input's total index, from {_title(record, own[0])} to {own[-1].output}:")
        blocks.append(Picture(f"series-{number}", "The indices along a series", partial(figures.along, own)))
    yield Section("What matters", [*blocks, *_notes(record, found)] if found else ())
    yield Section("Where it fails, and where limits are broken", _regions(record, found) if of_models else ())
    for number, one in enumerate([*singles, *(it[-1] for it in series)][:_MOST_DRAWN], start=1):
        blocks = [_unsaid(record, one), *_pictures(one, number)]
        yield Section(f"Effects: {_title(record, one)}", blocks, folded=number > 1 and not of_models)
    yield Section("All indices", _all_indices(found), folded=True)


def of_a_grid(record: Record) -> Iterator[Section]:
    """What matters and what interacts, if the variants form a grid of several settings."""
    found = list(analysed(record, fewest_inputs=2))
    if first := next((it for it in found if it.response), None):
        blocks = [f"On {_title(record, first)}: {finding(first)}", *_shares(record, found)]
        yield Section("What matters and what interacts", [*blocks, *_notes(record, found)])
        yield Section(f"Effects: {_title(record, first)}", _pictures(first, 1), folded=True)
        yield Section("All indices", _all_indices(found), folded=True)


def interactions(record: Record, mattering: Container[str]) -> Iterator[Section]:
    """The pairs that interact, among the settings that are known to matter."""
    if found := next(analysed(record, fewest_inputs=2), None):
        pairs = [pair for pair in found.interacting if all(found.swept.names[i] in mattering for i in pair)]
        if pairs:
            yield Section("Which settings interact", [*_heat_maps(found, pairs, 1), _SCORE])


def _shares(record: Record, found: list[Sensitivity]) -> Iterator[Block]:
    if known := [it for it in found if it.response][:_MOST_BARS]:
        draw = partial(figures.bars, known, [_title(record, it) for it in known])
        yield from (Picture("sensitivity-bars", "Each input's share of the variance", draw), _METHOD)


def _notes(record: Record, found: list[Sensitivity]) -> Iterator[str]:
    if not is_of_models(record):
        yield _SCORE
    if len(found) == MOST_ANALYSED:
        yield f'This page has the first {MOST_ANALYSED} models. studies.load(folder, "sensitivity") has all.'


def _unsaid(record: Record, found: Sensitivity) -> str:
    """The part of an output's finding that the verdict does not have."""
    verdict, several = sweep_verdict(record), len(record.problems) > 1
    opening = f"{found.swept.problem}: " if several and found.swept.problem else ""
    said = (it for it in (finding(found), finding(found, brief=True)) if opening + it in verdict.splitlines())
    return finding(found).removeprefix(next(said, "")).strip()


def _title(record: Record, found: Sensitivity) -> str:
    if not is_of_models(record):
        return found.swept.problem or "all problems"
    return f"{found.swept.problem}, " * (len(record.problems) > 1) + found.output


def _regions(record: Record, found: list[Sensitivity]) -> Iterator[Block]:
    verdict = sweep_verdict(record)
    for label, swept in {it.swept.problem: it.swept for it in found}.items():
        failures, limits = regions(record, swept)
        is_said = swept is found[0].swept and failures and failures[0] in verdict
        limits = [it for it in limits if it not in verdict.splitlines()]
        for line in filter(None, [" ".join(failures[bool(is_said) :]), *limits]):
            yield f"{label}: " * (len(record.problems) > 1) + line


def _pictures(found: Sensitivity, number: int) -> Iterator[Block]:
    """The curves, the heat maps and the points of one output, each with its numbers as an export."""
    swept, output, inputs = found.swept, found.output, found.ranked[:_MOST_CURVES]
    if found.response:
        curves, rows = [profile(found, i) for i in inputs], []
        for (axis,), means, halves, fails in curves:
            for i, mean in enumerate(means.tolist()):
                figure = (
                    mean if halves is None else Estimate(mean, mean - halves.item(i), mean + halves.item(i))
                )
                rows.append([axis.name, axis.values[i], figure, bool(fails[i])])
        band = "" if found.doubt else ", and a 95% band"
        yield (
            f"The mean {output} along each input, with the others averaged out{band}. "
            f"The model predicts {found.fit:.0%} of the variance at points that it has not seen."
        )
        data = ReportTable("", ["input", "value", "mean", "fails"], rows)
        draw = partial(figures.curves, curves, output)
        yield Picture(f"main-effects-{number}", "Each input's effect", draw, data)
    yield from _heat_maps(found, found.interacting, number)
    columns = zip(swept.outputs[output].tolist(), swept.failures(output).tolist(), strict=True)
    rows = [[*map(swept.point(row).get, swept.names), *own] for row, own in enumerate(columns)]
    yield "The points themselves, or a sample of many. Point at one for its values."
    header = [*swept.names, output]
    mark = next(it for it in ("failed", "point failed", "this point failed") if it not in header)
    data = ReportTable("", [*header, mark], rows)
    yield Picture(f"points-{number}", "The points", partial(figures.points, swept, output, inputs), data)


def _heat_maps(found: Sensitivity, pairs: list[tuple[int, int]], number: int) -> Iterator[Block]:
    if maps := [profile(found, *pair) for pair in pairs[:_MOST_MAPS]]:
        rows = [
            [x.name, x.values[i], y.name, y.values[j], float(mean), bool(fails[i, j])]
            for (x, y), means, _, fails in maps
            for (j, i), mean in np.ndenumerate(means.T)
        ]
        draw = partial(figures.heat_maps, maps, found.output)
        data = ReportTable("", ["input", "value", "other", "other value", "mean", "fails"], rows)
        yield "The pairs that interact:"
        yield Picture(f"heat-maps-{number}", "The pairs that interact", draw, data)


def _all_indices(found: list[Sensitivity]) -> Iterator[Block]:
    known = [([it.swept.problem or "all", it.output], it) for it in found if it.response]
    if rows := [[*opening, *row] for opening, it in known for row in it.shares(it.ranked)]:
        yield ReportTable("sensitivity", ["problem", "output", "input", "first", "total"], rows)
    if rows := [[*opening, *row] for opening, it in known for row in it.pairs()]:
        yield ReportTable("interactions", ["problem", "output", "input", "other", "second"], rows)
