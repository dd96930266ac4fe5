"""The table of evaluations. Batches, archives, known points and migrants all have this one form."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf.evaluation._evaluation import Evaluation, Limit, Name

EQUALITY_TOLERANCE = 1e-6
_ALL = slice(None)
_FLOAT = np.dtype(float)
_AT_MOST_ZERO: Limit = (-math.inf, 0.0, 0.0)


class Limits:
    """The names of a problem's constraints, and the range in which each is met."""

    def __init__(self, names: Sequence[Name], ranges: Sequence[Limit]) -> None:
        self.names, self.ranges = tuple(names), tuple(ranges)
        filled = [(low, high, EQUALITY_TOLERANCE if off is None else off) for low, high, off in ranges]
        self.low, self.high, self.tolerance = np.array(filled, dtype=float).reshape(-1, 3).T.copy()

    def excess(self, constraints: Array) -> Array:
        """How far each value lies outside its range and tolerance; negative inside, and NaN where unknown."""
        # An infinite value at an infinite bound meets it, which is why NaN loses in `fmax`.
        with np.errstate(invalid="ignore", over="ignore"):
            return np.fmax(self.low - constraints, constraints - self.high) - self.tolerance

    def violations(self, constraints: Array) -> Array:
        """The sum of the excesses in each row of constraint values. NaN is the worst violation."""
        with np.errstate(over="ignore"):
            return np.fmin(np.maximum(self.excess(constraints), 0.0).sum(axis=-1), math.inf)


@functools.lru_cache(maxsize=64)
def shared_limits(names: tuple[Name, ...], ranges: tuple[Limit, ...] | None = None) -> Limits:
    """The same object for the same constraints. Without `ranges`, each is met at or below 0."""
    return Limits(names, ranges or [_AT_MOST_ZERO] * len(names))


