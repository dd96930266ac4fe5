"""The suites of the CEC contests of 2017 and 2006, through the optional minionpy and pygmo packages."""

import importlib
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.evaluation import Evaluations, Limits, Problem
from hinosf.spaces import as_space

_CEC_2017_DIMS = (10, 30, 50, 100)
_EQUALITY_TOLERANCE = 1e-4  # That of CEC 2006, whose best known values depend on it.
_WITHOUT_FEASIBLE_POINT = "cec2006-20"
CEC_2006_DIMS = {
    f"cec2006-{number}": dim
    for number, dim in enumerate(
        (13, 20, 10, 5, 4, 2, 10, 2, 7, 8, 2, 3, 5, 10, 3, 5, 6, 9, 15, 24, 7, 22, 9, 2), start=1
    )
}
"""The number of variables of each of those problems."""


def _imported(package: str, name: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise InputError(
            f"{name} needs the {package} package: pip install {package}", key="function"
        ) from None


class Cec2017(Problem):
    """A function of CEC 2017, by its number in the contest's own code."""

    def __init__(self, name: str, dim: int) -> None:
        if dim not in _CEC_2017_DIMS:
            raise InputError(f"{name} is defined in 10, 30, 50 or 100 dimensions, not {dim}", key="dim")
        number = int(name.rpartition("-")[2])
        self._function = _imported("minionpy", name).CEC2017Functions(number, dim)
        self.name, self.space, self.optimum = name, as_space([(-100, 100)] * dim), 100.0 * number

    def __reduce__(self) -> tuple[Any, ...]:
        return Cec2017, (self.name, self.space.size)

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        return Evaluations(self._function(cells.tolist()))


class Cec2006(Problem):
    """A constrained problem of CEC 2006. Its equalities come before its inequalities."""

    def __init__(self, name: str, dim: int) -> None:
        if dim != CEC_2006_DIMS[name]:
            raise InputError(f"{name} has {CEC_2006_DIMS[name]} dimensions, not {dim}", key="dim")
        pygmo = _imported("pygmo", name)
        source = pygmo.cec2006(int(name.rpartition("-")[2]))
        self._problem = problem = pygmo.problem(source)
        self.name, self.space = name, as_space(np.column_stack(problem.get_bounds()))
        if name != _WITHOUT_FEASIBLE_POINT:
            self.optimum = float(problem.fitness(source.best_known())[0])
        ranges = [(0.0, 0.0, _EQUALITY_TOLERANCE)] * problem.get_nec() + [
            (-np.inf, 0.0, 0.0)
        ] * problem.get_nic()
        self._limits = Limits(list(range(len(ranges))), ranges)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cec2006, (self.name, self.space.size)

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        results = np.array([self._problem.fitness(cell) for cell in cells])
        return Evaluations(results[:, 0].copy(), None, results[:, 1:].copy(), self._limits)


CONTESTS: dict[str, type[Cec2017 | Cec2006]] = {f"cec2017-{number}": Cec2017 for number in range(1, 31)}
CONTESTS |= dict.fromkeys(CEC_2006_DIMS, Cec2006)
