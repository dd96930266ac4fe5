"""What a tuning gained on fresh seeds, in the problems' own units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from studies._analysis.description import median
from studies._analysis.samples import compared_samples
from studies._model.definitions import is_timed
from studies._record.entries import TuningEntry
from studies._record.record import Record
from studies._support.console import counted
from studies._tuning.scores import over_cases

_MOST_NAMED = 3


class Gain(NamedTuple):
    """A figure of the starting and of the recommended settings, from so many runs of each."""

    problem: str
    measure: str
    start: float
    recommended: float
    runs: int

    def texts(self, fewest_digits: int) -> tuple[str, str]:
        """Both figures, in as many digits as tell them apart."""
        pairs = [(f"{self.start:.{n}g}", f"{self.recommended:.{n}g}") for n in range(fewest_digits, 12)]
        return next((it for it in pairs if it[0] != it[1]), pairs[0])


def gains(record: Record, tuning: TuningEntry) -> Iterator[Gain]:
    """The medians on each problem, held-out ones first. There are none if the start is kept."""
    samples = compared_samples(record)
    recommended = samples.by_variant.get(tuning.recommended, []) if tuning.changes else []
    for it in sorted(recommended, key=lambda it: not it.problem.holdout):
        if start := samples[it.problem.label].get(tuning.start):
            before, after = median(start.values), median(it.values)
            yield Gain(it.problem.title, it.problem.measure, before, after, len(it.runs))


def overall_gain(record: Record, tuning: TuningEntry) -> Gain | None:
    """An algorithm's mean results where neither side crashed: on the held-out instances, if it has any.

    Unless the mean over the instances counts, each side's is on the instance that decides its value.
    """
    if not (record.of_algorithm and tuning.changes and tuning.validation):
        return None
    is_mean = over_cases(record) == "mean"
    is_held_out = is_mean and bool(tuning.validation[0].holdout)
    fresh = [it for it in record.runs if it.phase == "validation" and it.best is not None]
    fresh = [it for it in fresh if record.problems[it.problem].holdout == is_held_out]
    starts, own = (
        {(run.problem * is_mean, run.repeat): run for run in fresh if run.variant == side}
        for side in (tuning.start, tuning.recommended)
    )
    if not (pairs := [(starts[key], run) for key, run in own.items() if key in starts]):
        return None
    before, after = (np.array([[it.best for it in pair] for pair in pairs]) / len(pairs)).sum(axis=0).tolist()
    where = "those held-out instances" if is_held_out else "fresh seeds"
    if not is_mean:
        deciding = dict.fromkeys(run.problem for run in reversed(pairs[-1]))
        where = f"the instance that decides ({', and for the start '.join(deciding)})"
    measure = "seconds" if is_timed(record.study.problems[0].definition) else "value"
    return Gain(where, measure, before, after, len(pairs))


def gain_in_words(record: Record, tuning: TuningEntry) -> str:
    """An algorithm's overall gain, or a solver's on the first few problems. It is empty if none is known."""
    if gain := overall_gain(record, tuning):
        what, unit = ("time", " s") if gain.measure == "seconds" else ("value", "")
        means = "{1}{2}, against {0}{2}".format(*gain.texts(4), unit)
        start = list(tuning.validation[0].parts.values())[-1 if over_cases(record) == "mean" else 0]
        if left_out := start.runs - gain.runs:
            means += f", leaving out {counted(left_out, 'run')} in which either crashed"
        if start.timeouts:  # Without any of the start's, a recommended trial has none either.
            means += ", leaving out all time beyond the cutoff"
        return f"In {counted(gain.runs, 'run')} on {gain.problem} its mean {what} was {means}."
    found, parts = [] if record.of_algorithm else list(gains(record, tuning)), []
    for one in found[:_MOST_NAMED]:
        before, after = one.texts(6 if abs(one.start) >= 1000 else 3)
        change = f"went from {before} to" if before != after else "stayed at"
        parts.append(f"{one.measure} on {one.problem} {change} {after}")
    rest = f" The report has all {len(found)} problems." if len(found) > _MOST_NAMED else ""
    return f"The median {'; the median '.join(parts)}.{rest}" if parts else ""
