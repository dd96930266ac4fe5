"""What a sweep shows, in sentences. An effect is named only where its interval leaves no doubt."""

import itertools
from collections.abc import Iterator

import numpy as np

from studies._analysis.cells import MOST_INPUTS
from studies._analysis.words import joined
from studies._record.record import Record, cached
from studies._sweeps.measurements import Swept
from studies._sweeps.regions import rule_for
from studies._sweeps.sensitivity import LEAST_SHOWN, Sensitivity, is_of_models, measurements, sensitivity

MOST_ANALYSED = 30
"""The outputs, or the problems, that a report shows. `studies.load` has all."""
_MOST_IN_VERDICT, _MOST_PAIRS = 4, 3
_NEGLIGIBLE = 0.05
_NEEDS = f"from 1 to {MOST_INPUTS} inputs and no permutation"
_NO_MODEL = "no model predicted points that it had not seen. Nothing has an effect, or it takes more points"


def analysed(record: Record, fewest_inputs: int = 1) -> Iterator[Sensitivity]:
    """The sensitivities of the first outputs that have enough inputs."""
    enough = itertools.takewhile(lambda it: len(it.free) >= fewest_inputs, measurements(record))
    wanted = ((swept, output) for swept in enough for output in swept.outputs)
    if not is_of_models(record) and len(record.problems) == 1:  # It would repeat the pooled one.
        wanted = ((swept, output) for swept, output in wanted if swept.problem is None)
    return (sensitivity(record, *pair) for pair in itertools.islice(wanted, MOST_ANALYSED))


def along_series(found: list[Sensitivity]) -> list[list[Sensitivity]]:
    """For each series, the sensitivities of its elements that have a model."""
    elements = (it for it in found if it.series and it.response)
    return [list(own) for _, own in itertools.groupby(elements, lambda it: (it.swept, it.series))]


@cached
def regions(record: Record, swept: Swept) -> tuple[list[str], list[str]]:
    """The sentences on where one of the record's measurements fails, and those on its limits."""
    return list(failures_in_words(swept)), list(limits_in_words(swept))


@cached
def sweep_verdict(record: Record) -> str:
    """What matters for the first outputs of a model, or for the score over all problems."""
    if not (found := list(analysed(record))):
        if not any(run.status == "ok" for run in record.runs):
            return "The sweep has no results."
        if not any(run.best is not None for run in record.runs):
            return "There are no indices, since no point has all its results."
        return f"There are no indices, which need {_NEEDS}."
    if is_of_models(record):
        several = len(record.problems) > 1
        # A series without any model is spoken of by its elements.
        series = {own[0].series for own in along_series(found)}
        said = [(it, finding(it, brief=True)) for it in found if it.series not in series]
        said += [(own[0], _along(own)) for own in along_series(found)]
        lines = [f"{it.swept.problem}: " * several + text for it, text in said[:_MOST_IN_VERDICT]]
        if len(said) > _MOST_IN_VERDICT:
            lines.append("The report has the other outputs.")
        lines += _without_indices(record, found)
    elif found[0].response or not (parts := [it for it in found if it.response]):
        lines = [finding(found[0])]
    else:
        lines = [f"{it.swept.problem}: {finding(it, brief=True)}" for it in parts[:_MOST_IN_VERDICT]]
        lines.append("Over all problems together, no effect was shown.")
    failures, limits = regions(record, found[0].swept)
    lines += failures[:1]
    if is_of_models(record) and len(record.problems) == 1:
        lines += limits[-1:]
    return "\n".join(lines)


def _along(elements: list[Sensitivity]) -> str:
    """The total indices at both ends of a series, of the inputs that are sure to matter somewhere."""
    first, last = elements[0], elements[-1]
    shares = [
        f"{first.swept.names[i]} ({first.indices.total[i].value:.0%} to {last.indices.total[i].value:.0%})"
        for i in first.ranked
        if any(it.indices.total[i].low > LEAST_SHOWN for it in elements)
    ]
    effect = f"the series depends on {joined(shares)}" if shares else "no input's effect is sure"
    return f"From {first.output} to {last.output}, {effect}."


def _without_indices(record: Record, found: list[Sensitivity]) -> Iterator[str]:
    """A sentence on the outputs that a sweep of models cannot analyse, and one on such problems."""
    if names := list(dict.fromkeys(name for it in found for name in it.swept.left_out)):
        sorts = "a number, true or false, or a list that always has as many numbers"
        yield f"There are no indices for {joined(names)}: an output must be {sorts}."
    ran = dict.fromkeys(run.problem for run in record.runs if run.status == "ok")
    labels = [label for label in ran if all(it.swept.problem != label for it in found)]
    if labels and len(found) < MOST_ANALYSED:
        yield f"There are no indices for {joined(labels)}: they need {_NEEDS}."


