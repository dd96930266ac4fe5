"""From the settings to a schedule of local searches."""

import functools

import numpy as np

from hinosf._breeder import Breeder
from hinosf._core.budget import Budget
from hinosf._operators import TABLES
from hinosf._operators.custom import CustomSearch
from hinosf._population import Population
from hinosf._search.basins import Basins
from hinosf._search.lanes.descents import Polishing, Restarting
from hinosf._search.lanes.hopping import Clones, Scanning
from hinosf._search.lanes.lane import Lane, Run
from hinosf._search.lanes.learning import Learning
from hinosf._search.niching import Niching
from hinosf._search.portfolio import Portfolio
from hinosf._search.schedule import Occasional, Searches
from hinosf.engine._settings import Settings
from hinosf.spaces import Box, Space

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
        run = Run(space, population, breeder, budget, Basins(space, 1000 if settings.niching else 20), rng)
        if lanes := _adaptive_lanes(run, settings):
            return Portfolio(run, lanes, settings.share_by_gain)
    if name in ("none", "adaptive") or settings.local_search_probability == 0:
        return Searches(space, population)
    make = functools.partial(CustomSearch, name) if callable(name) else TABLES["local_search"][name].function
    stagnation = _STAGNATION if name == "quasi-newton" else 0
    return Occasional(space, population, make, settings.local_search_probability, stagnation, rng)


def _adaptive_lanes(run: Run, settings: Settings) -> list[Lane]:
    """The clones' lane and then the others; none at all if every search is off."""
    clones = Clones(run)
    if settings.niching:
        return [clones, Niching(run)]
    learning = [Learning(run, clones, settings.trend, settings.quasi_newton)] if settings.covariance else []
    searches: list[Lane] = []
    if settings.quasi_newton and ((run.box.high > run.box.low) & ~run.box.integer).any():
        searches = [Polishing(run, *learning), Restarting(run, *learning)]
    searches += learning
    if settings.scan:
        searches.append(Scanning(run))
    return [clones, *searches] if searches else []
