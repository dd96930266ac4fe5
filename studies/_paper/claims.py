"""The paper's claims, which claims.yaml lists: how each is measured, and the rule that judges it."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel
from ruamel.yaml import YAML

from studies._analysis.description import Estimate
from studies._analysis.effects import trend
from studies._analysis.samples import Sample, Samples, compared_samples
from studies._model.definitions import KindDefinition
from studies._paper.ratios import cost_ratio, error_ratio
from studies._record.journal import Entry
from studies._record.record import Record

HOLDS, IN_PART, FAILS, UNDECIDED = "holds", "holds in part", "does not hold", "undecided"
TABLE_1 = {
    "mersenne-twister": {10: 136, 25: 1702, 65: 10274, 100: 64987},
    "combined-recursive": {10: 118, 25: 1476, 65: 11320, 100: 103951},
    "lagged-fibonacci": {10: 86, 25: 1099, 65: 9920, 100: 68357},
    "halton": {10: 111, 25: 1375, 65: 9811, 100: 61159},
    "hammersley": {10: 103, 25: 1258, 65: 8917, 100: 51478},
    "sobol": {10: 84, 25: 1005, 65: 8497, 100: 66123},
}


_LEVELS: dict[str, Callable[[Sample], float]] = {
    "D": lambda sample: sample.problem.dimension,
    "Np": lambda sample: sample.runs[0].settings["population"],
}


class Claimed(NamedTuple):
    """The range in which the paper puts a figure, and the value that would mean no effect."""

    low: float
    high: float = math.inf
    null: float = 1.0


class Reading(BaseModel, extra="forbid"):
    """One way to fill in what the paper leaves open: some of a study's problems and variants."""

    title: str
    study: str
    """By default, the one that has the experiment's name."""
    problems: str = ""
    """The start of the labels of some functions. They are those that are `shifted`, or are not."""
    shifted: bool = True
    kinds: bool | None = None
    """Whether it takes only the combinatorial problems, or only the others."""
    settings: dict[str, Any] = {}

    def takes(self, sample: Sample) -> bool:
        """Whether the sample's runs are among those that it reads."""
        label, keys = sample.problem.label, sample.problem.definition
        is_named = label.startswith(self.problems) and getattr(keys, "shifted", None) == self.shifted
        return (
            (is_named or not self.problems)
            and self.kinds in (None, isinstance(keys, KindDefinition))
            and self.settings.items() <= sample.runs[0].settings.items()
        )


class Claim(BaseModel, extra="forbid"):
    """One of the paper's claims. A key that it does not give is its experiment's."""

    text: str
    readings: list[Reading]
    setting: str
    first: list[Any] = []
    second: list[Any] = []
    """The figure is a ratio: of the runs with the first values of the setting, to those with the second."""
    sides: str = ""
    """A short name for that ratio."""
    unit: str = "generations"
    """Or evaluations, seconds or error. For D or Np, the figure is the best value's exponent in that."""
    dimensions: tuple[float, float] = (1, math.inf)
    claimed: Claimed = Claimed(1.05)

    @property
    def figure(self) -> str:
        """What is measured, in words."""
        sides = self.sides or " / ".join(" and ".join(map(str, it)) for it in (self.first, self.second))
        return f"exponent of {self.unit}" if self.unit in _LEVELS else f"{self.unit}, {sides}"

    def measured(self, record: Record, reading: Reading) -> Estimate | None:
        """The figure in one reading, from the record of that reading's study."""
        (low, high), every = self.dimensions, compared_samples(record).every
        samples = [it for it in every if reading.takes(it) and low <= it.problem.dimension <= high]
        values = {it.variant: it.runs[0].settings[self.setting] for it in samples}
        if self.unit in _LEVELS:
            return trend(samples, values, _LEVELS[self.unit]).exponent
        sides = [
            [[it for it in group.values() if values[it.variant] in own] for own in (self.first, self.second)]
            for group in Samples(samples).values()
        ]
        return error_ratio(record, sides) if self.unit == "error" else cost_ratio(record, sides, self.unit)


def _claims(experiment: str, claims: list[Entry], **shared: Any) -> Iterator[Claim]:
    for keys in (shared | it for it in claims):
        readings = [{"study": experiment} | it for it in keys["readings"]]
        yield Claim.model_validate(keys | {"readings": readings})


_LISTED = YAML(typ="safe").load(Path(__file__).with_name("claims.yaml"))
EXPERIMENTS = {name: list(_claims(name, **keys)) for name, keys in _LISTED.items()}


def studies_of(experiment: str) -> list[str]:
    """The names of the studies that an experiment needs."""
    return list(dict.fromkeys(it.study for claim in EXPERIMENTS[experiment] for it in claim.readings))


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
