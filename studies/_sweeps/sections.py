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
from studies._sweeps.profiles import curve, heat_map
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
    found, verdict, of_models = list(analysed(record)), sweep_verdict(record), is_of_models(record)
    singles, series = [it for it in found if not it.series], along_series(found)
    undrawn = (f"{_title(record, it)}: {finding(it, brief=True)}" for it in singles[_MOST_DRAWN:])
    blocks = [*_shares(record, singles), *undrawn]
    for number, elements in enumerate(series, start=1):
        blocks.append(
            f"Each input's total index, from {_title(record, elements[0])} to {elements[-1].output}:"
        )
        blocks.append(
            Picture(f"series-{number}", "The indices along a series", partial(figures.along, elements))
        )
    if found and (blocks := [*blocks, *_notes(record, found)]):
        yield Section("What matters", blocks)
    if of_models and (places := list(_regions(record, found, verdict))):
        yield Section("Where it fails, and where limits are broken", places)
    for number, one in enumerate([*singles, *(it[-1] for it in series)][:_MOST_DRAWN], start=1):
        text = _unsaid(one, verdict, len(record.problems) > 1)
        blocks = [*filter(None, [text]), *_pictures(one, number)]
        yield Section(f"Effects: {_title(record, one)}", blocks, folded=number > 1 and not of_models)
    yield from _all_indices(found)


def of_a_grid(record: Record) -> Iterator[Section]:
    """What matters and what interacts, if the variants form a grid of several settings."""
    found = list(analysed(record, fewest_inputs=2))
    if first := next((it for it in found if it.response), None):
        said, title = f"On {_title(record, first)}: {finding(first)}", f"Effects: {_title(record, first)}"
        yield Section(
            "What matters and what interacts", [said, *_shares(record, found), *_notes(record, found)]
        )
        yield Section(title, list(_pictures(first, 1)), folded=True)
        yield from _all_indices(found)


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


def _unsaid(found: Sensitivity, verdict: str, several: bool) -> str:
    """The part of an output's finding that the verdict does not have."""
    opening = f"{found.swept.problem}: " if several and found.swept.problem else ""
    said = (it for it in (finding(found), finding(found, brief=True)) if opening + it in verdict.splitlines())
    return finding(found).removeprefix(next(said, "")).strip()


def _title(record: Record, found: Sensitivity) -> str:
    if not is_of_models(record):
        return found.swept.problem or "all problems"
    return f"{found.swept.problem}, " * (len(record.problems) > 1) + found.output


def _regions(record: Record, found: list[Sensitivity], verdict: str) -> Iterator[Block]:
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
        curves = [curve(found, i) for i in inputs]
        rows = [
            [axis.name, value, mean if found.doubt else Estimate(mean, mean - half, mean + half), fails]
            for axis, *columns in curves
            for value, mean, half, fails in zip(axis.values, *(it.tolist() for it in columns), strict=True)
        ]
        band = "" if found.doubt else ", and a 95% band"
        yield (
            f"The mean {output} along each input, with the others averaged out{band}. "
            f"The model predicts {found.fit:.0%} of the variance at points that it has not seen."
        )
        data = ReportTable("", ["input", "value", "mean", "fails"], rows)
        yield Picture(
            f"main-effects-{number}", "Each input's effect", partial(figures.curves, curves, output), data
        )
    yield from _heat_maps(found, found.interacting, number)
    columns = zip(swept.outputs[output].tolist(), swept.failures(output).tolist(), strict=True)
    rows = [[*map(swept.point(row).get, swept.names), *own] for row, own in enumerate(columns)]
    yield "The points themselves, or a sample of many. Point at one for its values."
    header = [*swept.names, output]
    mark = next(it for it in ("failed", "point failed", "this point failed") if it not in header)
    data = ReportTable("", [*header, mark], rows)
    yield Picture(f"points-{number}", "The points", partial(figures.points, swept, output, inputs), data)


def _heat_maps(found: Sensitivity, pairs: list[tuple[int, int]], number: int) -> Iterator[Block]:
    if maps := [heat_map(found, *pair) for pair in pairs[:_MOST_MAPS]]:
        rows = [
            [x.name, x.values[column], y.name, y.values[row], float(mean), bool(fails[row, column])]
            for x, y, means, fails in maps
            for (row, column), mean in np.ndenumerate(means)
        ]
        draw = partial(figures.heat_maps, maps, found.output)
        data = ReportTable("", ["input", "value", "other", "other value", "mean", "fails"], rows)
        yield "The pairs that interact:"
        yield Picture(f"heat-maps-{number}", "The pairs that interact", draw, data)


def _all_indices(found: list[Sensitivity]) -> Iterator[Section]:
    singles, pairs = [], []
    for it in (it for it in found if it.response):
        opening, names = [it.swept.problem or "all", it.output], it.swept.names
        singles += [
            [*opening, names[i], *map(it.stated, (it.indices.first[i], it.indices.total[i]))]
            for i in it.ranked
        ]
        strongest = sorted(it.indices.pairs.items(), key=lambda item: -item[1].value)
        pairs += [[*opening, names[i], names[j], it.stated(share)] for (i, j), share in strongest]
    tables = (
        ReportTable("sensitivity", ["problem", "output", "input", "first", "total"], singles),
        ReportTable("interactions", ["problem", "output", "input", "other", "second"], pairs),
    )
    if singles:
        yield Section("All indices", [it for it in tables if it.rows], folded=True)
