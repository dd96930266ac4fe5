"""The quadratic program of an SQP step, scaled so that the DAQP solver's tolerances fit any problem."""

import math

import daqp
import numpy as np
from numpy import ndarray as Array

_NO_BOUND = 1e30  # What DAQP takes for infinity.
_SLACK_WEIGHT = 1e4  # Where the models cannot all be met, a unit of violation costs this many of curvature.


def constrained_step(
    hessian: Array, gradient: Array, jacobian: Array, low: Array, high: Array, shortest: Array, longest: Array
) -> tuple[Array, Array] | None:
    """Minimise g'd + d'Hd / 2 with low <= Jd <= high and shortest <= d <= longest.

    Returns d and each constraint's multiplier, or None if the solver fails. If no step meets the
    constraints, it takes one that nearly minimises their squared violations.
    """
    if not (np.isfinite(gradient).all() and np.isfinite(jacobian).all()):
        return None
    # Give the Hessian a unit diagonal, and each row a unit length.
    stretch = np.sqrt(hessian.diagonal())
    rows = jacobian / stretch
    lengths = np.sqrt((rows**2).sum(axis=1))
    kept = (lengths > 0) & (lengths < math.inf) & (low < math.inf) & (high > -math.inf)
    rows, lengths = rows[kept] / lengths[kept, None], lengths[kept]
    lower = np.concatenate((shortest * stretch, np.nan_to_num(low[kept] / lengths, nan=-math.inf)))
    upper = np.concatenate((longest * stretch, np.nan_to_num(high[kept] / lengths, nan=math.inf)))
    pull, size = gradient / stretch, len(gradient)
    scale = max(np.abs(pull).max(), lower.max(), -upper.min())
    multipliers = np.zeros(len(low))
    if not scale > 0:
        return np.zeros(size), multipliers
    matrix = hessian / np.outer(stretch, stretch) + 1e-13 * np.eye(size)
    lower, upper = np.maximum(lower / scale, -_NO_BOUND), np.minimum(upper / scale, _NO_BOUND)
    program = matrix, pull / scale, rows, lower, upper
    solution = _solve(*program) or _solve_elastic(*program)
    if solution is None:
        return None
    step, duals = solution
    multipliers[kept] = duals[-len(rows) :][: len(rows)] * scale / lengths
    return np.clip(step[:size] * scale / stretch, shortest, longest), multipliers


def _solve(matrix: Array, pull: Array, rows: Array, lower: Array, upper: Array) -> tuple[Array, Array] | None:
    for tolerance in (1e-14, 1e-10):  # Redundant equalities can look inconsistent under the first.
        step, _, status, details = daqp.solve(
            matrix, pull, np.ascontiguousarray(rows), upper, lower, np.zeros(len(upper), np.intc),
            primal_tol=tolerance, iter_limit=200 + 20 * len(upper),
        )  # fmt: skip
        if status > 0 and np.isfinite(step).all():
            return np.asarray(step), np.asarray(details["lam"])
    return None


def _solve_elastic(
    matrix: Array, pull: Array, rows: Array, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """Give each constraint that is violated now a slack variable, which is penalised."""
    size = len(pull)
    broken = np.flatnonzero((lower[size:] > 0) | (upper[size:] < 0))
    wider = np.diag(np.append(np.zeros(size), np.full(len(broken), _SLACK_WEIGHT)))
    wider[:size, :size] = matrix
    free, slacks = np.full(len(broken), _NO_BOUND), np.eye(len(rows))[:, broken]
    bounds = np.insert(lower, size, -free), np.insert(upper, size, free)
    return _solve(wider, np.append(pull, np.zeros(len(broken))), np.hstack((rows, slacks)), *bounds)
