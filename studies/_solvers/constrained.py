"""The forms in which the baselines take constraints, when one evaluation gives them with the value."""

import numpy as np

from studies._solvers.budgeted import BudgetedObjective

FAILED = 1e30
"""Stands for each number of a failed evaluation. SciPy's solvers need finite ones."""
_SAMPLE_PER_VARIABLE = 2  # Random points that show the sizes of the value and of the constraints.
_MARGIN = 1e-9  # Of a constraint's size. A solver that aims at the limit itself ends just beyond it.


def _finite(numbers: np.ndarray) -> np.ndarray:
    return np.nan_to_num(numbers, nan=FAILED, posinf=FAILED, neginf=-FAILED)


def _spread(numbers: np.ndarray) -> float:
    finite = numbers[np.isfinite(numbers)]
    return (float(np.median(np.abs(finite - np.median(finite)))) if len(finite) else 0.0) or 1.0


class Separated:
    """The constraints and the value as two functions of columns of points, as SciPy's evolution calls them.

    It asks for a point's constraints first, which pays for the evaluation.
    """

    def __init__(self, objective: BudgetedObjective) -> None:
        self._objective = objective
        self._values: dict[bytes, float] = {}

    def constraints(self, columns: np.ndarray) -> np.ndarray:
        points, limits = np.atleast_2d(columns.T), self._objective.limits
        assert limits is not None
        values, constraints = self._objective.measure(points)
        found = _finite(limits.excess(constraints))
        found[np.isnan(values)] = FAILED
        feasible = found.max(axis=1) <= 0
        self._values.update(zip((x.tobytes() for x in points[feasible]), values[feasible], strict=True))
        return found.T if columns.ndim == 2 else found[0]

    def value(self, columns: np.ndarray) -> np.ndarray:
        points = np.atleast_2d(columns.T)
        known = [self._values.get(x.tobytes()) for x in points]
        values = [self._objective(x) if it is None else it for x, it in zip(points, known, strict=True)]
        for x in points:
            self._values.pop(x.tobytes(), None)
        return np.array(values) if columns.ndim == 2 else np.array(values[0])


class AugmentedLagrangian:
    """One number for a value and its constraints, whose minimum moves to the constrained one.

    The multipliers and the penalties follow Atamna, Auger and Hansen's rule for evolution strategies.
    """

    _DAMPING = 5.0  # Of a multiplier's steps.
    _STEEP, _STALLED = 10.0, 5.0  # A penalty grows unless it dominates the change, and the gap is closing.

    def __init__(self, objective: BudgetedObjective, rng: np.random.Generator) -> None:
        """It spends a few random points, which show the spread of the value and of each constraint."""
        (low, high), limits = objective.bounds.T, objective.limits
        assert limits is not None
        self._limits, self._dimension, self._equal = limits, len(low), limits.low == limits.high
        points = rng.uniform(low, high, (_SAMPLE_PER_VARIABLE * len(low) + 4, len(low)))
        value_size, *gap_sizes = map(_spread, np.column_stack(objective.measure(points)).T)
        self._multipliers, self._penalties = np.zeros(len(gap_sizes)), value_size / np.array(gap_sizes) ** 2
        self._last: tuple[float, np.ndarray] | None = None

    def __call__(self, values: np.ndarray, constraints: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._merit(values, self._gaps(constraints)), nan=np.inf)

    def update(self, value: float, constraints: np.ndarray) -> None:
        """Learn from the evaluation of the search's new centre."""
        gap = self._gaps(constraints)
        if not np.isfinite([value, *gap]).all():
            return
        last, self._last = self._last, (value, gap)
        if last is None:
            return
        change = abs(self._merit(value, gap) - self._merit(*last))
        grows = self._penalties * gap**2 < self._STEEP * change / self._dimension
        grows |= self._STALLED * np.abs(gap - last[1]) < np.abs(last[1])
        active = self._equal | (self._multipliers + self._penalties * gap > 0)
        self._multipliers += self._penalties * gap / self._DAMPING
        self._multipliers = np.where(self._equal, self._multipliers, np.maximum(self._multipliers, 0.0))
        factor = 2 ** (1 / np.sqrt(self._dimension))
        self._penalties *= np.where(active, np.where(grows, factor**0.25, 1 / factor), 1.0)

    def _gaps(self, constraints: np.ndarray) -> np.ndarray:
        return np.where(self._equal, constraints - self._limits.low, self._limits.excess(constraints))

    def _merit(self, values: np.ndarray | float, gap: np.ndarray) -> np.ndarray:
        gap = np.where(self._equal, gap, np.maximum(gap, -self._multipliers / self._penalties))
        return np.asarray(values + (self._multipliers * gap + self._penalties / 2 * gap**2).sum(axis=-1))


