import numpy as np
import pytest

from hinosf._core.budget import Budget
from hinosf._core.context import Context
from hinosf._core.random import Random
from hinosf.internal import Settings
from hinosf.spaces import as_space


@pytest.fixture
def context_for():
    """Makes what a search or an operator needs of a run."""

    def make(space, seed=1, **settings):
        space = as_space(space)
        budget, starts = Budget(space.size, None, None, None), np.zeros((0, space.size))
        return Context(space, Settings.resolve(settings, space), budget, Random.seeded(seed), starts)

    return make
