"""From a figure's interval to a verdict on a claim."""

import math
from typing import NamedTuple

from studies._analysis.description import Estimate

HOLDS, IN_PART, FAILS, UNDECIDED = "holds", "holds in part", "does not hold", "undecided"


class Claimed(NamedTuple):
    """The range in which the paper puts a figure, and the value that would mean no effect."""

    low: float
    high: float = math.inf
    null: float = 1.0


def judge(measured: Estimate | None, claimed: Claimed) -> str:
    """The verdict, from whether the interval is on the claim's side of no effect, and meets its range."""
    if measured is None or math.isnan(measured.low) or math.isnan(measured.high):
        return UNDECIDED
    direction = measured.low > claimed.null if claimed.low > claimed.null else measured.high < claimed.null
    size = measured.low <= claimed.high and measured.high >= claimed.low
    if direction:
        return HOLDS if size else IN_PART
    return UNDECIDED if size else FAILS


def combined(verdicts: list[str]) -> str:
    """One verdict from a claim's readings: the common one, in part if some support it, or undecided."""
    if len(set(verdicts)) == 1:
        return verdicts[0]
    return IN_PART if {HOLDS, IN_PART} & set(verdicts) else UNDECIDED
