"""The points of a front as the user gets them, and the choice of one."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hinosf._errors import InputError, InputWarning
from hinosf._fronts.saaty import Priorities, pick, priorities
from hinosf.evaluation import Objectives


@dataclass(frozen=True, eq=False)
class FrontPoint:
    """One point of a front."""

    x: Any
    fun: Any
    """The value of each objective in its own sense: an array, or a dict if they have names."""
    constraints: dict[str | int, float] = field(default_factory=dict)
    fun_stderr: Any = None
    """Under noise, the standard error of each value."""
    fun_samples: int = 0
    """Under noise, the number of fresh evaluations whose means are `fun`."""
    _cell: Any = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Choice:
    """The point that some judgements pick from a front."""

    x: Any
    fun: Any
    constraints: dict[str | int, float]
    weights: Any
    """The weight of each objective, in the form of `fun`. They add up to 1."""
    consistency: float
    """Saaty's consistency ratio: 0 for judgements that agree, and above 0.1 for doubtful ones."""
    contradictions: tuple[str, ...]
    """Above that ratio, the judgements that agree least with the others."""
    index: int
    """The point's place in the front."""


def judged(judgements: Any, objectives: Objectives) -> Priorities:
    """The priorities that follow from the judgements, with a warning if they contradict each other."""
    found = priorities(judgements, objectives.names or objectives.count)
    if found.contradictions:
        warnings.warn(InputWarning(found.warning), stacklevel=4)
    return found


def picked(front: Sequence[FrontPoint], objectives: Objectives, found: Priorities) -> int:
    """The place of the point that suits the priorities best."""
    values = np.array([list(it.fun.values()) if isinstance(it.fun, Mapping) else it.fun for it in front])
    return pick(values * objectives.signs, found.weights if found.judged else None)


def choice_from(front: Sequence[FrontPoint], objectives: Objectives, judgements: Any) -> Choice:
    """The point that the judgements pick, or the knee if there are none."""
    found = judged(judgements, objectives)
    if not front:
        raise InputError("the front is empty, since no feasible point with finite values was found")
    point = front[index := picked(front, objectives, found)]
    judgement = objectives.labelled(found.weights), found.consistency, found.contradictions
    return Choice(point.x, point.fun, point.constraints, *judgement, index)
