"""The suites of BBOB and the CEC contests, through the optional ioh, minionpy and pygmo packages."""

import importlib
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.evaluation import Evaluations, Limits, Problem
from hinosf.spaces import as_space

_IOH_OFFSETS = {"bbob": 0, "cec2022": 1000, "cec2013": 1100}
_CEC_2022_DIMS, _CEC_2017_DIMS = (2, 10, 20), (10, 30, 50, 100)
_CEC_2022_HYBRIDS = (6, 7, 8)
"""These share their variables out among three or more functions."""
_EQUALITY_TOLERANCE = 1e-4  # That of CEC 2006, whose best known values depend on it.
_WITHOUT_FEASIBLE_POINT = "cec2006-20"
_CEC_2006_SIZES = (13, 20, 10, 5, 4, 2, 10, 2, 7, 8, 2, 3, 5, 10, 3, 5, 6, 9, 15, 24, 7, 22, 9, 2)
CEC_2006_DIMS = {f"cec2006-{number}": dim for number, dim in enumerate(_CEC_2006_SIZES, start=1)}
"""The number of variables of each of those problems."""


class _SuiteFunction(Problem):
    """A function from another package. Its objects do not pickle, so a copy is built afresh."""

    _function: Any

    def __init__(self, name: str, dim: int, instance: int) -> None:
        self.name, self._instance = name, instance
        suite, number = name.split("-")
        self._build(suite, int(number), dim)

    def _build(self, suite: str, number: int, dim: int) -> None:
        """Set `_function`, `space` and `optimum`, or refuse the dimension."""
        raise NotImplementedError

    def _imported(self, package: str) -> Any:
        try:
            return importlib.import_module(package)
        except ImportError:
            cause = f"{self.name} needs the {package} package: pip install {package}"
            raise InputError(cause, key="function") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.space.size, self._instance)

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        return Evaluations(self._function(cells.tolist()))


class IohFunction(_SuiteFunction):
    """A function of BBOB, CEC 2022 or the niching contest of CEC 2013."""

    def _build(self, suite: str, number: int, dim: int) -> None:
        name, ioh, code = self.name, self._imported("ioh"), _IOH_OFFSETS[suite] + number
        if suite == "cec2022" and dim not in _CEC_2022_DIMS:
            raise InputError(f"{name} is defined in 2, 10 or 20 dimensions, not {dim}", key="dim")
        if suite == "cec2022" and number in _CEC_2022_HYBRIDS and dim == 2:
            raise InputError(f"{name} is defined in 10 or 20 dimensions, not 2", key="dim")
        try:
            self._function = ioh.get_problem(code, self._instance, dim, ioh.ProblemClass.REAL)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{name} is not defined in {dim} dimensions: {error}", key="dim") from None
        about, bounds = self._function.meta_data, self._function.bounds
        if about.n_variables != dim:
            raise InputError(f"{name} has {about.n_variables} dimensions, not {dim}", key="dim")
        self.space = as_space(np.column_stack((bounds.lb, bounds.ub)))
        self.maximize = about.optimization_type.name == "MAX"
        self.optimum = float(self._function.optimum.y)


class Cec2017(_SuiteFunction):
    """A function of CEC 2017, by its number in the contest's own code."""

    def _build(self, suite: str, number: int, dim: int) -> None:
        if dim not in _CEC_2017_DIMS:
            raise InputError(f"{self.name} is defined in 10, 30, 50 or 100 dimensions, not {dim}", key="dim")
        self._function = self._imported("minionpy").CEC2017Functions(number, dim)
        self.space, self.optimum = as_space([(-100, 100)] * dim), 100.0 * number


class Cec2006(_SuiteFunction):
    """A constrained problem of CEC 2006. Its equalities come before its inequalities."""

    def _build(self, suite: str, number: int, dim: int) -> None:
        if dim != CEC_2006_DIMS[self.name]:
            raise InputError(f"{self.name} has {CEC_2006_DIMS[self.name]} dimensions, not {dim}", key="dim")
        pygmo = self._imported("pygmo")
        problem = self._function = pygmo.problem(source := pygmo.cec2006(number))
        self.space = as_space(np.column_stack(problem.get_bounds()))
        if self.name != _WITHOUT_FEASIBLE_POINT:
            self.optimum = float(problem.fitness(source.best_known())[0])
        equalities = [(0.0, 0.0, _EQUALITY_TOLERANCE)] * problem.get_nec()
        ranges = equalities + [(-np.inf, 0.0, 0.0)] * problem.get_nic()
        self._limits = Limits(range(len(ranges)), ranges)

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        results = np.array([self._function.fitness(cell) for cell in cells])
        return Evaluations(results[:, 0].copy(), None, results[:, 1:].copy(), self._limits)


_SUITES: dict[str, tuple[type[_SuiteFunction], int]] = {
    "bbob": (IohFunction, 24),
    "cec2022": (IohFunction, 12),
    "cec2013": (IohFunction, 20),
    "cec2017": (Cec2017, 30),
    "cec2006": (Cec2006, 24),
}
SUITE_FUNCTIONS = {f"{suite}-{i + 1}": kind for suite, (kind, count) in _SUITES.items() for i in range(count)}