class Linearised:
    """The value and the constraints in the unit box, with forward differences that share their evaluations.

    Each is divided by the length of its first gradient, since SLSQP takes all to be of one size.
    """

    def __init__(self, objective: BudgetedObjective, start: np.ndarray, step: float) -> None:
        self._objective, (self._low, high) = objective, objective.bounds.T
        self._width = high - self._low
        self._steps = np.where(objective.whole, 1 / self._width, step)
        self._point: tuple[bytes, np.ndarray] = b"", np.zeros(0)
        self._slopes = self._point
        self._scale = np.ones(1)
        self.start = (start - self._low) / self._width
        lengths = np.linalg.norm(self._jacobian(self.start), axis=0)
        self._scale = np.where(lengths > 0, lengths, 1.0)

    def descend(self, iterations: int) -> np.ndarray:
        """Run SciPy's SLSQP from the start, and return the point at which it ends."""
        from scipy.optimize import minimize

        found = minimize(
            lambda x: _finite(self._raw(x))[0] / self._scale[0],
            self.start,
            jac=lambda x: self._jacobian(x)[:, 0] / self._scale[0],
            method="SLSQP",
            bounds=[(0, 1)] * len(self.start),
            constraints=self._constraints(),
            options={"maxiter": iterations, "ftol": 1e-14},
        )
        return np.asarray(self._low + found.x * self._width)

    def _constraints(self) -> list[dict[str, object]]:
        if (limits := self._objective.limits) is None:
            return []

        def side(sort: str, chosen: np.ndarray, ends: np.ndarray, sign: float) -> dict[str, object]:
            columns = 1 + np.flatnonzero(chosen)
            scale, margin = sign * self._scale[columns], _MARGIN * (sort == "ineq")
            return {
                "type": sort,
                "fun": lambda x: (_finite(self._raw(x))[columns] - ends[chosen]) / scale - margin,
                "jac": lambda x: (self._jacobian(x)[:, columns] / scale).T,
            }

        equal = limits.low == limits.high
        sides = [
            ("eq", equal, limits.low, 1.0),
            ("ineq", ~equal & np.isfinite(limits.low), limits.low, 1.0),
            ("ineq", ~equal & np.isfinite(limits.high), limits.high, -1.0),
        ]
        return [side(*one) for one in sides if one[1].any()]

    def _measured(self, units: np.ndarray) -> np.ndarray:
        return np.column_stack(self._objective.measure(self._low + units * self._width))

    def _raw(self, x: np.ndarray) -> np.ndarray:
        if self._point[0] != x.tobytes():
            self._point = x.tobytes(), self._measured(x[None])[0]
        return self._point[1]

    def _jacobian(self, x: np.ndarray) -> np.ndarray:
        if self._slopes[0] != x.tobytes():
            here, steps = self._raw(x), np.where(x + self._steps > 1, -self._steps, self._steps)
            with np.errstate(all="ignore"):
                slopes = (self._measured(x + np.diag(steps)) - here) / steps[:, None]
            self._slopes = x.tobytes(), np.nan_to_num(slopes, nan=0.0, posinf=0.0, neginf=0.0)
        return self._slopes[1]
