"""What a population has before its first evaluation: a start, known points, and its own earlier work."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hinosf import Problem, Result
from hinosf.internal import History, Objectives, fresh_count
from studies._model.fronts import HypervolumeScale
from studies._model.seeds import derived_seed
from studies._model.space import Evaluated, mean_of, rank, vary

_MOST_KNOWN = 50  # Points of a known front that a baseline starts from: half of its usual population.


@dataclass(frozen=True)
class Prior:
    """The starts and the earlier evaluations with which a population begins on a user's problem."""

    starts: tuple[np.ndarray, ...] = ()
    known: tuple[Evaluated, ...] = ()
    """Evaluations from elsewhere, which guide the search."""
    paid: tuple[Evaluated, ...] = ()
    """The population's evaluations under a lower budget, in order. They count towards the new one."""
    noisy: bool = False
    single_steps: bool = False
    """Whether the report could use a step in each variable from the answer."""
    design: tuple[np.ndarray, ...] = ()
    """The cells of a sweep's grid or table."""
    cell_key: Callable[[np.ndarray], Hashable] = np.ndarray.tobytes
    """Is the same for cells that give the user's code the same point."""

    @staticmethod
    def of(problem: Problem) -> "Prior":
        return getattr(problem, "prior", None) or Prior()

    def first_cells(self, problem: Problem, budget: int | None) -> list[np.ndarray]:
        """The starts, and then the best known point or some of the known front, each once."""
        known = sorted(self.known, key=lambda it: rank(it.evaluation, problem.maximize))
        feasible = [it for it in known if it.evaluation.objectives and it.evaluation.violation == 0]
        if feasible := [it for it in feasible if math.isfinite(it.evaluation.value)]:
            most = max(min((budget or _MOST_KNOWN * 4) // 4, _MOST_KNOWN), 1)
            values = np.array([it.evaluation.objectives for it in feasible])
            known = [
                feasible[i] for i in HypervolumeScale(Objectives.of(problem.objectives)).kept(values, most)
            ]
        cells = [*self.starts, *(it.cell for it in (known if feasible else known[:1]))]
        return list({it.tobytes(): it for it in cells}.values())

    def keywords(self, seed: int, evaluations: int | None) -> dict[str, Any]:
        """The keywords of `hinosf.Optimizer` that follow from this prior, the seed and the budget."""
        known = self.known
        return {
            # The same seed would draw the points that are already paid for.
            "seed": derived_seed(seed, "after", len(self.paid)) if self.paid else seed,
            "max_evaluations": evaluations and max(evaluations - len(self.paid), 1),
            "x0": list(self.starts) or None,
            "known": ([it.cell for it in known], [it.evaluation for it in known]) if known else None,
            "noisy": self.noisy,
        }


class Past:
    """A summary of what a population has paid for, with which its later result is completed."""

    def __init__(self, paid: tuple[Evaluated, ...], maximize: bool) -> None:
        self.evaluations, self._seconds = len(paid), sum(it.seconds for it in paid)
        self._sign = -1.0 if maximize else 1.0
        history = History()
        for count, (violation, loss) in enumerate((rank(it.evaluation, maximize) for it in paid), start=1):
            history.add(count, math.inf if violation else loss)
        self._curve = history.array()
        self._samples = _varying_samples(paid)
        self.noisy = bool(self._samples)
        """Whether some point has given different results."""
        if paid and not self.noisy:
            self._samples = [min(paid, key=lambda it: rank(it.evaluation, maximize))]

    def alone(self) -> Result:
        """The result while nothing new has been evaluated. Under noise it is the point measured last."""
        (mean, stderr), count = mean_of([it.evaluation for it in self._samples]), len(self._samples)
        value, violation = mean.value, mean.violation
        return Result(
            x=self._samples[0].cell,
            fun=value,
            nfev=self.evaluations,
            nit=0,
            success=violation == 0,
            message="had no budget left to search further",
            constr_violation=violation,
            optima=[],
            history=self._history(self._curve, self.evaluations, value),
            seconds=self._seconds,
            constraints=mean.constraints,
            noisy=self.noisy,
            fun_stderr=stderr,
            fun_samples=count if self.noisy else 0,
        )

    def joined(self, later: Result) -> Result:
        """The result of the whole run."""
        if not self.evaluations:
            return later
        total = self.evaluations + later.nfev
        answer = self.alone() if self.noisy and later.fun_stderr is None else later
        curve = np.vstack((self._curve, later.history * [1.0, self._sign] + [self.evaluations, 0.0]))
        shares = {name: share * later.nfev / total for name, share in later.shares.items()}
        return replace(
            answer,
            nfev=total,
            message=later.message,
            seconds=self._seconds + later.seconds,
            history=self._history(curve, total, answer.fun if answer.noisy else math.nan),
            shares=shares | {"under the earlier budget": self.evaluations / total},
        )

    def _history(self, curve: np.ndarray, total: int, estimate: float) -> np.ndarray:
        """The curve in the problem's own sense. Lucky draws must not make it end beyond the estimate."""
        history = History()
        for count, loss in curve.tolist():
            history.add(int(count), float(np.fmax(loss, self._sign * estimate)))
        return history.array(total) * [1.0, self._sign]


def _varying_samples(paid: tuple[Evaluated, ...]) -> list[Evaluated]:
    """The evaluations of the latest point whose results vary, and that has enough to be an answer."""
    by_point: dict[bytes, list[Evaluated]] = defaultdict(list)
    for evaluated in paid:
        if math.isfinite(evaluated.evaluation.value):
            by_point[evaluated.cell.tobytes()].append(evaluated)
    latest_first = dict.fromkeys(it.cell.tobytes() for it in reversed(paid))
    varying = (
        own for key in latest_first if len(own := by_point[key]) > 1 and vary([it.evaluation for it in own])
    )
    return max(varying, key=lambda own: min(len(own), fresh_count(0)), default=[])
