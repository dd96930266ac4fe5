"""The protocol of a local search."""

import math
from abc import ABC, abstractmethod

from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.ranking import best_of
from hinosf._core.resumable import Resumable
from hinosf.evaluation import Evaluations


class Search(Resumable, ABC):
    """A search that starts from a cell, and is driven by turns of `ask` and `tell`. Lower values are better.

    It is plain data, so that it can be pickled between any two calls. It draws random numbers only from
    `context.rng`, and asks only for points of the space.
    """

    def __init__(self, start: Cell, context: Context) -> None:
        self.context = context
        self.best = start
        """The best cell that it has reached."""
        self.rival = math.inf
        """A value that was found elsewhere. A search that cannot hope to beat it may end early."""
        self.chasing = True
        """Whether `rival` is kept at the run's best value."""
        self.converged = False
        """Whether it finished at an optimum, rather than being stuck or outdone."""

    @abstractmethod
    def ask(self) -> Array | None:
        """The next points, a row each, or None once it has finished. A problem may repair them in place."""

    @abstractmethod
    def tell(self, batch: Evaluations) -> None:
        """Take the evaluations of the points that it last asked for."""

    def keep_best(self, points: Array, batch: Evaluations) -> bool:
        """Make the batch's best point `best`, if it is better, and say whether it was."""
        i, rank = best_of(batch.values, batch.violations)
        if better := rank < self.best.rank:
            self.best = Cell.of(points, batch, i)
        return better


class Sample(Search):
    """Evaluates some given points once, and keeps the best."""

    def __init__(self, points: Array, context: Context) -> None:
        super().__init__(Cell(points[0], math.nan, math.inf), context)
        self.points = points
        self.batch: Evaluations | None = None

    def ask(self) -> Array | None:
        return self.points if self.batch is None else None

    def tell(self, batch: Evaluations) -> None:
        self.keep_best(self.points, batch)
        self.batch = Evaluations(batch.values, batch.violations, points=self.points)