def finding(found: Sensitivity, brief: bool = False) -> str:
    """Which inputs an output depends on, which of them interact, and what cannot be told."""
    names, output = found.swept.names, found.output
    values = found.swept.outputs[output][np.isfinite(found.swept.outputs[output])]
    if len(values) > 1 and not np.ptp(values):
        return f"The {output} is the same at every point."
    if found.response is None:
        cause = f"{found.doubt}. A Sobol design would cover the space" if found.doubt else _NO_MODEL
        return f"The sweep cannot tell what the {output} depends on: {cause}."
    first, total, pairs = found.indices
    shown = [i for i in found.ranked if total[i].low > LEAST_SHOWN]
    shares = [f"{names[i]} ({total[i].value:.0%})" for i in shown]
    unsure = f"No input's effect on the {output} is sure."
    said = [f"The {output} depends on {joined(shares)}." if shown else unsure]
    for i, j in found.interacting[: 1 if brief else _MOST_PAIRS]:
        said.append(f"The pair {names[i]} and {names[j]} interacts ({pairs[i, j].value:.0%}).")
    if found.doubt:
        said.append(f"The shares are rough, and have no intervals: {found.doubt}.")
    if (missing := found.swept.failures(output) & ~found.swept.failed).any():
        said.append(_where(found.swept, ~found.swept.failed, missing, "It has no value"))
        said.append("There the shares rest on extrapolation.")
    if brief or found.doubt:
        return " ".join(said)
    if only_together := [names[i] for i in shown if first[i].low <= LEAST_SHOWN]:
        said.append(f"No effect of its own is shown for {joined(only_together, 'or')}.")
    rest = [i for i in found.ranked if i not in shown]
    if small := [names[i] for i in rest if total[i].high < _NEGLIGIBLE]:
        said.append(f"Below {_NEGLIGIBLE:.0%}: {joined(small)}.")
    if unknown := [names[i] for i in rest if total[i].high >= _NEGLIGIBLE]:
        said.append(f"The sweep cannot tell how much of it is due to {joined(unknown, 'or')}.")
    overlapping = ((i, j) for i, j in itertools.pairwise(shown) if total[i].low <= total[j].high)
    if tied := [f"{names[i]} and {names[j]}" for i, j in overlapping]:
        said.append(f"It cannot tell the order of {', nor of '.join(tied)}.")
    return " ".join(said)


def failures_in_words(swept: Swept) -> Iterator[str]:
    """Where the evaluations fail, and what that does to the indices."""
    if swept.failed.any():
        yield _where(swept, np.ones(len(swept.failed), bool), swept.failed, "It fails")
        if any(np.isnan(it[swept.failed]).all() for it in swept.outputs.values()):
            yield "The indices cover the whole space, so where points fail they rest on extrapolation."


def limits_in_words(swept: Swept) -> Iterator[str]:
    """Where each limit is broken or, if that is rarer, met, among the evaluations that did not fail."""
    for name, broken in swept.broken.items():
        is_rare = 2 * broken.sum() <= (~swept.failed).sum() or not (~broken & ~swept.failed).any()
        marked, state = (broken, "broken") if is_rare else (~broken, "met")
        yield _where(swept, ~swept.failed, marked, f"The limit on {name} is {state}")
    if len(swept.broken) > 1:
        met = ~np.any([swept.failed, *swept.broken.values()], axis=0)
        yield f"All limits are met at {met.sum():,} of {len(met):,} points."


def _where(swept: Swept, among: np.ndarray, marked: np.ndarray, opening: str) -> str:
    count, size = int(marked[among].sum()), int(among.sum())
    if count in (0, size):
        return f"{opening} at {'every' if count else 'no'} point."
    if (rule := rule_for(swept.cube.box, swept.cells[among], marked[among])) is None:
        return f"{opening} at {count:,} of {size:,} points, which follow no simple rule."
    extent = "mostly" if 2 * rule.marked > count else "more often"
    return (
        f"{opening} {extent} where {rule.text}: at {rule.marked:,} of {rule.inside:,} points there, "
        f"and at {count - rule.marked:,} of {size - rule.inside:,} elsewhere."
    )
