"""A user's Python function, with its constraints and gradient, as a problem."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from numba.core.errors import TypingError
from numba.extending import is_jitted
from numpy import ndarray as Array

from hinosf._errors import InputError
from hinosf.engine._calling import LIBRARY, NO_CASE, Caller, Convention
from hinosf.engine._constraints import Constraint, as_constraints, linear_part
from hinosf.engine._forbidden import Forbidden
from hinosf.evaluation import Evaluation, Evaluations, Limits, Objectives, Problem
from hinosf.evaluation._evaluation import Name, as_value
from hinosf.evaluation._table import shared_limits
from hinosf.io.cases import Cases
from hinosf.spaces import Box, as_space

_FLOATS = frozenset((float, np.float64))


def attach_finished_part(error: BaseException, batch: Evaluations) -> None:
    """Let an error from the middle of a batch carry the evaluations that were made before it."""
    vars(error)["_finished_part"] = batch


def finished_part(error: BaseException) -> Evaluations | None:
    """Take from an error the evaluations that its batch had made before it, if there were any."""
    return vars(error).pop("_finished_part", None)


def joined_until_error(parts: Iterable[Evaluations]) -> Evaluations:
    """One batch of parts that are evaluated as they are taken. An error carries those before it."""
    done = []
    try:
        for part in parts:
            done.append(part)
    except BaseException as error:
        if done := [*done, *filter(None, [finished_part(error)])]:
            attach_finished_part(error, Evaluations.joined(done))
        raise
    return Evaluations.joined(done)


class Objective(Problem):
    """The problem that `minimize` solves. Its arguments are those of `minimize`, and a study's convention."""

    def __init__(
        self,
        fun: Callable[..., Any],
        space: Any,
        args: Any = (),
        constraints: Any = (),
        *,
        vectorized: bool = False,
        maximize: bool = False,
        equality_tolerance: float | None = None,
        jac: Any = None,
        objectives: Any = None,
        cases: Cases | None = None,
        forbidden: Any = None,
        convention: Convention = LIBRARY,
    ) -> None:
        if not callable(fun):
            raise InputError(f"must be a function, got {fun!r:.80}", key="fun")
        self.name = str(getattr(fun, "__name__", "objective"))
        self.space = space = as_space(space)
        self.maximize, self.vectorized, self.cases = maximize, vectorized, cases
        args = tuple(args) if isinstance(args, tuple | list) else (args,)
        case_names = cases.names if cases else ()
        caller = functools.partial(Caller, space=space, convention=convention, case_names=case_names)
        self._fun = caller(fun, args=args, may_name=not (vectorized and convention.arrays))
        if jac in (None, False, "2-point", "3-point", "cs"):
            jac = None
        elif not (jac is True or callable(jac)) or not isinstance(space, Box):
            raise InputError(f"must be a function or True, with bounds; got {jac!r:.80}", key="jac")
        self._jac = caller(jac, args=args, key="jac") if callable(jac) else jac
        stated = Objectives.of(objectives)
        self.objectives = stated if stated.signs else None
        if self.objectives and self._jac:
            raise InputError("is for one objective", key="jac")
        self.forbidden = Forbidden.of(forbidden, space, args, convention)
        given = as_constraints(constraints, equality_tolerance, functools.partial(caller, key="constraints"))
        taken = {name for it in (self._fun, *(it.fun for it in given)) for name in it.case_names}
        if lacking := ", ".join(name for name in case_names if name not in taken):
            raise InputError(f"neither the objective nor a constraint has a parameter {lacking}", key="cases")
        # The linear ones are measured last, which is how the searches tell their columns.
        self._order = sorted(range(len(given)), key=lambda i: given[i].is_linear_in(space))
        self._constraints = [given[i] for i in self._order]
        self.linear_constraints = linear_part(self._constraints, space)
        self._guarded = any(np.any(it.keep_feasible) for it in self._constraints)
        takes_arrays = self._fun.is_plain and not self._fun.space.names
        self.compiled = is_jitted(fun) and takes_arrays and jac is not True and not self.objectives
        """Whether a whole batch is evaluated without returning to Python."""
        self._limits: dict[tuple[Any, ...], Limits] = {}
        if vectorized and space.names and space.conditions:
            raise InputError("needs variables without `when`", key="vectorized")

    def evaluate_batch(self, cells: Array, case: Mapping[str, Any] = NO_CASE) -> Evaluations:
        returned: Any = []
        measured: list[list[Array]] = []
        try:
            if self._constraints:
                self._call_with_constraints(cells, case, returned, measured)
            else:
                returned = self._call(cells, case, returned)
        except BaseException as error:
            if count := min(len(returned), len(measured)) if self._constraints else len(returned):
                with suppress(InputError):
                    part = self._batch(cells, case, returned[:count], measured[:count])
                    part.gradient = None  # The run is over, and the error may have to be pickled.
                    attach_finished_part(error, part)
            raise
        is_plain = not (measured or self._jac or self.objectives)
        if is_plain and (type(returned) is Array or _FLOATS.issuperset(map(type, returned))):
            return Evaluations(returned)
        return self._batch(cells, case, returned, measured)

    def evaluate_cases(self, cells: Array, case_indices: Array, draws: Array) -> Evaluations:
        """Neighbouring calls on one case are one batch, for a vectorised function."""
        ends = [0, *(np.flatnonzero(np.diff(case_indices)) + 1).tolist(), len(cells)]
        return joined_until_error(
            self.evaluate_batch(cells[first:last], self.cases.keywords(case_indices[first]))
            for first, last in itertools.pairwise(ends)
        )

    def add_separate_constraints(self, cells: Array, batch: Evaluations, case_indices: Any = None) -> None:
        """Complete what the function returned for these cells, without calling it again."""
        if self.cases and case_indices is None and any(it.fun.case_names for it in self._constraints):
            return
        cases = [NO_CASE] * len(cells) if case_indices is None else map(self.cases.keywords, case_indices)
        if self._constraints:
            calls = zip(cells, cases, strict=True)
            self._add_constraints(batch, [[it.values(*call) for it in self._constraints] for call in calls])

    def _batch(
        self, cells: Array, case: Mapping[str, Any], returned: Any, measured: list[list[Array]]
    ) -> Evaluations:
        if self._jac is True:
            returned, gradients = _values_and_gradients(returned)
        if self.objectives:
            batch = self.objectives.table(returned)
        elif _FLOATS.issuperset(map(type, returned)):
            batch = Evaluations(returned)
        elif any(isinstance(it, Mapping | Evaluation) for it in returned):
            batch = Evaluations.of(returned)
        else:
            batch = Evaluations(list(map(as_value, returned)))
        if measured:
            self._add_constraints(batch, measured)
        if self._jac is True:
            batch.gradient = lambda i: self._gradient(gradients[i], cells[i])
        elif self._jac:
            batch.gradient = lambda i: self._gradient(self._jac.at(cells[i], case), cells[i])
        return batch

    def _call(self, cells: Array, case: Mapping[str, Any], returned: list[Any]) -> Any:
        """What the function returns for each cell.

        Single calls fill `returned`, so Ctrl-C or an error does not lose them.
        """
        caller = self._fun
        points = caller.space.decode(cells)  # A copy, since the function may change or keep its argument.
        if self.vectorized:
            return self._call_once(points, case)
        if self.compiled:
            try:
                _compiled_loop(caller.function)(points, values := np.empty(len(points)), *caller.args)
                return values
            except TypingError:  # It returns an array, say. Calling it from Python shows any real fault.
                self.compiled = False
        fun, args = (caller.function, caller.args) if caller.is_plain else (caller, (case,))
        for x in points:
            returned.append(fun(x, *args))
        return returned

    def _call_once(self, points: Any, case: Mapping[str, Any]) -> Any:
        """A vectorised call. Named variables come as an array each."""
        count = len(points)
        if names := self._fun.space.names:
            points = {name: np.array([point[name] for point in points]) for name in names}
        returned = self._fun(points, case)
        if self._jac is True:
            return list(zip(*returned, strict=True))
        if isinstance(returned, Mapping):
            return [_row(returned, i, count) for i in range(count)]
        if self.objectives:
            return _columns(returned, count, self.objectives.count)
        return _numbers(returned, count)

    def _call_with_constraints(
        self, cells: Array, case: Mapping[str, Any], returned: list[Any], measured: list[list[Array]]
    ) -> None:
        """Fill both lists. The function and its constraints get a point in turn, to share a simulation."""
        if together := (self.vectorized or self.compiled) and not self._guarded:
            returned.extend(self._call(cells, case, []))
        for i in range(len(cells)):
            if not (together or self._guarded):
                returned.extend(self._call(cells[i : i + 1], case, []))
            measured.append([it.values(cells[i], case) for it in self._constraints])
            if self._guarded:
                is_barred = any(map(Constraint.forbids, self._constraints, measured[i]))
                worst = -math.inf if self.maximize else math.inf
                skipped = (worst, None) if self._jac is True else worst
                returned.extend([skipped] if is_barred else self._call(cells[i : i + 1], case, []))

    def _add_constraints(self, batch: Evaluations, measured: list[list[Array]]) -> None:
        """Put the values of the separate constraints after those that the objective returned."""
        sizes = [tuple(map(len, parts)) for parts in measured]
        if batch.constraints is None and batch.details is None and len(set(sizes)) == 1:
            batch.limits = self._limits_for((), sizes[0])
            values = np.concatenate([it for parts in measured for it in parts])
            batch.constraints = values.reshape(len(batch), -1)
            batch.violations = batch.violations + batch.limits.violations(batch.constraints)
            return
        own, rows = batch.limits.names if batch.limits else (), []
        for i, parts in enumerate(measured):
            row, limits = batch[i], self._limits_for(own, sizes[i])
            added = Evaluations([0.0], None, np.concatenate(parts), limits)[0]
            merged = {"constraints": row.constraints | added.constraints, "limits": row.limits | added.limits}
            rows.append(replace(row, violation=row.violation + added.violation, **merged))  # type: ignore[arg-type]
        whole = Evaluations.of(rows)
        batch.violations, batch.constraints = whole.violations, whole.constraints
        batch.limits, batch.details = whole.limits, whole.details

    def _limits_for(self, taken: tuple[Name, ...], sizes: tuple[int, ...]) -> Limits:
        """The names and ranges of the separate constraints, numbered on from those that are `taken`."""
        if (taken, sizes) not in self._limits:
            names: list[Name] = []
            ranges = []
            for constraint, place, size in zip(self._constraints, self._order, sizes, strict=True):
                first = len(taken) + sum(it for at, it in zip(self._order, sizes, strict=True) if at < place)
                numbered = range(first, first + size)
                named = [constraint.name] if size == 1 else [f"{constraint.name}[{i}]" for i in range(size)]
                names += named if constraint.name else numbered  # type: ignore[arg-type]
                ranges += constraint.ranges(size)
            for name in set(names) & set(taken):
                raise InputError(f"the objective returns a constraint {name!r} too", key="constraints")
            self._limits[taken, sizes] = shared_limits(tuple(names), tuple(ranges))
        return self._limits[taken, sizes]

    def _gradient(self, given: Any, cell: Array) -> Array | None:
        """The gradient by each coordinate of the cell. One by name may leave variables out."""
        space = self.space
        if given is None or not isinstance(space, Box):
            return None
        if space.names and isinstance(given, Mapping):
            given = [given.get(name, 0.0) for name in space.names]
        gradient = np.array(given, dtype=float).ravel()
        if len(gradient) != space.size:
            raise InputError(f"expected {space.size} numbers, got {given!r:.80}", key="jac")
        for i in np.flatnonzero(space.translated & ~space.integer).tolist():  # It has a log scale.
            gradient[i] *= space.value(i, cell[i]) * space.present(cell)[i]
        return gradient


