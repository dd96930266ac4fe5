"""What a tuning gained, in the problems' own units."""

from typing import NamedTuple

from studies._analysis.description import measure, quantile, shown_values
from studies._analysis.samples import Samples
from studies._record.journal import Entry
from studies._record.summary import marked

_MOST_NAMED = 3


class Gain(NamedTuple):
    """The medians on fresh seeds of the starting and the recommended settings, on one problem."""

    problem: str
    measure: str
    start: float
    recommended: float


def gains(tuning: Entry, samples: Samples) -> list[Gain]:
    """A gain for each problem, held-out ones first; none if the start is kept, or nothing was validated."""
    pair = tuning["start"], tuning["recommended"]
    return [
        Gain(
            marked(group[pair[0]].problem),
            measure(group[pair[0]].problem),
            *(float(quantile(shown_values(group[variant]), 0.5)) for variant in pair),
        )
        for group in sorted(
            samples.values(), key=lambda group: not next(iter(group.values())).problem.holdout
        )
        if tuning["changes"] and group.keys() >= set(pair)
    ]


def gain_in_words(found: list[Gain]) -> str:
    """The first few gains as a sentence."""
    parts = []
    for one in found[:_MOST_NAMED]:
        digits = next((n for n in range(3, 12) if f"{one.start:.{n}g}" != f"{one.recommended:.{n}g}"), 6)
        digits = max(digits, 6) if abs(one.start) >= 1000 else digits
        change = f"went from {one.start:.{digits}g} to" if one.start != one.recommended else "stayed at"
        parts.append(f"{one.measure} on {one.problem} {change} {one.recommended:.{digits}g}")
    rest = f" The report has all {len(found)} problems." if len(found) > _MOST_NAMED else ""
    return f"The median {'; the median '.join(parts)}.{rest}"
