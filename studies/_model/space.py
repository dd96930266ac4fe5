"""The space in which a study searches a user's problem, and the points that it holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from hinosf import Evaluation
from hinosf.spaces import Box


@dataclass(frozen=True, eq=False)
class CellBox(Box):
    """A box that knows its variables' types, but gives and takes points as bare cells.

    So every solver deals in arrays, and a point crosses processes without a logarithm's rounding.
    """

    @classmethod
    def of(cls, box: Box) -> Self:
        return cls(box.low, box.high, box.integer, box.variables, None, box.conditions)

    @cached_property
    def _bare(self) -> Box:
        return Box(self.low, self.high, self.integer)

    def decode(self, cells: np.ndarray) -> np.ndarray:
        return cells.copy()

    def encode(self, x: Any, name: str = "x") -> np.ndarray:
        return self._bare.encode(x, name)


class Evaluated(NamedTuple):
    """A cell with its evaluation."""

    cell: np.ndarray
    evaluation: Evaluation
    seconds: float = 0.0
