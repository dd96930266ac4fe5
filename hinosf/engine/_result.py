"""What a run returns."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.engine._case_window import CaseWindow
from hinosf.engine._choice import Choice, FrontPoint, choice_from
from hinosf.engine._frame import frame_of, frame_of_calls
from hinosf.engine._front_run import FrontRun
from hinosf.engine._run import Run
from hinosf.evaluation import Evaluation, Evaluations, Objectives


@dataclass(frozen=True, eq=False)
class Optimum:
    """One of a run's distinct good solutions."""

    x: Any
    fun: float


@dataclass(frozen=True, eq=False)
class Start:
    """The means of the fresh evaluations of a starting point, named like those of the answer."""

    fun: float
    fun_stderr: float | None
    fun_samples: int
    constr_violation: float


class _Deferred:
    """A field of `Result` that may be given a function, which is called when the field is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._key = f"_{name}"

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if callable(value := None if result is None else vars(result).get(self._key)):
            value = vars(result)[self._key] = value()
        return value

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._key] = value


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a run. Values are in the problem's own sense. `result["x"]` is `result.x`."""

    x: Any
    """The answer: an array, or a dict for named variables."""
    fun: Any
    """The value at `x`. For several objectives it is an array, or a dict if they have names."""
    nfev: int
    """Evaluations, local search included."""
    nit: int
    """Generations."""
    success: bool
    """Whether `x` is feasible, has a value, and reaches the target if there is one."""
    message: str
    constr_violation: float
    """By how much `x` breaks the constraints; 0 when it is feasible."""
    optima: list[Optimum]
    """Distinct feasible solutions, best first."""
    history: np.ndarray
    """At most 200 rows of (evaluations, best feasible value); none for several objectives."""
    seconds: float
    """The time of the search, without compilation."""
    proved: bool = False
    """Whether `x` is proved optimal or, if it is infeasible, that no point is feasible."""
    shares: dict[str, float] = field(default_factory=dict)
    """The share of the evaluations that each part of the algorithm spent, largest first."""
    constraints: dict[str | int, float] = field(default_factory=dict)
    """Each constraint's value at `x`, by its name or number."""
    noisy: bool = False
    """Whether the objective was treated as noisy, because the caller said so or a repeat showed it."""
    fun_stderr: Any = None
    """The standard error of `fun`, for a noisy objective."""
    fun_samples: int = 0
    """For a noisy objective, the number of fresh evaluations whose mean is `fun`."""
    start: Start | None = None
    """For a noisy objective, what fresh evaluations say of the best `x0`."""
    known_wrong: int = 0
    """How many of the `known` points gave other results when they were evaluated afresh."""
    bound: Any = _Deferred()
    """A value that is proved to be at least as good as the optimum, or None. It is worked out when read."""
    evaluations: Any = _Deferred()
    """With `keep_evaluations`, a pandas frame with a row for each evaluation; otherwise None."""
    front: list[FrontPoint] | None = None
    """For several objectives, the feasible points that none dominates; otherwise None.

    It has at most 1,000 points, which include its ends, in order of the first objective, best first.
    """
    cases: Any = _Deferred()
    """With cases, a pandas frame with a row for each case at `x`; otherwise None."""
    _case_evaluations: tuple[Evaluation, ...] = ()
    """The rows of `cases` as plain data."""
    _objectives: Objectives | None = None

    def choose(self, judgements: Any = ()) -> Choice:
        """The point of the front that judgements such as `[("mass", "life", 3)]` pick, or else its knee.

        That one says that mass matters 3 times as much as life, on Saaty's scale of 1 to 9.
        """
        if self.front is None or self._objectives is None:
            raise InputError("choose() needs a run with several objectives")
        return choice_from(self.front, self._objectives, judgements)

    def _defer(self, name: str, make: Callable[[], Any]) -> None:
        object.__setattr__(self, name, make)

    def keys(self) -> list[str]:
        """The names of the fields, so that `dict(result)` works as it does for SciPy's results."""
        return [it.name for it in fields(self) if not it.name.startswith("_")]

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return getattr(self, name)

    def __repr__(self) -> str:
        x = self.x if isinstance(self.x, dict) else np.array2string(self.x, threshold=20, max_line_width=1000)
        shown = {
            "message": self.message,
            "success": self.success,
            "fun": f"{self.fun} ± {self.fun_stderr:.2g}" if isinstance(self.fun_stderr, float) else self.fun,
            "x": x,
            "constr_violation": self.constr_violation,
            "nfev": self.nfev,
            "nit": self.nit,
        }
        if self.front is None:
            shown["optima"] = f"{len(self.optima)} distinct"
        else:
            shown["front"] = f"{len(self.front)} points"
        return "\n".join(f"{name:>16}: {value}" for name, value in shown.items())


