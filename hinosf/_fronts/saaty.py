"""Saaty's analytic hierarchy process: weights from pairwise judgements, and the point that they pick."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._errors import InputError, is_whole, unknown
from hinosf._fronts.indicators import front_range, penalised
from hinosf.spaces._variables import is_number

_RANDOM_INDEX = (0.0, 0.0, 0.0, 0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49)  # By size (Saaty, 1980).
_DOUBTFUL = 0.1  # Saaty's limit on the consistency ratio.
_TOP, _LOWEST = 9, 0.11  # The ends of the scale. The lowest is 1/9 as people round it.
_BULGE = 0.02  # In ranges. A front that bulges less towards the ideal point has no knee.
_TIE_BREAK = 1e-6  # The weight of the sum beside the greatest regret.


class Priorities(NamedTuple):
    """What a set of judgements says of the objectives."""

    weights: Array
    """The principal eigenvector of the matrix of judgements, which adds up to 1."""
    consistency: float
    """Saaty's consistency ratio."""
    contradictions: tuple[str, ...]
    """If that ratio is above 0.1, the judgements that agree least with the others."""
    judged: bool
    """Whether there was any judgement."""

    @property
    def warning(self) -> str:
        """A sentence that names the contradictions."""
        ratio = f"their consistency ratio is {self.consistency:.2f}, above {_DOUBTFUL}"
        doubtful = "; ".join(self.contradictions)
        return f"the judgements contradict each other ({ratio}); look again at: {doubtful}"


def priorities(judgements: Any, objectives: int | Sequence[str]) -> Priorities:
    """The weights of some objectives, given by number or names, from judgements such as ("mass", "life", 3).

    A pair that is not judged takes the ratio that fits the others best, by least squares on the logarithms.
    An objective that no judgement names so gets the geometric mean of the weights.
    """
    names = [f"f{i}" for i in range(objectives)] if isinstance(objectives, int) else list(objectives)
    size, ratios = len(names), _ratios(judgements, names)
    if not ratios:
        return Priorities(np.full(size, 1 / size), 0.0, (), judged=False)
    (first, second), logs = np.array(list(ratios)).T, np.log(list(ratios.values()))
    fitted = np.linalg.lstsq(np.eye(size)[first] - np.eye(size)[second], logs)[0]
    matrix = np.exp(fitted[:, None] - fitted)
    matrix[first, second], matrix[second, first] = np.exp(logs), np.exp(-logs)
    roots, vectors = np.linalg.eig(matrix)
    root, vector = float(roots.real.max()), vectors[:, roots.real.argmax()].real
    ratio = max(round((root - size) / (size - 1) / _RANDOM_INDEX[size], 12), 0.0) + 0.0 if size > 2 else 0.0
    misfits = np.abs(logs - fitted[first] + fitted[second]).round(9)
    worst = [k for k in np.argsort(-misfits, kind="stable") if misfits[k] >= 0.6 * misfits.max()]
    named = (f"{names[first[k]]} over {names[second[k]]} by {math.exp(logs[k]):.3g}" for k in worst)
    return Priorities(vector / vector.sum(), ratio, tuple(named) if ratio > _DOUBTFUL else (), judged=True)


def _ratios(judgements: Any, names: list[str]) -> dict[tuple[int, int], float]:
    """The checked judgements, by the places of their two objectives."""
    if isinstance(judgements, str | Mapping) or not np.iterable(judgements):
        raise _mistake(f"expected a list such as [({names[0]!r}, {names[1]!r}, 3)], got {judgements!r:.80}")
    ratios: dict[tuple[int, int], float] = {}
    for judgement in judgements:
        if not isinstance(judgement, list | tuple) or len(judgement) != 3:
            cause = f"expected a list of judgements such as ({names[0]!r}, {names[1]!r}, 3)"
            raise _mistake(f"{cause}, but it has {judgement!r:.80}")
        i, j, ratio = _place(judgement[0], names), _place(judgement[1], names), judgement[2]
        if not (is_number(ratio) and _LOWEST <= ratio <= _TOP):
            raise _mistake(f"{ratio!r:.80} is outside Saaty's scale of 1 to 9 and their reciprocals")
        if i == j:
            raise _mistake(f"{names[i]!r} is compared with itself")
        if (earlier := ratios.get((i, j)) or 1 / ratios.get((j, i), math.inf)) == 0:
            ratios[i, j] = float(ratio)
        elif not math.isclose(earlier, ratio, rel_tol=0.02):
            both = f"{names[i]} over {names[j]} by {earlier:.3g} and by {float(ratio):.3g}"
            raise _mistake(f"two judgements contradict each other: {both}")
    return ratios


def _place(objective: Any, names: list[str]) -> int:
    if is_whole(objective):
        if not 0 <= int(objective) < len(names):
            raise _mistake(f"unknown objective {objective}; they are numbered from 0 to {len(names) - 1}")
        return int(objective)
    if not isinstance(objective, str) or objective not in names:
        raise _mistake(unknown("objective", objective, names))
    return names.index(objective)


def _mistake(cause: str) -> InputError:
    return InputError(cause, key="prefer")


def pick(losses: Array, weights: Array | None = None) -> int:
    """The row of a front that suits the weights best, or without weights its knee. Lower values are better.

    With weights, it is the row whose greatest weighted distance from the ideal point is least. Unlike a
    weighted sum, that reaches every part of a front that is not convex. The knee lies farthest beyond the
    front's ends in the direction of the ideal point; a front without one gives the row for equal weights.
    A penalised row is never picked.
    """
    losses = np.asarray(losses, float)
    rows, (ideal, nadir) = np.flatnonzero(~penalised(losses)), front_range(losses)
    regrets = (losses[rows] - ideal) / (nadir - ideal)
    if weights is None:
        sums = regrets.sum(axis=1)
        if sums.min() < min(sums[regrets.argmin(axis=0)].min(), 1.0) - _BULGE:
            return int(rows[sums.argmin()])
    else:
        regrets = regrets * weights
    return int(rows[(regrets.max(axis=1) + _TIE_BREAK * regrets.sum(axis=1)).argmin()])
