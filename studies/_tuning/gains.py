"""What a tuning gained on fresh seeds, in the problems' own units."""

from typing import NamedTuple

import numpy as np

from studies._analysis.description import median
from studies._analysis.samples import compared_samples
from studies._model.definitions import is_timed
from studies._record.entries import TuningEntry
from studies._record.record import Record
from studies._support.console import counted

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


def gains(record: Record, tuning: TuningEntry) -> list[Gain]:
    """The medians on each problem, held-out ones first. There are none if the start is kept."""
    groups = compared_samples(record).values() if tuning.changes else ()
    pairs = [
        (it[tuning.start], it[tuning.recommended])
        for it in groups
        if it.keys() >= {tuning.start, tuning.recommended}
    ]
    return [
        Gain(
            start.problem.title,
            start.problem.measure,
            median(start.values),
            median(own.values),
            len(own.runs),
        )
        for start, own in sorted(pairs, key=lambda pair: not pair[0].problem.holdout)
    ]


def overall_gain(record: Record, tuning: TuningEntry) -> Gain | None:
    """An algorithm's mean results where neither side crashed: on the held-out instances, if it has any."""
    if not (record.of_algorithm and tuning.changes and tuning.validation):
        return None
    is_held_out = bool(tuning.validation[0].holdout)
    runs = {run.key: run for run in record.runs if run.phase == "validation" and run.best is not None}
    pairs = [
        (start.best, run.best)
        for (label, variant, repeat), run in runs.items()
        if variant == tuning.recommended and record.problems[label].holdout == is_held_out
        if (start := runs.get((label, tuning.start, repeat)))
    ]
    if not pairs:
        return None
    before, after = (np.array(pairs) / len(pairs)).sum(axis=0).tolist()
    measure = "seconds" if is_timed(record.study.problems[0].definition) else "value"
    return Gain(
        "those held-out instances" if is_held_out else "fresh seeds", measure, before, after, len(pairs)
    )


def gain_in_words(record: Record, tuning: TuningEntry) -> str:
    """An algorithm's overall gain, or a solver's on the first few problems. It is empty if none is known."""
    if gain := overall_gain(record, tuning):
        what, unit = ("time", " s") if gain.measure == "seconds" else ("value", "")
        means = "{1}{2}, against {0}{2}".format(*gain.texts(4), unit)
        *_, start = tuning.validation[0].parts.values()
        if left_out := start.runs - gain.runs:
            means += f", leaving out {counted(left_out, 'run')} in which either crashed"
        if start.timeouts:  # Without any of the start's, a recommended trial has none either.
            means += ", leaving out all time beyond the cutoff"
        return f"In {counted(gain.runs, 'run')} on {gain.problem} its mean {what} was {means}."
    found, parts = [] if record.of_algorithm else gains(record, tuning), []
    for one in found[:_MOST_NAMED]:
        before, after = one.texts(6 if abs(one.start) >= 1000 else 3)
        change = f"went from {before} to" if before != after else "stayed at"
        parts.append(f"{one.measure} on {one.problem} {change} {after}")
    rest = f" The report has all {len(found)} problems." if len(found) > _MOST_NAMED else ""
    return f"The median {'; the median '.join(parts)}.{rest}" if parts else ""
