"""What a problem's objective aims at: its sense, the order of its values, and its target."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinosf.evaluation._table import Evaluations

Rank = tuple[float, float]
"""A point's violation and its loss. Points sort by this pair, so feasible ones come first."""
LAST: Rank = (math.inf, math.inf)


@dataclass(frozen=True)
class Objectives:
    """Turns values, which are in the problem's own sense, into losses, of which lower is always better."""

    maximize: bool = False
    target: float | None = None
    """A value that is good enough to end a run."""

    def loss(self, value: Any) -> Any:
        """The loss of a value, or of each in an array."""
        return 0.0 - value if self.maximize else value

    def value(self, loss: Any) -> Any:
        """The value that has this loss."""
        return self.loss(loss) + 0.0

    def rank(self, value: float | None, violation: float | None = 0.0) -> Rank:
        """The key by which results sort, best first. A missing or NaN value ranks last."""
        if value is None or math.isnan(value):
            return LAST
        return math.inf if violation is None else violation, self.loss(value)

    def reaches_target(self, value: float | None, violation: float | None = 0.0) -> bool:
        """Whether a result is feasible and at least as good as the target."""
        return self.target is not None and self.rank(value, violation) <= (0.0, self.loss(self.target))

    def to_losses(self, table: Evaluations) -> None:
        """Replace a table's values and gradients by those of the loss."""
        if self.maximize:
            table.values = -table.values
            if gradient := table.gradient:
                table.gradient = lambda i: None if (given := gradient(i)) is None else np.negative(given)
