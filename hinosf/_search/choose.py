"""From the settings to a schedule of local searches."""

import functools

import numpy as np

from hinosf._breeder import Breeder
from hinosf._budget import Budget
from hinosf._operators import TABLES
from hinosf._operators.custom import CustomSearch
from hinosf._population import Population
from hinosf._search.portfolio import Portfolio
from hinosf._search.schedule import Occasional, Searches
from hinosf._settings import Settings
from hinosf._spaces import Box, Space

_STAGNATION = 10  # Generations before a quasi-Newton search. The paper gives no number.


def choose_searches(
    space: Space,
    settings: Settings,
    population: Population,
    breeder: Breeder,
    budget: Budget,
    rng: np.ndarray,
    own_search: bool,
) -> Searches:
    name = settings.local_search
    if name == "adaptive" and isinstance(space, Box) and not own_search and (space.high > space.low).any():
        return Portfolio(space, settings, population, breeder, budget, rng)
    if name in ("none", "adaptive") or settings.local_search_probability == 0:
        return Searches(space, population)
    make = functools.partial(CustomSearch, name) if callable(name) else TABLES["local_search"][name].function
    stagnation = _STAGNATION if name == "quasi-newton" else 0
    return Occasional(space, population, make, settings.local_search_probability, stagnation, rng)
