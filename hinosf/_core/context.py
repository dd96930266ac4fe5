"""What every part of one run may read."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.archive import Archive
from hinosf._core.budget import Budget
from hinosf._core.cells import Incumbent
from hinosf._core.random import Random
from hinosf._core.resumable import Resumable
from hinosf._core.scales import Scales
from hinosf._core.settings import BaseSettings
from hinosf.evaluation import Evaluations, Limits
from hinosf.spaces import Box, Space

_NO_LIMITS = Limits((), ())


@dataclass
class Context(Resumable):
    """The space, settings and budget of a run, and what it has learnt of its problem so far."""

    space: Space
    settings: BaseSettings
    budget: Budget
    rng: Random
    starts: Array
    """The points that are evaluated first, a row each."""
    parallel: int = 1
    """How many points are in flight together."""
    noisy: bool = False
    deterministic: bool = False
    linear: tuple[Array, Array, Array] | None = None
    """If the last constraints are known to be linear: a matrix, and each row's lowest and highest value."""
    checks_noise: bool = False
    """Whether a point is evaluated again, to notice noise or to measure it."""
    forbidden: Any = None
    """Says of a cell whether it must not be evaluated."""
    noise: float = 0.0
    """How far apart the two values of that point were."""
    share_of_cases: float = 1.0
    """The share of the cases on which each point is evaluated."""
    has_known: bool = False
    """Whether earlier evaluations say where to start."""
    incumbent: Incumbent = field(default_factory=Incumbent)
    limits: Limits | None = None
    """The constraints that evaluations have shown. Every batch has a column for each."""
    has_gradient: bool = False
    first_values: list[float] = field(default_factory=list)
    """The finite values of the first cells."""
    value_spread: float = np.inf
    """How much they differ; infinity if that is not known."""
    archive: Archive | None = None
    """The latest evaluations, kept only if a search fits models to them."""
    best_start: Array | None = None
    """The user's starting point that gave the best result."""

    def __post_init__(self) -> None:
        self.box: Any = self.space if isinstance(self.space, Box) else None
        self.given_starts = self.budget.starts = len(self.starts)
        """How many of `starts` the user gave. The best known points follow them."""
        self.size = self.space.size
        """The number of variables that are not fixed."""
        self.real = self.whole = np.zeros(0, np.int64)
        """The variables of a box that can vary: its real ones, and its integers, levels and categories."""
        if self.box:
            self.scales = Scales(self.box, self.starts)
            self.free = self.box.high > self.box.low
            self.size = int(self.free.sum())
            self.real = np.flatnonzero(self.free & ~self.box.integer)
            self.whole = np.flatnonzero(self.free & self.box.integer)

    @property
    def evaluated(self) -> Evaluations:
        """The archive as a table, with a column for each constraint."""
        assert self.archive is not None
        table = self.archive.table
        table.add_constraints(self.limits or _NO_LIMITS)
        return table

    def region(self, x: Array) -> tuple[Array, Array]:
        """The lower and upper bounds within which other basins are looked for: the box, unless it is wide."""
        box = self.box
        if not self.scales.varies:
            return box.low, box.high
        widths = self.scales.around(x)
        is_narrower = widths < self.scales.ranges
        low = np.where(is_narrower, np.clip(x - widths / 2, box.low, box.high - widths), box.low)
        high = np.where(is_narrower, low + widths, box.high)
        low, high = np.where(box.integer, [np.floor(low), np.ceil(high)], [low, high])
        return np.maximum(low, box.low), np.minimum(high, box.high)

    def variables(self, x: Array, integers: bool = False, categories: bool = False) -> Array:
        """The indices of the real variables that can vary at x, with the integers and categories if asked."""
        box = self.box
        wanted = self.free & np.where(box.categorical, categories, integers | ~box.integer)
        return np.flatnonzero(wanted & box.present(x) if box.conditions else wanted)

    def for_stage(self, budget: Budget, parallel: int, share_of_cases: float) -> "Context":
        """A context for another search of the same problem, which keeps only what is known of the noise."""
        same = self.space, self.settings, budget, self.rng, self.starts, parallel
        known = self.noisy, self.deterministic, self.linear, self.checks_noise, self.forbidden, self.noise
        return Context(*same, *known, share_of_cases)

    def first_cells(self, wanted: int) -> int:
        """As many first cells as leave room for a noise check, and under noise for fresh evaluations."""
        searching = self.budget.max_evaluations * (2 / 3 if self.noisy else 1)
        return int(min(wanted, max(searching - self.checks_noise, 1)))