class Evaluations:
    """A table of evaluations, with a row for each point. `table[i]` is one `Evaluation`.

    Args:
        values: The objective at each point, or a column for each of several objectives.
        violations: 0 at each feasible point. By default it follows from `constraints`.
        constraints: A column for each constraint, which is met at or below 0 unless `limits` is given.
        points: The evaluated cells. A problem need not fill them in.
    """

    __slots__ = (
        "constraints",
        "details",
        "gradient",
        "limits",
        "objectives",
        "points",
        "values",
        "violations",
    )

    def __init__(
        self,
        values: Any,
        violations: Any = None,
        constraints: Any = None,
        limits: Any = None,
        points: Any = None,
    ) -> None:
        self.points: Any = points
        self.values: Array = np.asarray(values, _FLOAT)
        self.objectives: Any = None
        """A column for each objective, where there are several. `values` then has each row's sum."""
        if self.values.ndim == 2 and self.values.shape[1] > 1:
            self.set_objectives(self.values)
        if constraints is not None:
            constraints = np.asarray(constraints, np.float64).reshape(len(self.values), -1)
            limits = limits or shared_limits(tuple(range(constraints.shape[1])))
            violations = limits.violations(constraints) if violations is None else violations
        self.violations = np.zeros(len(values)) if violations is None else np.asarray(violations, float)
        self.constraints: Any = constraints
        self.limits: Any = limits
        self.details: Sequence[Evaluation] | None = None
        """The rows that the batch was made from, which have the other outputs and the failures."""
        self.gradient: Callable[[int], Any] | None = None
        """Gives the objective's gradient at a row's point. It may be worked out only when it is asked for."""

    @classmethod
    def blank(cls, count: int) -> "Evaluations":
        """A table for points that are not evaluated yet. Its rows rank last until `put` fills them."""
        return cls(np.full(count, math.nan), np.full(count, math.inf))

    @classmethod
    def of(cls, returned: Iterable[Any], points: Array | None = None) -> "Evaluations":
        """A batch from numbers, dicts or `Evaluation`s. A constraint that a row lacks is NaN there."""
        rows = [Evaluation.of(it) for it in returned]
        batch = cls([row.value for row in rows], [row.violation for row in rows], points=points)
        batch.details = rows
        if count := max((len(row.objectives) for row in rows), default=0):
            batch.objectives = np.array([row.objectives or (math.nan,) * count for row in rows])
        if names := tuple({name: None for row in rows for name in row.constraints}):
            given = {name: tuple(limit) for row in rows for name, limit in row.limits.items()}
            batch.limits = shared_limits(names, tuple(given.get(name, _AT_MOST_ZERO) for name in names))
            batch.constraints = np.array([[it.constraints.get(k, math.nan) for k in names] for it in rows])
        if any(row.gradient for row in rows):
            batch.gradient = [row.gradient and np.array(row.gradient) for row in rows].__getitem__
        return batch

    @classmethod
    def joined(cls, parts: Sequence["Evaluations"]) -> "Evaluations":
        """One batch with the rows of several."""
        if len(parts) <= 1:
            return parts[0] if parts else cls.blank(0)
        if any(part.details or part.gradient or part.limits or part.objectives is not None for part in parts):
            return cls.of(row for part in parts for row in part.rows())
        values = np.concatenate([it.values for it in parts])
        return cls(values, np.concatenate([it.violations for it in parts]))

    def take(self, rows: slice | Sequence[int] | Array) -> "Evaluations":
        """A table of some of the rows."""
        part = Evaluations(self.values[rows], self.violations[rows])
        if self.points is not None:
            part.points = self.points[rows]
        if self.objectives is not None:
            part.objectives = self.objectives[rows]
        if self.constraints is not None:
            part.constraints, part.limits = self.constraints[rows], self.limits
        if self.details or self.gradient:
            indices = range(len(self))[rows] if isinstance(rows, slice) else rows
            part.details = self.details and [self.details[i] for i in indices]
            part.gradient = self.gradient and [self.gradient(i) for i in indices].__getitem__
        return part

    def put(self, rows: int | slice | Array, source: "Evaluations", taken: int | slice = _ALL) -> None:
        """Overwrite the numbers in some rows with those in rows of another table of the same run."""
        self.values[rows], self.violations[rows] = source.values[taken], source.violations[taken]
        if source.objectives is not None:
            self.add_objectives(source.objectives.shape[1])
            self.objectives[rows] = source.objectives[taken]
        if source.constraints is not None:
            self.add_constraints(source.limits)
            self.constraints[rows] = source.constraints[taken]
        elif self.constraints is not None:
            self.constraints[rows] = math.nan

    def set_objectives(self, objectives: Array) -> None:
        """Take a column for each objective. A row's value becomes their sum, which is NaN after a failure."""
        self.objectives, self.values = objectives, np.einsum("ij->i", objectives)

    def add_objectives(self, count: int) -> None:
        """Give a table without columns of objectives this many, filled with NaN."""
        if self.objectives is None:
            self.objectives = np.full((len(self), count), math.nan)

    def add_constraints(self, limits: Limits | None) -> None:
        """Give a table without constraints a column of NaN for each of these."""
        if limits is not None and self.constraints is None:
            self.constraints, self.limits = np.full((len(self), len(limits.names)), math.nan), limits

    def padded(self, count: int) -> "Evaluations":
        """The table with blank rows at its end, up to `count` rows."""
        whole, size, gradient = Evaluations.blank(count), len(self), self.gradient
        whole.put(slice(size), self)
        whole.gradient = gradient and (lambda i: gradient(i) if i < size else None)
        return whole

    @np.errstate(all="ignore")
    def mean(self) -> tuple[Evaluation, float | None]:
        """The mean of one point's evaluations, and its standard error. A constraint is met if its mean is."""
        violation, constraints = float(self.violations.mean()), {}
        if self.limits:
            means = self.constraints.mean(axis=0)
            unexplained = self.violations[self.limits.violations(self.constraints) == 0].sum() / len(self)
            violation = min(violation, float(self.limits.violations(means) + unexplained))
            constraints = dict(zip(self.limits.names, means.tolist(), strict=True))
        objectives = () if self.objectives is None else tuple(self.objectives.mean(axis=0).tolist())
        stderr = float(self.values.std(ddof=1)) / math.sqrt(len(self)) if len(self) > 1 else None
        mean = replace(self[-1], value=float(self.values.mean()), violation=violation)
        return replace(mean, constraints=constraints, objectives=objectives), stderr

    def named_constraints(self, i: int) -> dict[Name, float]:
        """The value of each constraint in one row."""
        return dict(zip(self.limits.names, self.constraints[i].tolist(), strict=True)) if self.limits else {}

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, i: int) -> Evaluation:
        row = self._row(i)
        return row if self.objectives is None else replace(row, objectives=tuple(self.objectives[i].tolist()))

    def _row(self, i: int) -> Evaluation:
        value, violation = self.values.item(i), self.violations.item(i)
        row = self.details[i] if self.details else None
        if self.constraints is None or (row and row.constraints.keys() < set(self.limits.names)):
            return replace(row, value=value, violation=violation) if row else Evaluation(value, violation)
        pairs = zip(self.limits.names, self.limits.ranges, strict=True)
        limits = {name: limit for name, limit in pairs if limit != _AT_MOST_ZERO}
        outputs, failure = (row.outputs, row.failure) if row else ({}, None)
        return Evaluation(value, violation, self.named_constraints(i), outputs, failure, limits)

    def rows(self) -> list[Evaluation]:
        """Every row, each with its gradient where there are gradients."""
        rows = [self[i] for i in range(len(self))]
        if not self.gradient:
            return rows
        gradients = map(self.gradient, range(len(rows)))
        pairs = zip(rows, gradients, strict=True)
        return [row if it is None else replace(row, gradient=tuple(map(float, it))) for row, it in pairs]
