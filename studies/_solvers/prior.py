"""What a population has before its first evaluation: a start, known points, and its own earlier work."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hinosf import Evaluation, Problem, Result
from hinosf.internal import History
from studies._model.seeds import derived_seed
from studies._model.space import Evaluated


@dataclass(frozen=True)
class Prior:
    """A user's problem has one, which holds for the population that is about to start."""

    start: np.ndarray | None = None
    known: tuple[Evaluated, ...] = ()
    """Evaluations that cost none of the budget."""
    paid: tuple[Evaluated, ...] = ()
    """The population's evaluations under a lower budget, in order. They count towards the new one."""
    noisy: bool = False

    @staticmethod
    def of(problem: Problem) -> "Prior":
        return getattr(problem, "prior", None) or Prior()

    def keywords(self, seed: int, evaluations: int | None) -> dict[str, Any]:
        """Those of `hinosf.Optimizer` that follow from it, and from the run's seed and budget."""
        earlier = (*self.known, *self.paid)
        return {
            # The same seed would draw the points that are already paid for.
            "seed": derived_seed(seed, "after", len(self.paid)) if self.paid else seed,
            "max_evaluations": evaluations and evaluations - len(self.paid),
            "x0": None if self.paid else self.start,
            "known": ([it.cell for it in earlier], [it.evaluation for it in earlier]) if earlier else None,
            "noisy": self.noisy,
        }


def rank(evaluation: Evaluation, maximize: bool) -> tuple[float, float]:
    """Orders evaluations from best to worst."""
    value, violation = evaluation.value, evaluation.violation
    return (math.inf, math.inf) if math.isnan(value) else (violation, -value if maximize else value)


class Past:
    """A summary of what a population has paid for, with which its later result is completed."""

    def __init__(self, prior: Prior, maximize: bool) -> None:
        self.evaluations, self._seconds = len(prior.paid), sum(it.seconds for it in prior.paid)
        self._maximize, self._noisy = maximize, prior.noisy
        self._best = min(prior.paid, key=lambda it: rank(it.evaluation, maximize), default=None)
        history = History()
        for count, (violation, loss) in enumerate(
            (rank(it.evaluation, maximize) for it in prior.paid), start=1
        ):
            history.add(count, math.inf if violation else loss)
        self._curve = history.array()

    def alone(self) -> Result:
        """The result while nothing new has been evaluated."""
        assert self._best is not None
        cell, best, _ = self._best
        return Result(
            x=cell,
            fun=best.value,
            nfev=self.evaluations,
            nit=0,
            success=best.violation == 0,
            message="made no new evaluation",
            constr_violation=best.violation,
            optima=[],
            history=self._curve * [1.0, -1.0 if self._maximize else 1.0],
            seconds=self._seconds,
            constraints=best.constraints,
        )

    def joined(self, later: Result) -> Result:
        """The result of the whole run."""
        if self._best is None:
            return later
        sign, total, history = -1.0 if self._maximize else 1.0, self.evaluations + later.nfev, History()
        curve = np.vstack((self._curve, later.history * [1.0, sign] + [self.evaluations, 0.0]))
        for count, loss in curve.tolist():  # Under noise, lucky draws must not end below the estimate.
            history.add(int(count), max(loss, sign * later.fun) if self._noisy else loss)
        shares = {name: share * later.nfev / total for name, share in later.shares.items()}
        whole = replace(
            later,
            nfev=total,
            seconds=self._seconds + later.seconds,
            history=history.array(total) * [1.0, sign],
            shares=shares | {"under the earlier budget": self.evaluations / total},
        )
        # A log of the first release has no constraints, without which the optimiser trusts no point.
        if self._noisy or not rank(self._best.evaluation, self._maximize) < (
            later.constr_violation,
            sign * later.fun,
        ):
            return whole
        cell, best, _ = self._best
        return replace(
            whole, x=cell, fun=best.value, constr_violation=best.violation, constraints=best.constraints
        )