def _values_and_gradients(returned: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in returned):
        raise InputError("with True, the function must return its value and its gradient", key="jac")
    return [value for value, _ in returned], [gradient for _, gradient in returned]


@functools.lru_cache(maxsize=16)
def _compiled_loop(fun: Callable[..., Any]) -> Callable[..., None]:
    def loop(points: Array, values: Array, *args: Any) -> None:
        for i in range(len(points)):
            values[i] = fun(points[i], *args)

    return numba.njit(loop)


def _row(columns: Any, i: int, count: int) -> Any:
    """One point's part of the dict that a vectorised function returned."""
    if isinstance(columns, Mapping):
        return {name: _row(column, i, count) for name, column in columns.items()}
    if isinstance(columns, list | tuple) and all(np.ndim(column) for column in columns):
        return [_row(column, i, count) for column in columns]
    if np.shape(columns)[:1] != (count,):
        cause = f"a vectorized objective must give each output for all {count} points, got {columns!r:.80}"
        raise InputError(cause)
    return columns[i]


def _columns(returned: Any, count: int, objectives: int) -> Array:
    """The rows that a vectorised function of several objectives gave, as a matrix or a tuple of columns."""
    is_columns = isinstance(returned, tuple) or (isinstance(returned, list) and len(returned) != count)
    try:
        array: Array = np.ma.filled(np.ma.asarray(returned, float), np.nan)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if (array.T if is_columns else array).shape != (count, objectives):
        cause = f"a vectorized function must return shape {(count, objectives)}, or a tuple of its columns"
        raise InputError(f"{cause}; got shape {array.shape}", key="objectives")
    return array.T.copy() if is_columns else array


def _numbers(returned: Any, count: int) -> Array:
    array = np.asarray(returned)
    if array.dtype.kind not in "fiub" or array.size != count:
        raise InputError(
            f"a vectorized objective gets a row for each point and must return a number for each: "
            f"expected {count} numbers, got shape {array.shape} of {array.dtype}"
        )
    if isinstance(returned, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(returned), np.nan, array)
    return array.reshape(count).astype(float)
