"""What matters in a sweep, a grid or a tuning: the indices of each output, and their tables."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from studies._analysis.description import Estimate
from studies._analysis.model import validated
from studies._analysis.sobol import Indices, Response, indices
from studies._analysis.swept import Swept, swept_models
from studies._analysis.swept_settings import swept_settings
from studies._record.record import Record

LEAST_SHOWN = 0.01
"""An effect is claimed only if all of its interval lies above this share of the variance."""
_MOST_POINTS = 1200  # The model's cost grows with their cube.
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

    @property
    def ranked(self) -> list[int]:
        """The inputs' places, with the largest total index first."""
        return sorted(self.swept.free, key=lambda i: -np.nan_to_num(self.indices.total[i].value))

    @property
    def interacting(self) -> list[tuple[int, int]]:
        """The pairs whose interaction is beyond doubt, the strongest first."""
        pairs = self.indices.pairs
        return sorted((it for it in pairs if pairs[it].low > LEAST_SHOWN), key=lambda it: -pairs[it].value)


def is_of_models(record: Record) -> bool:
    """Whether the study sweeps the variables of the user's own problems."""
    return bool(sweep := record.study.get("sweep")) and not sweep["space"]  # type: ignore[index]


def measurements(record: Record) -> Iterator[Swept]:
    """All that a study has swept. A study with no sweep, grid or tuning has nothing."""
    return swept_models(record) if is_of_models(record) else swept_settings(record)


def sensitivity(swept: Swept, output: str) -> Sensitivity:
    """Fit and validate the model of an output, and take its indices."""
    seen, free = swept.observations(output), swept.free
    if len(seen.values) > _MOST_POINTS:  # A grid's first points would all lie at one side.
        seen = seen.only(np.sort(np.random.default_rng(0).permutation(len(seen.values))[:_MOST_POINTS]))
    with threadpool_limits(limits=1):  # More threads would round differently.
        model = validated(seen, swept.cube.box.categorical, thorough=True) if len(seen.values) else None
        if model is None:
            unknown = dict.fromkeys(free, _UNKNOWN)
            pairs = dict.fromkeys(itertools.combinations(free, 2), _UNKNOWN)
            return Sensitivity(swept, output, Indices(unknown, unknown, pairs))
        response = Response(model, swept.cube)
        unexplained = 0.0 if swept.noisy else min((model.roughness / seen.values.std()) ** 2, 1 - model.fit)
        found = indices(response, swept.cube.box.size, free, unexplained)
    return Sensitivity(swept, output, found, response, model.fit)


def _all(record: Record) -> Iterator[Sensitivity]:
    return (sensitivity(swept, output) for swept in measurements(record) for output in swept.outputs)


def sensitivity_rows(record: Record) -> Iterator[list[Any]]:
    """The header, then a row for each problem, output and input."""
    yield [
        "problem",
        "output",
        "input",
        "first",
        "total",
        "total_low",
        "total_high",
        "first_low",
        "first_high",
        "fit",
    ]
    for it in _all(record):
        for i in it.swept.free:
            first, total = it.indices.first[i], it.indices.total[i]
            yield [it.swept.problem, it.output, it.swept.names[i], first.value, *total, *first[1:], it.fit]


def interaction_rows(record: Record) -> Iterator[list[Any]]:
    """The header, then a row for each problem, output and pair of inputs, with the strongest pair first."""
    yield ["problem", "output", "input", "other", "second", "second_low", "second_high"]
    for it in _all(record):
        for pair, share in sorted(it.indices.pairs.items(), key=lambda item: -np.nan_to_num(item[1].value)):
            yield [it.swept.problem, it.output, *(it.swept.names[i] for i in pair), *share]
