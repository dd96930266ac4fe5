"""NSGA-II and NSGA-III from pymoo, as baselines for several objectives."""

import math
import time
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hinosf import Evaluation, Evaluations, Problem, Result
from hinosf.spaces import Box
from studies._model.study import RunLimits
from studies._model.validation import NOT_A_FLAG, Keys
from studies._solvers.ledger import Ledger
from studies._solvers.protocol import SEVERAL, BuiltInSolver
from studies._solvers.warm_start import WarmStart

_FAILED = 1e30  # The objectives and the violation that pymoo is told for a point without a value.


class _Settings(Keys):
    population: Annotated[int, Field(ge=10, le=10_000), NOT_A_FLAG] = 100


class _Pymoo(BuiltInSolver):
    """Drives a genetic algorithm by ask and tell. Its result rests on all its evaluations."""

    settings_model = _Settings
    requires = "pymoo"
    counts_of_objectives = SEVERAL

    @abstractmethod
    def _algorithm(self, population: int, **operators: Any) -> Any:
        """The algorithm, before it is set up."""

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        from pymoo.core.problem import Problem as Shape

        space = self._space = problem.space
        low, high = 0, space.size - 1 if space.kind == "permutation" else 1
        if isinstance(space, Box):  # Each whole value gets an equal stretch, and is then rounded.
            low, high = space.low - 0.499 * space.integer, space.high + 0.499 * space.integer
        self._limits, self._ledger = limits, Ledger.of(problem, limits)
        shape = Shape(n_var=space.size, n_obj=self._ledger.objectives.count, n_ieq_constr=1, xl=low, xu=high)
        self._genetic = self._algorithm(_Settings(**settings).population, **_operators(space.kind))
        self._genetic.setup(shape, termination=("n_gen", 10**9), seed=seed)
        self._draw(WarmStart.of(problem).first_cells(problem, limits.evaluations))

    def _draw(self, firsts: Sequence[np.ndarray] = ()) -> None:
        self._offspring = self._genetic.ask()
        if self._offspring is None or not len(self._offspring):  # A small space has no new points left.
            self.done = True
            return
        for individual, cell in zip(self._offspring, firsts, strict=False):
            individual.X = cell.astype(individual.X.dtype)
        cells = self._offspring.get("X")[: self._limits.evaluations and int(self._ledger.room)]
        if isinstance(self._space, Box):
            cells = np.where(self._space.integer, np.rint(cells) + 0.0, cells)
        self._cells: np.ndarray = np.ascontiguousarray(cells, self._space.dtype)

    def ask(self) -> np.ndarray:
        return self._cells

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        began = time.perf_counter()
        self.tell(problem.evaluate_batch(self._cells.copy()).rows(), time.perf_counter() - began)

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        began, ledger, signs = time.perf_counter(), self._ledger, self._ledger.objectives.signs
        ledger.add(self._cells, Evaluations.of(evaluations))
        is_late = ledger.seconds + seconds >= (self._limits.seconds or math.inf)
        self.done = is_late or bool(ledger.reason_to_end())
        if not self.done:
            values = np.array([it.objectives or [math.nan] * len(signs) for it in evaluations])
            failed = ~np.isfinite(values).all(axis=1, keepdims=True)
            excess = np.where(failed, _FAILED, np.minimum([[it.violation] for it in evaluations], _FAILED))
            told = self._offspring[: len(values)]
            told.set("F", np.where(failed, _FAILED, values * signs), "G", excess, "H", excess[:, :0])
            self._genetic.tell(infills=told)
            self._draw()
        ledger.seconds += seconds + time.perf_counter() - began

    def spent(self) -> tuple[int, int]:
        return self._ledger.count, 0

    def result(self) -> Result:
        return self._ledger.result(self._ledger.stagnation or f"ended after {self._ledger.count} evaluations")


def _operators(kind: str) -> dict[str, Any]:
    """The operators that pymoo's manual gives for bits and for orders. Real variables have its defaults."""
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling

    classes = {
        "binary": (BinaryRandomSampling, TwoPointCrossover, BitflipMutation),
        "permutation": (PermutationRandomSampling, OrderCrossover, InversionMutation),
    }
    steps = ("sampling", "crossover", "mutation")
    return {step: make() for step, make in zip(steps, classes.get(kind, ()), strict=False)}


class Nsga2(_Pymoo):
    """NSGA-II from pymoo, for several objectives."""

    def _algorithm(self, population: int, **operators: Any) -> Any:
        from pymoo.algorithms.moo.nsga2 import NSGA2

        return NSGA2(pop_size=population, **operators)


class Nsga3(_Pymoo):
    """NSGA-III from pymoo, for several objectives, with the most reference directions that fit."""

    def _algorithm(self, population: int, **operators: Any) -> Any:
        from pymoo.algorithms.moo.nsga3 import NSGA3
        from pymoo.operators.selection.tournament import TournamentSelection
        from pymoo.util.ref_dirs import get_reference_directions

        count, partitions = self._ledger.objectives.count, 1
        while math.comb(partitions + count, count - 1) <= population:
            partitions += 1
        directions = get_reference_directions("das-dennis", count, n_partitions=partitions)
        selection = TournamentSelection(_least_violating)
        return NSGA3(directions, pop_size=population, selection=selection, **operators)


def _least_violating(population: Any, pairs: np.ndarray, **_: Any) -> np.ndarray:
    """The winner of each random pair. In a tie it is the first, since pymoo would draw one without a seed."""
    violations = population.get("CV")[:, 0]
    return np.take_along_axis(pairs, violations[pairs].argmin(axis=1, keepdims=True), axis=1)
