"""What a sweep shows, in sentences. An effect is named only where its interval leaves no doubt."""

import itertools
from collections.abc import Iterator

import numpy as np

from studies._analysis.regions import rule_for
from studies._analysis.sensitivity import LEAST_SHOWN, Sensitivity, is_of_models, measurements, sensitivity
from studies._analysis.swept import MOST_INPUTS, Swept
from studies._record.record import Record

MOST_ANALYSED = 30
"""The outputs, or the problems, that a report shows. `studies.load` has all."""
_MOST_IN_VERDICT, _MOST_PAIRS = 4, 3
_NEGLIGIBLE = 0.05
_NEEDS = f"from 1 to {MOST_INPUTS} inputs and no permutation"
_latest: dict[tuple[object, ...], list[Sensitivity]] = {}


def analysed(record: Record, fewest_inputs: int = 1) -> list[Sensitivity]:
    """The first outputs' sensitivities. A finished study's are kept, for its conclusion and its report."""
    key = record.study["id"], record.revision, len(record.all_runs), record.finished, fewest_inputs
    if key not in _latest or not record.finished:
        enough = itertools.takewhile(lambda it: len(it.free) >= fewest_inputs, measurements(record))
        wanted = ((swept, output) for swept in enough for output in swept.outputs)
        if not is_of_models(record) and len(record.problems) == 1:  # It would repeat the pooled one.
            wanted = ((swept, output) for swept, output in wanted if swept.problem is None)
        _latest.clear()
        _latest[key] = [sensitivity(*pair) for pair in itertools.islice(wanted, MOST_ANALYSED)]
    return _latest[key]


def sweep_verdict(record: Record) -> str:
    """What matters for the first outputs of a model, or for the score over all problems."""
    if not (found := analysed(record)):
        if not any(run.status == "ok" for run in record.runs):
            return "The sweep has no results."
        return f"There are no indices, which need {_NEEDS}."
    if is_of_models(record):
        several = len(record.problems) > 1
        lines = [
            f"{it.swept.problem}: " * several + finding(it, brief=True) for it in found[:_MOST_IN_VERDICT]
        ]
        if len(found) > _MOST_IN_VERDICT:
            lines.append("The report has the other outputs.")
        lines += _without_indices(record, found)
    elif found[0].response or not (parts := [it for it in found if it.response]):
        lines = [finding(found[0])]
    else:
        lines = [f"{it.swept.problem}: {finding(it, brief=True)}" for it in parts[:_MOST_IN_VERDICT]]
        lines.append("Over all problems together, no effect was shown.")
    lines += itertools.islice(failures_in_words(found[0].swept), 1)
    if is_of_models(record) and len(record.problems) == 1:
        lines += list(limits_in_words(found[0].swept))[-1:]
    return "\n".join(lines)


def _without_indices(record: Record, found: list[Sensitivity]) -> Iterator[str]:
    """A sentence on the outputs that a sweep of models cannot analyse, and one on such problems."""
    if names := list(dict.fromkeys(name for it in found for name in it.swept.left_out)):
        yield f"There are no indices for {_listed(names)}: an output must be one number, or true or false."
    ran = dict.fromkeys(run.problem for run in record.runs if run.status == "ok")
    labels = [label for label in ran if all(it.swept.problem != label for it in found)]
    if labels and len(found) < MOST_ANALYSED:
        yield f"There are no indices for {_listed(labels)}: they need {_NEEDS}."


def finding(found: Sensitivity, brief: bool = False) -> str:
    """Which inputs an output depends on, which of them interact, and what cannot be told."""
    names, output = found.swept.names, found.output
    values = found.swept.outputs[output][np.isfinite(found.swept.outputs[output])]
    if len(values) > 1 and not np.ptp(values):
        return f"The {output} is the same at every point."
    if found.response is None:
        cause = (
            f"{found.doubt}. A Sobol design would cover the space"
            if found.doubt
            else "no model predicted points that it had not seen. Either nothing has an effect, or it takes "
            "more points"
        )
        return f"The sweep cannot tell what the {output} depends on: {cause}."
    first, total, pairs = found.indices
    shown = [i for i in found.ranked if total[i].low > LEAST_SHOWN]
    shares = [f"{names[i]} ({total[i].value:.0%})" for i in shown]
    said = [
        f"The {output} depends on {_listed(shares)}."
        if shown
        else f"No input's effect on the {output} is sure."
    ]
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
        said.append(f"No effect of its own is shown for {_listed(only_together, 'or')}.")
    rest = [i for i in found.ranked if i not in shown]
    if small := [names[i] for i in rest if total[i].high < _NEGLIGIBLE]:
        said.append(f"Below {_NEGLIGIBLE:.0%}: {_listed(small)}.")
    if unknown := [names[i] for i in rest if total[i].high >= _NEGLIGIBLE]:
        said.append(f"The sweep cannot tell how much of it is due to {_listed(unknown, 'or')}.")
    tied = [
        f"{names[i]} and {names[j]}" for i, j in itertools.pairwise(shown) if total[i].low <= total[j].high
    ]
    if tied:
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


def _listed(words: list[str], joint: str = "and") -> str:
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else words[0]
