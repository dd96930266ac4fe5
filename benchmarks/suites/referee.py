"""A test problem, and the referee who counts a solver's evaluations of it and scores the run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray as Array

import hinosf

FINE = np.logspace(2, -8, 51)
"""Target errors where the last digits count."""
COARSE = np.geomspace(0.3, 3e-4, 31)
"""Target errors, relative to the optimum, where the basin counts."""
SLACK, EQUALITY_SLACK = 1e-8, 1e-4  # The second is CEC 2006's, on which its best values depend.


@dataclass
class Case:
    name: str
    objective: Callable[[Array], float]
    space: Any
    """As `hinosf.minimize` takes it."""
    budget: int
    optimum: float = 0.0
    unit: float = 1.0
    targets: Any = None
    constraints: Callable[[Array], Array] | None = None
    """The first `equalities` are met at 0, and the others at or below 0."""
    equalities: int = 0
    noise: Callable[[float], float] | None = None
    """The deviation of the noise at a point with this error."""
    workers: int = 1


class OutOfEvaluations(Exception):
    """Ends a solver's run."""


class Referee:
    """The objective as a solver sees it. The value and the constraints at one point are one evaluation."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.seed, self.spent, self.error = case, seed, 0, math.inf
        self.rng, self._noise = np.random.default_rng(seed).spawn(2)
        self._targets = FINE if case.targets is None else case.targets
        self._paid: dict[bytes, tuple[float, Array]] = {}
        if isinstance(case.space, list):
            self.low, self.high = np.array([_range(it) for it in case.space], dtype=float).T

    @property
    def share(self) -> float:
        """The share of the targets that have been reached."""
        return float(np.mean(self.error <= self._targets))

    def __call__(self, x: Any) -> float:
        return self._outputs(x)[0]

    def constraints(self, x: Any) -> Array:
        return self._outputs(x)[1]

    def round(self, points: Any) -> list[float]:
        """Evaluate on all workers at once. One that has no point costs as much as the others."""
        values = [self(x) for x in points]
        self.spent = math.ceil(self.spent / self.case.workers) * self.case.workers
        return values

    def hand_in(self, x: Any) -> None:
        """Under noise, the point that the solver believes in is scored, by its true value."""
        self.error = (
            self.case.objective(np.clip(x, self.low, self.high)) - self.case.optimum
        ) / self.case.unit

    def _outputs(self, x: Any) -> tuple[float, Array]:
        case = self.case
        x = np.clip(x, self.low, self.high) if isinstance(case.space, list) else np.asarray(x)
        if case.constraints and x.tobytes() in self._paid:
            return self._paid[x.tobytes()]
        if self.spent >= case.budget or (self.error <= self._targets[-1] and not case.noise):
            raise OutOfEvaluations
        self.spent += 1
        value, limits, feasible = float(case.objective(x)), x[:0], True
        if case.constraints:
            limits = np.array(case.constraints(x))
            self._paid[x.tobytes()] = value, limits
            equal, below = np.split(limits, [case.equalities])
            feasible = bool((abs(equal) <= EQUALITY_SLACK).all() and (below <= SLACK).all())
        error = (value - case.optimum) / case.unit
        if case.noise:
            value += case.noise(error) * self._noise.normal()
        elif feasible and error < self.error:
            self.error = error
        return value, limits


def _range(variable: Any) -> tuple[float, float]:
    if isinstance(variable, hinosf.Categorical):
        return 0, len(variable.choices) - 1
    return (variable.low, variable.high) if isinstance(variable, hinosf.Integer) else variable
