"""The engine: one generation after another, a batch of points at a time."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from hinosf._breeder import Breeder
from hinosf._core.budget import Budget
from hinosf._core.history import History
from hinosf._core.random import Random
from hinosf._core.resumable import Resumable
from hinosf._errors import InputError
from hinosf._population import Cells, Population
from hinosf._repeats import Repeats
from hinosf._search.choose import choose_searches
from hinosf._search.own import OwnSearch
from hinosf.engine._result import Optimum, Result
from hinosf.engine._settings import has_own_search, resolve
from hinosf.problem import Evaluation, Evaluations, Problem
from hinosf.problem._evaluation import as_value
from hinosf.spaces import Binary, as_space

_NEWBORN, _CLONES, _SEARCH = range(3)
# What users of other optimisers write, which would otherwise be taken for a misspelt setting.
_INSTEAD = {
    **dict.fromkeys(("maxiter", "max_iter", "n_gen"), "use max_generations or max_evaluations"),
    **dict.fromkeys(("maxfun", "maxfev", "max_evals", "evaluations", "budget"), "use max_evaluations"),
    **dict.fromkeys(("maxtime", "max_time", "seconds", "timeout"), "use max_seconds"),
    **dict.fromkeys(("tol", "atol"), "a run ends at its budget, or at a target"),
    **dict.fromkeys(("rng", "random_state"), "use seed"),
    **dict.fromkeys(("popsize", "pop_size"), "use population and clones"),
    "maximize": "minimise the negated function",
    "constraints": "only minimize takes them; an Optimizer is told each point's violation",
}


class Optimizer(Resumable):
    """HINO-SF for a caller who evaluates the points. It takes the keywords of `minimize`.

    >>> optimizer = Optimizer([(-5, 5)] * 2, max_evaluations=500, seed=1)
    >>> while not optimizer.done:
    ...     optimizer.tell([x @ x for x in optimizer.ask()])
    >>> optimizer.result().fun < 1e-10
    True

    It can be pickled at any moment, and then goes on as if it had not been.
    """

    def __init__(
        self,
        space: Any,
        *,
        max_evaluations: int | None = None,
        max_generations: int | None = None,
        max_seconds: float | None = None,
        target: float | None = None,
        seed: int | None = None,
        preset: str = "default",
        x0: Any = None,
        integrality: Any = None,
        deterministic: bool = False,
        **settings: Any,
    ) -> None:
        for name in sorted(settings.keys() & _INSTEAD):
            raise InputError(f"not an argument here; {_INSTEAD[name]}", key=name)
        problem = space if isinstance(space, Problem) else None
        self._space = space = as_space(problem.space if problem else space, integrality)
        self._settings = resolve({**settings, "preset": preset}, problem or space)
        self._sign = -1.0 if problem and problem.maximize else 1.0
        self._budget = Budget(space.size, max_evaluations, max_generations, max_seconds)
        self._target = None if target is None else self._sign * _checked_target(target)
        self._random = Random.seeded(_checked_seed(seed))
        self._rng = self._random.counter
        self._population = Population(space, self._settings.population)
        self._breeder = Breeder(space, self._settings, self._rng)
        own = has_own_search(problem or space) and self._settings.local_search == "adaptive"
        self._own_search = OwnSearch() if own else None
        self._searches = choose_searches(
            space, self._settings, self._population, self._breeder, self._budget, self._rng, own
        )
        self._starts = self._searches.first_cells() if x0 is None else _starts(x0, space)
        self._repeats = Repeats(space) if deterministic else None
        self._history = History()
        self._births = self._settings.population
        self._source = _NEWBORN
        self._batch = self._starts
        self._asked: int | None = None
        self._message = ""

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return bool(self._message)

    @property
    def nfev(self) -> int:
        """The evaluations so far."""
        return self._budget.evaluations

    @property
    def nit(self) -> int:
        """The generations so far."""
        return self._budget.generations

    @property
    def seconds(self) -> float:
        """The run's time so far."""
        return self._budget.stopwatch.seconds()

    def add_seconds(self, seconds: float) -> None:
        """Count time that passed while the optimiser was pickled."""
        self._budget.stopwatch.add(seconds)

    def advance(
        self,
        problem: Problem,
        evaluations: int | None = None,
        generations: int | None = None,
        seconds: float | None = None,
        callback: Any = None,
    ) -> None:
        """Go on until the run is over, or for this many more evaluations, generations or seconds."""
        budget = self._budget
        most = math.inf if evaluations is None else budget.evaluations + evaluations
        last = math.inf if generations is None else budget.generations + generations
        until = None if seconds is None else budget.stopwatch.seconds() + seconds
        try:
            while not self._message and budget.generations < last and budget.evaluations < most:
                generation = budget.generations
                cells = self._ask(problem)
                batch = problem.evaluate_batch(cells) if len(cells) else Evaluations([])
                self._tell(batch.values, batch.violations)
                if callback and budget.generations > generation and callback(self.result()):
                    self.stop("stopped by the callback")
                if until is not None and budget.stopwatch.seconds() >= until:
                    break
        finally:
            budget.stopwatch.stop()

    def ask(self) -> np.ndarray:
        """The next points to evaluate, a row each. Their number varies."""
        points = self._ask(None)
        return points.astype(np.int64) if isinstance(self._space, Binary) else points.copy()

    def tell(self, values: Sequence[float] | np.ndarray, violations: Any = None) -> None:
        """Give the values of the points last asked for, and their violations: 0 for a feasible point."""
        if self._asked is None:
            raise RuntimeError("tell() needs an ask() before it")
        rows = [Evaluation.of(value) for value in values]
        told = _numbers([row.value for row in rows], self._asked, "values")
        broken = (
            np.array([row.violation for row in rows])
            if violations is None
            else _numbers(violations, len(told), "violations")
        )
        self._tell(told, np.where(np.isnan(broken), math.inf, np.maximum(broken, 0.0)))

    def result(self) -> Result:
        """The best found so far."""
        population, sign = self._population, self._sign
        if not population.alive:
            raise RuntimeError("result() needs a tell() before it")
        value, violation = float(population.values[0]), float(population.violations[0])
        message = self._message or "still running"
        if violation > 0:
            message += "; no feasible point was found"
        elif not value < math.inf:
            message += "; nothing finite was found"
        elif self._target is not None and value > self._target:
            message += "; the target was not reached"
        dtype = np.int64 if isinstance(self._space, Binary) else self._space.dtype
        return Result(
            x=population.cells[0].astype(dtype),
            fun=sign * value + 0.0,
            nfev=self._budget.evaluations,
            nit=self._budget.generations,
            success=violation == 0 and value < math.inf and (self._target is None or value <= self._target),
            message=message,
            constr_violation=violation,
            optima=[Optimum(x.astype(dtype), sign * fun + 0.0) for x, fun in self._searches.optima()],
            history=self._history.array(self._budget.evaluations) * [1.0, sign],
            seconds=self._budget.stopwatch.seconds(),
            proved=bool(self._own_search and self._own_search.proved),
        )

    def _ask(self, problem: Problem | None) -> np.ndarray:
        """Like `ask`, without the copy. With a problem, its repair and its own search are used."""
        if self._message:
            raise RuntimeError(f"the run is over: {self._message}")
        if self._asked is not None:
            raise RuntimeError("ask() needs a tell() for the points that it returned before")
        self._budget.stopwatch.start()
        while True:
            points = self._batch = self._propose(problem)
            room = self._budget.room
            if self._repeats:
                points = self._repeats.new_among(points, room)
            elif len(points) > room:
                points = points[: int(room)]
            if not len(points):
                self._tell(np.zeros(0), np.zeros(0))
            if len(points) or self._message:
                self._asked = len(points)
                return points

    def _propose(self, problem: Problem | None) -> np.ndarray:
        population = self._population
        if self._births:
            self._source, points = _NEWBORN, self._breeder.generate(max(self._births - len(self._starts), 0))
            if len(self._starts):
                points, self._starts = np.concatenate((self._starts, points)), self._starts[:0]
        elif (found := self._searches.ask()) is not None:
            self._source, points = _SEARCH, found
        else:
            # Steps 1 to 4: select, clone, cross and mutate.
            self._source, points = _CLONES, self._breeder.breed(population, self._budget.progress)
        if problem is not None and self._settings.repair:
            problem.repair(points, self._random)
        if problem is not None and self._own_search and self._source == _CLONES:
            self._own_search.improve(problem, points, population.cells[0], self._budget, self._random)
        return points

    def _tell(self, values: np.ndarray, violations: np.ndarray) -> None:
        """Like `tell`, for arrays that are known to be right, and which it may change."""
        self._asked = None
        if self._message:
            return
        population, budget, points, spent = self._population, self._budget, self._batch, len(values)
        if self._sign < 0:
            np.negative(values, out=values)
        if self._repeats:
            values, violations = self._repeats.complete(values, violations)
        if len(values) < len(points):
            points = points[: len(values)]

        if self._source == _CLONES:
            self._breeder.learn(values, violations)
            # Steps 6 and 7: compress and age. The next batch fills the vacant places.
            winner = population.compress(
                points, values, violations, self._breeder.near, self._settings.max_age
            )
            self._births = population.size - population.alive
            budget.generations += 1
            # Step 5: search locally. This takes batches of its own, which go through compression too.
            self._searches.after_clones(points, values, violations, winner)
        elif self._source == _SEARCH:
            winner = population.compress(points, values, violations, self._breeder.near)
            unevaluated = len(self._batch) - len(points)
            if unevaluated:  # The budget cut the batch short.
                values, violations = (np.append(a, [math.inf] * unevaluated) for a in (values, violations))
            self._searches.tell(values, violations, winner)
        else:
            winner = population.compress(points, values, violations, 0.0)
            self._births = 0

        if winner >= 0:
            self._note_best(budget.evaluations + min(winner + 1, spent))
        budget.spend(spent)
        if budget.timed and self._own_search and self._own_search.proved:
            feasible = population.violations[0] == 0
            self.stop("proved the solution optimal" if feasible else "proved the problem infeasible")
        elif budget.progress >= 1:
            self.stop(budget.reason())
        elif self._repeats and (reason := self._repeats.reason_to_stop()):
            self.stop(reason)

    def _note_best(self, evaluations: int) -> None:
        if self._population.violations[0] == 0:
            value = float(self._population.values[0])
            self._history.add(max(evaluations, 1), value)
            if self._target is not None and value <= self._target:
                self.stop("reached the target")

    def stop(self, reason: str) -> None:
        self._message = self._message or reason
        self._budget.stopwatch.stop()

    def emigrants(self, count: int) -> Cells:
        """Copies of the best cells, for another island."""
        return self._population.best(count)

    def immigrate(self, cells: Cells) -> int:
        """Let another island's cells compete in compression. Returns how many of them are new and stay."""
        population = self._population
        points, values, violations = (np.array(array) for array in cells)
        before = {cell.tobytes() for cell in population.cells[: population.alive]}
        if len(points) and population.compress(points, values, violations, self._breeder.near) >= 0:
            self._note_best(self._budget.evaluations)
        return sum(cell.tobytes() not in before for cell in population.cells[: population.alive])


def _checked_target(target: Any) -> float:
    if isinstance(target, bool) or not isinstance(target, numbers.Real) or not math.isfinite(target):
        raise InputError(f"must be a finite number, got {target!r}", key="target")
    return float(target)


def _checked_seed(seed: Any) -> int | None:
    if seed is None:
        return None
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31 - 1))
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"must be a whole number of at least 0, got {seed!r}", key="seed")
    return int(seed)


def _starts(x0: Any, space: Any) -> np.ndarray:
    """One starting point, or a row for each of several."""
    items = list(x0) if np.iterable(x0) else [x0]
    return np.array([space.encode(x, "x0") for x in (items if items and np.iterable(items[0]) else [items])])


def _numbers(given: Any, count: int, name: str) -> np.ndarray:
    try:
        array = np.array([as_value(item) for item in given])
    except (TypeError, InputError):
        raise InputError(f"expected one number for each point, got {given!r:.80}", key=name) from None
    if len(array) != count:
        raise InputError(f"expected {count}, one for each point asked for, got {len(array)}", key=name)
    return array
