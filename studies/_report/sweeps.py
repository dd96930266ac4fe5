"""The report's sections on a sweep, which a grid under `compare` gets too, and a tuning in part."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from studies._analysis.description import Estimate
from studies._analysis.profiles import curve, heat_map
from studies._analysis.sensitivity import Sensitivity, is_of_models
from studies._analysis.sweep_findings import (
    MOST_ANALYSED,
    analysed,
    failures_in_words,
    finding,
    limits_in_words,
    sweep_verdict,
)
from studies._record.record import Record
from studies._report import sweep_figures
from studies._report.drawing import svg
from studies._report.page import Block, Picture, Section, picture
from studies._report.scatter import Scatter
from studies._report.table import ReportTable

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


def sections(record: Record) -> Iterator[Section]:
    """What matters, where it fails, and a section of pictures for each of the first outputs."""
    is_sweep, of_models = record.study["mode"] == "sweep", is_of_models(record)
    if record.study["mode"] == "optimize" or (record.trials and not record.finished):
        return
    if record.trials:
        yield from _interactions(record)
        return
    found = analysed(record, fewest_inputs=1 if is_sweep else 2)
    if not found or not (is_sweep or any(it.response for it in found)):
        return
    titles, verdict = [_title(record, it) for it in found], sweep_verdict(record) if is_sweep else ""
    drawn = [(it, title) for it, title in zip(found, titles, strict=True) if is_sweep or it.response]
    del drawn[_MOST_DRAWN if is_sweep else 1 :]
    blocks: list[Block] = [] if is_sweep else [f"On {drawn[0][1]}: {finding(drawn[0][0])}"]
    if known := [i for i, it in enumerate(found) if it.response][:_MOST_BARS]:
        figure = sweep_figures.bars([found[i] for i in known], [titles[i] for i in known])
        blocks += [picture("sensitivity-bars", "Each input's share of the variance", figure), _METHOD]
    undrawn = zip(found[len(drawn) :], titles[len(drawn) :], strict=True) if is_sweep else ()
    blocks += (f"{title}: {finding(it, brief=True)}" for it, title in undrawn)
    blocks += [] if of_models else [_SCORE]
    if len(found) == MOST_ANALYSED:
        blocks.append(
            f'This page has the first {MOST_ANALYSED} models. studies.load(folder, "sensitivity") has all.'
        )
    if blocks:
        yield Section("What matters" if is_sweep else "What matters and what interacts", blocks)
    if of_models and (places := list(_regions(record, found, verdict))):
        yield Section("Where it fails, and where limits are broken", places)
    for number, (one, title) in enumerate(drawn, start=1):
        folded = not is_sweep or (number > 1 and not of_models)
        text = _unsaid(one, verdict, len(record.problems) > 1) if is_sweep else ""
        yield Section(f"Effects: {title}", [*filter(None, [text]), *_pictures(one, number)], folded)
    if known:
        yield Section("All indices", list(_tables(found)), folded=True)


def _unsaid(found: Sensitivity, verdict: str, several: bool) -> str:
    """The part of an output's finding that the verdict does not have."""
    opening = f"{found.swept.problem}: " if several and found.swept.problem else ""
    said = (it for it in (finding(found), finding(found, brief=True)) if opening + it in verdict.splitlines())
    return finding(found).removeprefix(next(said, "")).strip()


def _interactions(record: Record) -> Iterator[Section]:
    """A tuning's pairs that interact, among the settings that its own model found to matter."""
    mattering = {it["setting"] for it in ((record.tuning or {}).get("model") or {}).get("effects", ())}
    for found in analysed(record, fewest_inputs=2)[:1] if len(mattering) > 1 else ():
        pairs = [pair for pair in found.interacting if {found.swept.names[i] for i in pair} <= mattering]
        if pairs:
            yield Section("Which settings interact", [*_heat_maps(found, pairs, 1), _SCORE])


def _title(record: Record, found: Sensitivity) -> str:
    if not is_of_models(record):
        return found.swept.problem or "all problems"
    return f"{found.swept.problem}, " * (len(record.problems) > 1) + found.output


def _regions(record: Record, found: list[Sensitivity], verdict: str) -> Iterator[Block]:
    for label, swept in {it.swept.problem: it.swept for it in found}.items():
        failures = list(failures_in_words(swept))
        is_said = swept is found[0].swept and failures and failures[0] in verdict
        limits = (it for it in limits_in_words(swept) if it not in verdict.splitlines())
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
        drawing = picture(
            f"main-effects-{number}", "Each input's effect", sweep_figures.curves(curves, output)
        )
        yield replace(drawing, data=ReportTable("", ["input", "value", "mean", "fails"], rows))
    yield from _heat_maps(found, found.interacting, number)
    columns = zip(swept.outputs[output].tolist(), swept.failures(output).tolist(), strict=True)
    rows = [[*map(swept.point(row).get, swept.names), *own] for row, own in enumerate(columns)]
    yield "The points themselves, or a sample of many. Point at one for its values."
    header = [*swept.names, output]
    mark = next(it for it in ("failed", "point failed", "this point failed") if it not in header)
    scatter, data = Scatter(swept, output, inputs), ReportTable("", [*header, mark], rows)
    yield Picture(f"points-{number}", "The points", svg(scatter.figure()), scatter.plotly(), data)


def _heat_maps(found: Sensitivity, pairs: list[tuple[int, int]], number: int) -> Iterator[Block]:
    if maps := [heat_map(found, *pair) for pair in pairs[:_MOST_MAPS]]:
        rows = [
            [x.name, x.values[column], y.name, y.values[row], float(mean), bool(fails[row, column])]
            for x, y, means, fails in maps
            for (row, column), mean in np.ndenumerate(means)
        ]
        figure = sweep_figures.heat_maps(maps, found.output)
        data = ReportTable("", ["input", "value", "other", "other value", "mean", "fails"], rows)
        yield "The pairs that interact:"
        yield replace(picture(f"heat-maps-{number}", "The pairs that interact", figure), data=data)


def _tables(found: list[Sensitivity]) -> Iterator[Block]:
    singles, pairs = [], []
    for it in (it for it in found if it.response):
        opening, names = [it.swept.problem or "all", it.output], it.swept.names
        singles += [
            [*opening, names[i], *map(it.stated, (it.indices.first[i], it.indices.total[i]))]
            for i in it.ranked
        ]
        strongest = sorted(it.indices.pairs.items(), key=lambda item: -item[1].value)
        pairs += [[*opening, names[i], names[j], it.stated(share)] for (i, j), share in strongest]
    yield ReportTable("sensitivity", ["problem", "output", "input", "first", "total"], singles)
    if pairs:
        yield ReportTable("interactions", ["problem", "output", "input", "other", "second"], pairs)
