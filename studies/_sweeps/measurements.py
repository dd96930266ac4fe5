"""What a study has measured over a space of inputs, in the form that the model of what matters takes."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf import Evaluation
from hinosf.internal import Observations
from hinosf.spaces import UnitCube
from studies._analysis.cells import box_of, cells_of, same_rows
from studies._model.output import flat
from studies._record.entries import RecordedProblem
from studies._record.journal import Entry
from studies._record.logs import constraint_title, named_point, points_of
from studies._record.record import Record
from studies._sweeps.designs import DESIGNS

_MOST_PLACES = 9  # Along a series. Each has a model of its own.


@dataclass(frozen=True, eq=False)
class Swept:
    """Measurements over one space. Each array has a row or an element for each measurement."""

    problem: str | None
    """The problem's label, the name of a group of problems, or None for all of them."""
    cube: UnitCube
    cells: Array
    """The inputs' coordinates, with NaN for one that is absent."""
    outputs: dict[str, Array]
    """NaN marks a measurement that failed."""
    groups: Array
    blocks: Array
    counts: Array
    noisy: bool
    failed: Array
    broken: dict[str, Array] = field(default_factory=dict)
    """For each limit, the measurements that break it."""
    left_out: list[str] = field(default_factory=list)
    """The outputs that are neither numbers nor series of them."""
    series: dict[str, dict[int, str]] = field(default_factory=dict)
    """For each output that is a series, some places along it, with the names that `outputs` has for them."""
    design: str = "sobol"
    """What chose the points: `sobol`, `latin`, `grid`, `table` or `search`."""

    @property
    def names(self) -> list[str]:
        return list(self.cube.box.names or ())

    @property
    def free(self) -> list[int]:
        """The places of the inputs that can vary."""
        return np.flatnonzero(self.cube.box.high > self.cube.box.low).tolist()

    def failures(self, output: str) -> Array:
        """Which measurements failed, or lack this output."""
        return self.failed | ~np.isfinite(self.outputs[output])

    def point(self, row: int) -> dict[str, Any]:
        """The value of each input that is present in a measurement."""
        pairs = enumerate(zip(self.names, self.cells[row].tolist(), strict=True))
        return {name: self.cube.box.value(i, it) for i, (name, it) in pairs if not math.isnan(it)}

    def observations(self, output: str) -> Observations:
        """The measurements of an output that did not fail."""
        points = np.where(np.isnan(self.cells), math.nan, self.cube.points(self.cells))
        seen = Observations(points, self.outputs[output], self.groups, self.blocks, self.counts)
        return seen.only(np.isfinite(seen.values))


def swept_models(record: Record, design: str) -> Iterator[Swept]:
    """The logged evaluations of each problem in a sweep of models, if its variables lie in a box."""
    for label, problem in record.problems.items():
        if not (box := box_of(problem)) or not (points := points_of(record, label)):
            continue
        cells, rows = cells_of(box, [named_point(problem, x) for x, _ in points]), [it for _, it in points]
        given = [flat(it.outputs) for it in rows]
        outputs, series = _outputs(problem, rows, given), _series(given)
        for name, places in series.items():
            for i, element in places.items():
                outputs[element] = np.array([float(it[name][i]) if name in it else math.nan for it in given])
        names = dict.fromkeys(name for it in given for name in it)
        limited = dict.fromkeys(name for it in rows for name in it.constraints)
        yield Swept(
            problem=label,
            cube=UnitCube(box),
            cells=cells,
            outputs=outputs,
            groups=same_rows(cells),
            blocks=np.zeros(len(rows), int),
            counts=np.ones(len(rows)),
            noisy=problem.definition.noisy,
            failed=~np.isfinite([it.value for it in rows]),
            broken={constraint_title(name): np.array([_breaks(it, name) for it in rows]) for name in limited},
            left_out=[name for name in names if name not in outputs and name not in series],
            series=series,
            design=design if design in DESIGNS else "table",
        )


def _series(given: list[Entry]) -> dict[str, dict[int, str]]:
    """Evenly spaced places along each output that is always a list of equally many numbers."""
    series = {}
    for name in dict.fromkeys(name for it in given for name in it if isinstance(it[name], list)):
        with suppress(TypeError, ValueError):  # It is ragged, or holds text.
            if (table := np.array([it[name] for it in given if name in it], float)).ndim == 2 and table.size:
                places = np.linspace(0, table.shape[1] - 1, _MOST_PLACES).round().astype(int).tolist()
                series[name] = {i: f"{name}[{i}]" for i in places}
    return series


def _outputs(problem: RecordedProblem, rows: list[Evaluation], given: list[Entry]) -> dict[str, Array]:
    """Each number or truth value by its name. The value goes by the name of the output that it copies."""
    columns = defaultdict[str, Array](lambda: np.full(len(rows), math.nan))
    for i, (row, named) in enumerate(zip(rows, given, strict=True)):
        numbers = {name: it for name, it in named.items() if isinstance(it, int | float)}
        numbers |= {constraint_title(name): it for name, it in row.constraints.items()}
        for name, number in ({"value": row.value} | numbers).items():
            columns[name][i] = number
    if not np.nan_to_num(value := columns.pop("value")).any() and any(given):  # It only stands in for none.
        return dict(columns)
    copies = (name for name, it in columns.items() if np.array_equal(it, value, equal_nan=True))
    return {problem.definition.output.get("value") or next(copies, "value"): value, **columns}


def _breaks(row: Evaluation, name: Any) -> bool:
    low, high, tolerance = row.limits.get(name, (-math.inf, 0.0, 0.0))
    value = row.constraints.get(name, math.nan)
    return row.violation != 0 and max(low - value, value - high) > (tolerance or 0.0)
