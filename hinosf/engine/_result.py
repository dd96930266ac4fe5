"""What a run returns."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Optimum:
    """One of a run's distinct good solutions."""

    x: np.ndarray
    fun: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a run. Values are in the problem's own sense."""

    x: np.ndarray
    fun: float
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
    """At most 200 rows of (evaluations, best feasible value)."""
    seconds: float
    """The time of the search, without compilation."""
    proved: bool = False
    """Whether `x` is proved optimal or, if it is infeasible, that no point is feasible."""
    bound: float | None = None
    shares: dict[str, float] = field(default_factory=dict)
    constraints: dict[str | int, float] = field(default_factory=dict)
    fun_stderr: float | None = None

    def __repr__(self) -> str:
        shown = {
            "message": self.message,
            "success": self.success,
            "fun": self.fun,
            "x": np.array2string(self.x, threshold=20, max_line_width=1000),
            "constr_violation": self.constr_violation,
            "nfev": self.nfev,
            "nit": self.nit,
            "optima": f"{len(self.optima)} distinct",
        }
        return "\n".join(f"{name:>16}: {value}" for name, value in shown.items())
