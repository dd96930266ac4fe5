"""The figures that claims are judged by, and the part of a study that each is taken from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from studies._analysis.description import Estimate
from studies._analysis.effects import dimension, trend
from studies._analysis.samples import Sample, Samples
from studies._paper.ratios import Sides, cost_ratio, error_ratio
from studies._record.entries import RecordedProblem
from studies._record.record import Record


@dataclass(frozen=True)
class Reading:
    """One way to fill in what the paper leaves open: some of a study's problems and variants."""

    title: str
    study: str
    takes: Callable[[RecordedProblem], bool] = lambda problem: True
    settings: tuple[tuple[str, Any], ...] = ()

    def part_of(self, samples: Samples) -> Samples:
        return {
            label: {
                variant: sample
                for variant, sample in group.items()
                if all(_setting(sample, name) == value for name, value in self.settings)
            }
            for label, group in samples.items()
            if self.takes(next(iter(group.values())).problem)
        }


Measure = Callable[[Record, Samples], Estimate | None]


def _setting(sample: Sample, name: str) -> Any:
    return sample.runs[0].settings[name]


def _sides(samples: Samples, name: str, first: list[Any], second: list[Any]) -> Iterator[Sides]:
    for group in samples.values():
        a, b = (
            [one for one in group.values() if _setting(one, name) in values] for values in (first, second)
        )
        yield a, b


def cost(unit: str, name: str, first: list[Any], second: list[Any]) -> Measure:
    """What runs with the first values of a setting spend, as a multiple of those with the second."""
    return lambda record, samples: cost_ratio(record, _sides(samples, name, first, second), unit)


def error(name: str, first: list[Any], second: list[Any]) -> Measure:
    """The final error with the first values of a setting, as a multiple of that with the second."""
    return lambda record, samples: error_ratio(record, _sides(samples, name, first, second))


def exponent(name: str, against: str) -> Measure:
    """The exponent of the power law between a setting's best value and the dimension or a setting."""

    def measure(record: Record, samples: Samples) -> Estimate | None:
        values = {
            variant: _setting(one, name) for group in samples.values() for variant, one in group.items()
        }
        level = dimension if against == "dimension" else lambda sample: _setting(sample, against)
        return trend(samples, values, level).exponent if values else None

    return measure
