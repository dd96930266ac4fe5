"""The BBOB and CEC functions, through the optional `ioh` package."""

from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.evaluation import Evaluations, Problem
from hinosf.spaces import as_space

SUITE_NAMES = {
    f"{suite}-{number}": offset + number
    for suite, offset, count in (("bbob", 0, 24), ("cec2022", 1000, 12), ("cec2013", 1100, 20))
    for number in range(1, count + 1)
}
_CEC_2022_DIMS = (2, 10, 20)
_CEC_2022_HYBRIDS = ("cec2022-6", "cec2022-7", "cec2022-8")
"""These share their variables out among three or more functions."""


class SuiteFunction(Problem):
    def __init__(self, name: str, dim: int, instance: int) -> None:
        try:
            import ioh
        except ImportError:
            raise InputError(f"{name} needs the ioh package: pip install ioh", key="function") from None
        if name.startswith("cec2022") and dim not in _CEC_2022_DIMS:
            raise InputError(f"{name} is defined in 2, 10 or 20 dimensions, not {dim}", key="dim")
        if name in _CEC_2022_HYBRIDS and dim == 2:
            raise InputError(f"{name} is defined in 10 or 20 dimensions, not 2", key="dim")
        try:
            self._function = ioh.get_problem(SUITE_NAMES[name], instance, dim, ioh.ProblemClass.REAL)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{name} is not defined in {dim} dimensions: {error}", key="dim") from None
        about, bounds = self._function.meta_data, self._function.bounds
        if about.n_variables != dim:
            raise InputError(f"{name} has {about.n_variables} dimensions, not {dim}", key="dim")
        self.name, self._instance = name, instance
        self.space = as_space(np.column_stack((bounds.lb, bounds.ub)))
        self.maximize = about.optimization_type.name == "MAX"
        self.optimum = float(self._function.optimum.y)

    def __reduce__(self) -> tuple[Any, ...]:
        return SuiteFunction, (self.name, self.space.size, self._instance)  # ioh's objects do not pickle.

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        return Evaluations(self._function(cells.tolist()))
