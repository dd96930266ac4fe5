"""The optimiser for callers who evaluate the points themselves."""

import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hinosf._core.budget import Budget
from hinosf._core.context import Context
from hinosf._core.random import Random
from hinosf._core.resumable import Resumable
from hinosf._core.scales import with_finite_ranges
from hinosf._errors import InputError
from hinosf._fronts.coordinator import FrontSearch
from hinosf._portfolio import coordinator_for
from hinosf.engine import _arguments as arguments
from hinosf.engine import _driving as driving
from hinosf.engine._case_window import CaseWindow
from hinosf.engine._checks import SingleSteps
from hinosf.engine._choice import judged
from hinosf.engine._forbidden import Forbidden
from hinosf.engine._frame import read_known
from hinosf.engine._front_run import FrontRun
from hinosf.engine._island import Island
from hinosf.engine._racing import CaseRacing
from hinosf.engine._result import Result, result_of, result_with_cases
from hinosf.engine._run import Run
from hinosf.engine._settings import Settings, has_own_search
from hinosf.engine._window import Trial, Window
from hinosf.engine._workers import Workers
from hinosf.evaluation import Evaluation, Evaluations, Problem
from hinosf.spaces import as_space

_FEWEST_NOISY_ROUNDS = 3


class Optimizer(Resumable):
    """HINO-SF for a caller who evaluates the points.

    It takes a space or a problem, and `minimize`'s keywords.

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
        objectives: Any = None,
        prefer: Any = None,
        max_evaluations: int | None = None,
        max_generations: int | None = None,
        max_seconds: float | None = None,
        patience: int | None = None,
        target: float | None = None,
        seed: int | None = None,
        preset: str = "default",
        x0: Any = None,
        integrality: Any = None,
        deterministic: bool = False,
        noisy: bool = False,
        parallel: int = 1,
        known: Any = None,
        keep_evaluations: bool = False,
        cases: Any = None,
        over_cases: str | float = "mean",
        forbidden: Any = None,
        **settings: Any,
    ) -> None:
        arguments.refuse_foreign_names(settings)
        if arguments.flag(noisy, "noisy") and deterministic:
            raise InputError("cannot be true together with `deterministic`", key="noisy")
        problem = space if isinstance(space, Problem) else None
        space = as_space(problem.space if problem else space, integrality, unbounded=x0 is not None)
        starts = arguments.starts(x0, space)
        space = with_finite_ranges(space, starts)
        aims = arguments.objectives(objectives, problem, target)
        own_search = has_own_search(problem or space)
        if problem and (cases is not None or arguments.has_cases(problem)):
            if cases is not None or own_search:
                raise InputError("need a problem with `evaluate_cases` and no `improve`", key="cases")
            cases = problem.cases
        self._cases = arguments.cases(cases, over_cases, space)
        stated = problem.forbidden if problem and isinstance(problem.forbidden, Forbidden) else None
        given = stated if forbidden is None else [forbidden, stated] if stated else forbidden
        if forbidden := Forbidden.of(given, space):
            if own_search:
                raise InputError("needs a problem without a search of its own", key="forbidden")
            forbidden.check_starts(starts)
        # A paper's preset makes only the paper's evaluations, unless a study asks for the check.
        may_be_noisy = preset == "default" or getattr(problem, "may_be_noisy", False)
        context = Context(
            space,
            Settings.resolve({**settings, "preset": preset}, problem or space),
            Budget(space.searched, max_evaluations, max_generations, max_seconds, patience),
            Random.seeded(arguments.seed(seed)),
            starts,
            arguments.parallel(parallel),
            bool(noisy),
            bool(deterministic),
            problem.linear_constraints if problem else None,
            checks_noise=may_be_noisy and not (deterministic or own_search or (aims.signs and noisy)),
            forbidden=forbidden,
        )
        if noisy:  # Fresh evaluations of the answer must wait for the search's results.
            most = max(context.budget.max_evaluations / _FEWEST_NOISY_ROUNDS, 1)
            context.parallel = int(min(context.parallel, most))
        if aims.signs:
            priorities = judged(() if prefer is None else prefer, aims)
            self._run: Run = FrontRun(FrontSearch(context, aims.count, own_search), aims, priorities)
        elif prefer is not None:
            raise InputError("needs several objectives", key="prefer")
        else:
            self._run = Run(coordinator_for(context, own_search), aims)
        self._budget, self._token = context.budget, uuid.uuid4().int
        self._asked: list[int] | None = None
        earlier, known_cases = read_known(known, space, problem, aims, self._cases, forbidden)
        self._window: Window | CaseWindow = Window(self._run)
        if self._cases:
            racing = CaseRacing(self._run, self._cases, earlier, known_cases)
            self._window = CaseWindow(racing, keep_evaluations)
        else:
            self._run.kept = [] if keep_evaluations else None
            if earlier:
                self._run.take_known(earlier)

    def go_on_from(
        self, cells: np.ndarray, evaluations: Sequence[Evaluation], case_indices: Any = None
    ) -> None:
        """Before the first evaluation: take those that the same objective gave earlier.

        Without cases they come on top of the budget. With cases they are charged to it, as if this run had
        made them, and may exceed it: the run is then done, with the best point that has every case.
        """
        if isinstance(self._window, CaseWindow):
            self._window.resume_from(cells, evaluations, case_indices)
        else:
            self._run.resume_from(Evaluations.of(evaluations, cells))

    def end_with_single_steps(self) -> None:
        """Before the first evaluation: keep a few of the last ones to move each variable from the best."""
        run = self._run
        if run.context.box and self._budget.max_evaluations < math.inf and not run.objectives.signs:
            run.checks.append(SingleSteps(run.context))

    @property
    def island(self) -> Island:
        """The run as one island among several. It is outside the promise to users."""
        self._refuse_cases("cannot be used on islands")
        return Island(self._run)

    @property
    def done(self) -> bool:
        """Whether the run is over. Points that are still out may be reported all the same."""
        return bool(self._run.message)

    @property
    def has_result(self) -> bool:
        """Whether a point has been evaluated, on every case if there are cases."""
        return bool(self._run.context.incumbent)

    @property
    def parallel(self) -> int:
        """How many points to keep in flight. Under `noisy` it is at most a third of the budget."""
        return self._run.context.parallel

    @property
    def noisy(self) -> bool:
        """Whether the objective is treated as noisy, because the caller said so or a repeat has shown it."""
        return self._run.context.noisy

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

    def ask(self) -> Any:
        """The next points: an array with a row for each, or a list of dicts for named variables.

        Their number varies, unless `parallel` sets it.
        """
        self._refuse_cases("ask() cannot say which case to run; use propose() and report()")
        if self.done:
            raise RuntimeError(f"the run is over: {self._run.message}")
        if self._asked is not None:
            raise RuntimeError("ask() needs a tell() for the points that it returned before")
        self._budget.stopwatch.start()
        parallel = self._run.context.parallel
        self._asked = self._window.take(None, parallel if parallel > 1 else None)
        return self._run.context.space.decode(self._window.cells(self._asked))

    def tell(self, values: Sequence[Any] | np.ndarray, violations: Any = None) -> None:
        """Give a number or a dict for each point last asked for, and perhaps its violation: 0 if feasible."""
        if self._asked is None:
            raise RuntimeError("tell() needs an ask() before it")
        if violations is not None:
            arguments.refuse_points(values, self._run.context.space.decode(self._window.cells(self._asked)))
        batch, asked = arguments.told(values, violations, len(self._asked), self._run.objectives), self._asked
        self._asked = None
        if asked:
            self._window.settle(asked, batch)

    def propose(self) -> Trial | None:
        """One more point to evaluate, or None once the budget is handed out. It never waits for an answer.

        With cases it also gives None while its next decision needs the trials that are out.
        """
        if self.done:
            return None
        self._budget.stopwatch.start()
        return next(iter(self._trials(self._window.take(None, 1))), None)

    @property
    def pending(self) -> list[Trial]:
        """The points that are out and not yet reported, oldest first."""
        return self._trials(list(self._window.flights))

    def _trials(self, numbers: list[int]) -> list[Trial]:
        points = self._run.context.space.decode(self._window.cells(numbers))
        trials = [Trial(number, x, self._token) for number, x in zip(numbers, points, strict=True)]
        if not (self._cases and isinstance(self._window, CaseWindow)):
            return trials
        pairs = zip(trials, map(self._window.flights.__getitem__, numbers), strict=True)
        return [replace(it, case=self._cases.item(i), case_index=i, draw=draw) for it, (_, i, draw) in pairs]

    def _refuse_cases(self, cause: str) -> None:
        if self._cases:
            raise InputError(cause, key="cases")

    def report(self, trial: Trial, value: Any, violation: float | None = None) -> None:
        """Give the number or the dict that the objective returned for a proposed point, in any order.

        None gives the trial up: it counts as an evaluation that has failed.
        """
        if not isinstance(trial, Trial):
            raise InputError(f"expected what propose() returned, got {trial!r:.80}", key="trial")
        if trial.token != self._token:
            raise InputError(f"trial {trial.number} was proposed by another Optimizer", key="trial")
        if value is None:
            value = Evaluation(math.nan, math.inf, failure="given up")
        if trial.number not in self._window.flights or trial.number in (self._asked or ()):
            raise InputError(f"trial {trial.number} is not out; was it reported already?", key="trial")
        violations = None if violation is None else [violation]
        self._window.settle([trial.number], arguments.told([value], violations, 1, self._run.objectives))
        self._window.after_report(trial.number)

    def advance(
        self,
        problem: Problem,
        evaluations: int | None = None,
        generations: int | None = None,
        seconds: float | None = None,
        callback: Callable[[Result], Any] | None = None,
    ) -> None:
        """Evaluate the problem here, to the end or for this many more evaluations, generations or seconds."""
        until = driving.Slice(
            self._run,
            math.inf if evaluations is None else self.nfev + evaluations,
            math.inf if generations is None else self.nit + generations,
            math.inf if seconds is None else self.seconds + seconds,
            (lambda: callback(self.result())) if callback else None,
        )
        if until.evaluations > self.nfev and until.generations > self.nit:
            self._drive(Workers(problem), until)

    def _drive(self, workers: Workers, until: driving.Slice, synchronous: bool = True) -> None:
        run, window = self._run, self._window
        if self._asked is not None:
            raise RuntimeError("ask() needs a tell() for the points that it returned before")
        self._budget.stopwatch.start()
        try:
            is_plain = run.cache is None and not run.context.forbidden and self._budget.patience == math.inf
            if run.context.parallel > 1 or window or not is_plain:
                driving.by_window(run, window, workers, until, synchronous)
            else:
                driving.by_batches(run, workers, until)
        finally:
            self._budget.stopwatch.stop()

    def stop(self, reason: str) -> None:
        """End the run. The reason becomes its result's message."""
        self._run.stop(reason)

    def result(self) -> Result:
        """The best found so far."""
        if not self.has_result:
            raise RuntimeError("result() needs a tell() before it, and with cases a point that has them all")
        window = self._window
        return result_with_cases(window) if isinstance(window, CaseWindow) else result_of(self._run)
