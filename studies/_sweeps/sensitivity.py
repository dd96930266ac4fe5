"""What matters in a sweep, a grid or a search for settings: the indices of each output, and their tables."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from studies._analysis.description import Estimate
from studies._analysis.model import validated
from studies._record.record import Record, cached
from studies._record.table import Rows
from studies._sweeps.coverage import few_levels, uncovered
from studies._sweeps.measurements import Swept, swept_models
from studies._sweeps.scores import swept_settings
from studies._sweeps.sobol import Indices, Response, indices

LEAST_SHOWN = 0.01
"""An effect is claimed only if all of its interval lies above this share of the variance."""
_MOST_POINTS = 1200  # The model's cost grows with their cube.
_HEAVY_TAIL = 5.0  # The kurtosis from which the gaps between the points hold more than the model believes.
_TAIL_MARGIN = 0.3  # What that adds to an interval, as a share of the model's relative error.
_FEWEST_IN_TAIL = 4  # If fewer points than this hold the variance, no margin is enough.
_UNKNOWN = Estimate(math.nan, 0.0, 1.0)


@dataclass(frozen=True)
class Sensitivity:
    """How one output depends on the inputs. Without a validated model, no index is known."""

    swept: Swept
    output: str
    indices: Indices
    response: Response | None = None
    fit: float = math.nan
    """The share of the variance that the model predicted at points that it had not seen."""
    doubt: str = ""
    """Why the indices have no intervals, or why no model was fitted."""

    def stated(self, index: Estimate) -> Estimate:
        """An index as tables give it. If the model's interval cannot be trusted, it is from 0 to 1."""
        return _UNKNOWN._replace(value=index.value) if self.doubt else index

    @property
    def ranked(self) -> list[int]:
        """The inputs' places, with the largest total index first."""
        return sorted(self.swept.free, key=lambda i: -np.nan_to_num(self.indices.total[i].value))

    @property
    def series(self) -> str | None:
        """The series of which the output is an element, if it is one."""
        return next((name for name, own in self.swept.series.items() if self.output in own.values()), None)

    def shares(self, inputs: list[int]) -> Iterator[tuple[str, Estimate, Estimate]]:
        """Each of some inputs' names, with its first-order and its total index as tables give them."""
        first, total, _ = self.indices
        return ((self.swept.names[i], self.stated(first[i]), self.stated(total[i])) for i in inputs)

    def pairs(self) -> Iterator[tuple[str, str, Estimate]]:
        """Each pair's names, with its index as tables give it. The strongest comes first."""
        for (i, j), index in sorted(self.indices.pairs.items(), key=lambda it: -np.nan_to_num(it[1].value)):
            yield self.swept.names[i], self.swept.names[j], self.stated(index)

    @property
    def interacting(self) -> list[tuple[int, int]]:
        """The pairs whose interaction is beyond doubt, the strongest first."""
        pairs = self.indices.pairs
        return sorted((it for it in pairs if pairs[it].low > LEAST_SHOWN), key=lambda it: -pairs[it].value)


def is_of_models(record: Record) -> bool:
    """Whether the study sweeps the variables of the user's own problems."""
    return record.study.sweep is not None and not record.study.sweep.space


@cached
def measurements(record: Record) -> list[Swept]:
    """All that a study has swept. A study with no sweep, grid or trials has nothing."""
    if (sweep := record.study.sweep) and not sweep.space:
        return list(swept_models(record, sweep.design))
    return list(swept_settings(record))


@cached
def sensitivity(record: Record, swept: Swept, output: str) -> Sensitivity:
    """Fit and validate the model of an output of one of the record's measurements, and take its indices."""
    seen, free = swept.observations(output), swept.free
    if len(seen.values) > _MOST_POINTS:  # A grid's first points would all lie at one side.
        seen = seen.only(np.sort(np.random.default_rng(0).permutation(len(seen.values))[:_MOST_POINTS]))
    doubt = uncovered(swept.cube, swept.cells) if swept.design == "table" else ""
    with threadpool_limits(limits=1):  # More threads would round differently.
        is_fitted = len(seen.values) and not doubt
        model = validated(seen, swept.cube.box.categorical, thorough=True) if is_fitted else None
        if model is None:
            unknown = dict.fromkeys(free, _UNKNOWN)
            pairs = dict.fromkeys(itertools.combinations(free, 2), _UNKNOWN)
            return Sensitivity(swept, output, Indices(unknown, unknown, pairs), doubt=doubt)
        response = Response(model, swept.cube)
        unexplained = 0.0 if swept.noisy else min((model.roughness / seen.values.std()) ** 2, 1 - model.fit)
        kurtosis = stats.kurtosis(seen.values / np.abs(seen.values).max(), fisher=False)
        is_a_step = len(np.unique(seen.values)) <= 2  # A smooth model blames a step's edge on any input.
        margin = _TAIL_MARGIN * math.sqrt(1 - model.fit) * (kurtosis > _HEAVY_TAIL or is_a_step)
        found = indices(response, swept.cube.box.size, free, unexplained, margin)
    if swept.design == "search":
        doubt = "a search does not spread its points evenly"
    elif swept.design == "grid":
        doubt = few_levels(swept.cube, swept.cells)
    if not doubt and kurtosis > max(_HEAVY_TAIL, len(seen.values) / _FEWEST_IN_TAIL):
        doubt = "a few points hold most of its variance"
    return Sensitivity(swept, output, found, response, model.fit, doubt)


def _all(record: Record) -> Iterator[Sensitivity]:
    return (sensitivity(record, swept, output) for swept in measurements(record) for output in swept.outputs)


def sensitivity_rows(record: Record) -> Rows:
    """The header, then a row for each problem, output and input."""
    ends = "total_low", "total_high", "first_low", "first_high"
    yield ["problem", "output", "input", "first", "total", *ends, "fit"]
    for it in _all(record):
        for name, first, total in it.shares(it.swept.free):
            yield [it.swept.problem, it.output, name, first.value, *total, *first[1:], it.fit]


def interaction_rows(record: Record) -> Rows:
    """The header, then a row for each problem, output and pair of inputs, with the strongest pair first."""
    yield ["problem", "output", "input", "other", "second", "second_low", "second_high"]
    for it in _all(record):
        yield from ([it.swept.problem, it.output, name, other, *index] for name, other, index in it.pairs())
