"""Relations between variables: the points that are never evaluated."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._errors import InputError, unknown
from hinosf._immune.operators.generators import to_cells
from hinosf.engine._calling import LIBRARY, Caller, Convention, signature_misfit
from hinosf.spaces import Box, Space, variable_names
from hinosf.spaces._expressions import Expression
from hinosf.spaces._variables import is_number, is_same

_MOST_DRAWN = 10_000


@dataclass(frozen=True)
class _Combination:
    """For each of some variables, a tuple of values or a dict with the ends of a range."""

    asked: dict[str, Any]

    def __call__(self, point: Mapping[str, Any]) -> bool:
        return all(name in point and _is_among(point[name], it) for name, it in self.asked.items())


@dataclass(frozen=True, eq=False)
class Forbidden:
    """Says whether a point is forbidden. Call it with a dict by name, or with a cell."""

    space: Space
    tests: list[Callable[[Mapping[str, Any]], bool]] = field(default_factory=list)
    functions: list[Caller] = field(default_factory=list)

    @classmethod
    def of(
        cls, given: Any, space: Space, args: Sequence[Any] = (), convention: Convention = LIBRARY
    ) -> "Forbidden | None":
        """Read a function, an expression, a combination of values, or a list of those. None forbids nothing.

        A function is called like the objective, and gets `args` if it takes them.
        """
        if given is None or isinstance(given, Forbidden):
            return given
        forbidden = cls(space)
        try:
            for one in given if isinstance(given, list | tuple) else [given]:
                if isinstance(one, list | tuple | Forbidden) and (
                    part := cls.of(one, space, args, convention)
                ):
                    forbidden.tests.extend(part.tests)
                    forbidden.functions.extend(part.functions)
                elif isinstance(one, str):
                    forbidden.tests.append(Expression(one, variable_names(space)))
                elif isinstance(one, Mapping) and one:
                    forbidden.tests.append(_Combination({it: _asked(space, it, one[it]) for it in one}))
                elif callable(one):
                    fits = (signature_misfit(one, args, space.names or ()), signature_misfit(one, [0, *args]))
                    forbidden.functions.append(Caller(one, space, () if all(fits) else args, "", convention))
                else:
                    wanted = "a function, an expression such as 'w2 > w1', or a dict of values by name"
                    raise InputError(f"expected {wanted}, got {one!r:.80}")
        except InputError as error:
            raise InputError(error.cause, key="forbidden") from None
        return forbidden if forbidden.tests or forbidden.functions else None

    def __call__(self, point: Mapping[str, Any] | Array) -> bool:
        if isinstance(point, Mapping):
            named, outcomes = point, (self._call_by_name(it, point) for it in self.functions)
        else:
            named, outcomes = (
                self._named(point) if self.tests else {},
                (it.at(point) for it in self.functions),
            )
        try:
            if any(test(named) for test in self.tests):
                return True
        except InputError as error:
            raise InputError(error.cause, key="forbidden") from None
        return any(map(_as_truth, outcomes))

    @functools.cached_property
    def allowed_cell(self) -> Array | None:
        """The first of many random cells that is allowed, if any is."""
        rng, space = np.random.default_rng(0), self.space
        batches = (to_cells(rng.random((count, space.size)), space) for count in (10, _MOST_DRAWN))
        return next((cell.copy() for cells in batches for cell in cells if not self(cell)), None)

    def check_starts(self, starts: Array, key: str = "x0") -> None:
        """Raise if a start is forbidden or, without one, if no allowed cell can be found."""
        for cell in starts[self.mask(starts)]:
            raise InputError(f"{self.space.decode(cell)!r:.80} is forbidden", key=key)
        if not len(starts) and self.allowed_cell is None:
            cause = (
                f"forbids all of {_MOST_DRAWN:,} random points; if any point is allowed, give one as {key}"
            )
            raise InputError(cause, key="forbidden")

    def mask(self, cells: Array) -> Array:
        """Which rows of `cells` are forbidden."""
        return np.array([self(cell) for cell in cells], bool)

    def _named(self, cell: Array) -> Mapping[str, Any]:
        point: Any = self.space.decode(cell)
        return (
            point if self.space.names else dict(zip(variable_names(self.space), point.tolist(), strict=True))
        )

    def _call_by_name(self, function: Caller, point: Mapping[str, Any]) -> Any:
        if function.space.names:
            return function(dict(point))
        return function(np.array([point[name] for name in variable_names(self.space)]))


def _asked(space: Space, name: str, given: Any) -> Any:
    if name not in (names := variable_names(space)):
        raise InputError(unknown("variable", name, names))
    if isinstance(given, Mapping):
        if not (given and given.keys() <= {"low", "high"} and all(map(is_number, given.values()))):
            raise InputError(f"a range of {name!r} needs a number as low, high or both, got {given!r:.80}")
        return {"low": -math.inf, "high": math.inf} | dict(given)
    values = tuple(given) if isinstance(given, list | tuple | set | range) else (given,)
    try:
        i = names.index(name)
        return tuple(space.value(i, space.place(i, it)) if _is_listed(space, i) else it for it in values)  # type: ignore[union-attr]
    except ValueError:
        raise InputError(f"{name!r} cannot take all of {list(values)!r:.80}") from None


def _is_listed(space: Space, i: int) -> bool:
    return isinstance(space, Box) and bool(space.variables) and hasattr(space.variables[i], "values")


def _is_among(value: Any, asked: Any) -> bool:
    if isinstance(asked, dict):
        return is_number(value) and asked["low"] <= value <= asked["high"]
    return any(is_same(value, it) for it in asked)


def _as_truth(outcome: Any) -> bool:
    """A function that returns a margin, or forgets to return, would otherwise forbid all or nothing."""
    if np.ndim(outcome) or outcome not in (True, False):
        raise InputError(f"must return True or False, got {outcome!r:.80}", key="forbidden")
    return bool(outcome)