def result_of(run: Run) -> Result:
    """The run's result so far."""
    result = _front_result(run, run) if isinstance(run, FrontRun) else _single_result(run, run)
    if run.kept is not None:
        arguments = run.context.space, run.kept, len(run.kept), run.objectives.labels
        result._defer("evaluations", functools.partial(frame_of, *arguments))
    return result


def result_with_cases(window: CaseWindow) -> Result:
    """The result so far of a run with cases."""
    racing = window.racing
    run, ledger, labels = racing.answering(), racing.run, racing.run.objectives.labels
    if isinstance(run, FrontRun):
        result = _front_result(run, ledger)
        cell = (result.front[run.pick(result.front)] if result.front else run.fallback())._cell
    else:
        result, cell = _single_result(run, ledger), run.coordinator.best().x
    repeats = (racing.log.point(cell).rows[case] for case in racing.log.every_case)
    fresh = (rows[-result.fun_samples :] if result.fun_samples else rows[:1] for rows in repeats)
    rows = tuple(Evaluations.of(it).mean()[0] if it[1:] else it[0] for it in fresh)
    calls = [(cell, case, row) for case, row in enumerate(rows)]
    result = replace(result, _case_evaluations=rows)
    result._defer("cases", functools.partial(frame_of_calls, None, racing.cases, calls, len(calls), labels))
    if (kept := window.kept) is not None:
        arguments = run.context.space, racing.cases, kept, len(kept), labels
        result._defer("evaluations", functools.partial(frame_of_calls, *arguments))
    return result


def _result(run: Run, ledger: Run, faults: list[str], remarks: list[str], **answer: Any) -> Result:
    """The answer of `run`, with what `ledger` has spent. Only with cases are they two.

    The message has the `faults`, which deny success, and then the `remarks`.
    """
    budget, noisy = ledger.context.budget, run.context.noisy
    if wrong := run.known.wrong if run.known and not noisy else 0:
        remarks = [*remarks, f"{wrong} of the known points gave other results when evaluated afresh"]
    spenders = sorted(budget.spenders.items(), key=lambda pair: -pair[1])
    return Result(
        nfev=budget.evaluations,
        nit=budget.generations,
        success=not faults and not ledger.message.startswith("interrupted"),
        message="; ".join([ledger.message or "still running", *faults, *remarks]),
        seconds=budget.stopwatch.seconds(),
        proved=run.coordinator.proved,
        shares={name: spent / budget.evaluations for name, spent in spenders if spent},
        noisy=noisy,
        known_wrong=wrong,
        **answer,
    )


def _front_result(run: FrontRun, ledger: Run) -> Result:
    front, faults, remarks = run.front(), [], []
    answer = front[run.pick(front)] if front else run.fallback()
    violation = 0.0 if front else run.context.incumbent.cell.violation
    if not front:
        faults.append("no feasible point was found" if violation > 0 else "nothing finite was found")
    elif run.context.noisy and not answer.fun_samples:
        remarks.append("the front has not been evaluated afresh, so its values are lucky draws")
    point = {name: it for name, it in vars(answer).items() if not name.startswith("_")}
    point |= {"constr_violation": violation, "optima": [], "history": np.zeros((0, 2))}
    return _result(run, ledger, faults, remarks, front=front, _objectives=run.objectives, **point)


def _single_result(run: Run, ledger: Run) -> Result:
    coordinator, value, decode = run.coordinator, run.objectives.value, run.context.space.decode
    best, faults, remarks = coordinator.best(), [], []
    if best.violation > 0:
        faults.append("no feasible point was found")
    elif not best.value < math.inf:
        faults.append("nothing finite was found")
    elif run.objectives.target is not None and not run.objectives.reaches_target(value(best.value)):
        faults.append("the target was not reached")
    fresh, start = coordinator.estimate(), coordinator.start_estimate()
    if ledger.noticed_noise:
        consequence = ", so the value is a mean of fresh evaluations" if fresh else ""
        remarks.append(f"the objective is noisy{consequence}")
    history = ledger.history.array(ledger.context.budget.evaluations)
    if run.context.noisy:  # Lucky draws must not make the curve end below the estimate.
        history[:, 1] = np.fmax(history[:, 1], best.value)
    return _result(
        run,
        ledger,
        faults,
        remarks,
        x=decode(best.x),
        fun=value(best.value),
        constr_violation=best.violation,
        optima=[Optimum(decode(cell.x), value(cell.value)) for cell in coordinator.optima()],
        history=np.column_stack((history[:, 0], value(history[:, 1]))),
        constraints=dict(coordinator.best_constraints()),
        fun_stderr=fresh and _finite(fresh.stderr),
        fun_samples=fresh.samples if fresh else 0,
        start=start
        and Start(value(start.cell.value), _finite(start.stderr), start.samples, start.cell.violation),
        bound=value(best.value) if coordinator.proved and not best.violation else None,
    )


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
