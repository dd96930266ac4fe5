"""The tables of local searches and of strategies, and the coordinator that they give for a run."""

import functools
from collections.abc import Callable

from hinosf._core.archive import Archive
from hinosf._core.context import Context
from hinosf._core.coordinator import Coordinator
from hinosf._immune.generations import Generations
from hinosf._immune.operators import ANY, REAL, Operator
from hinosf._portfolio.annealing import AnnealingStrategy, HillClimbingStrategy
from hinosf._portfolio.auxiliary import BasinTests
from hinosf._portfolio.cma_es import CmaEsStrategy
from hinosf._portfolio.coordinate_scan import CoordinateScanStrategy
from hinosf._portfolio.descents import MultistartStrategy, PolishingStrategy
from hinosf._portfolio.immune_network import BasinHoppingNetwork, ImmuneNetwork
from hinosf._portfolio.linear_model import LinearModelStrategy
from hinosf._portfolio.lshade import LShadeStrategy
from hinosf._portfolio.niching import Niching
from hinosf._portfolio.noisy_cma_es import NoisyCmaEsStrategy
from hinosf._portfolio.portfolio import Portfolio
from hinosf._portfolio.regression import RegressionStrategy
from hinosf._portfolio.resampling import Resampling
from hinosf._portfolio.response_surface import ResponseSurfaceStrategy
from hinosf._portfolio.shared_state import SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._portfolio.surrogate import SurrogateStrategy
from hinosf._portfolio.traits import Traits
from hinosf._searches.bfgs import Bfgs
from hinosf._searches.custom import CustomSearch
from hinosf._searches.hill_climbing import HillClimbing
from hinosf._searches.section import Fibonacci, GoldenSection

_STAGNATION = 10  # Generations before a quasi-Newton search. The paper gives no number.
_ARCHIVED = 2000  # Evaluations that a surrogate can draw on: more than a costly run makes.

LOCAL_SEARCHES = {
    "none": Operator(None, ANY, "no local search"),
    "golden-section": Operator(GoldenSection, REAL, "golden section on one coordinate"),
    "fibonacci": Operator(Fibonacci, REAL, "Fibonacci search on one coordinate"),
    "quasi-newton": Operator(Bfgs, REAL, "bounded BFGS, when the best stagnates"),
    "hill-climbing": Operator(HillClimbing, ANY, "moves to a better neighbour while there is one"),
    "adaptive": Operator(None, ANY, "every search that suits the problem; a kind's own search"),
}
"""What the setting `local_search` may name."""


STRATEGIES: dict[type[Strategy], Callable[[Traits], object]] = {
    BasinHoppingNetwork: lambda it: it.immune and it.descents,
    ImmuneNetwork: lambda it: it.immune and not (it.descents or it.modelled or it.few_noisy),
    PolishingStrategy: lambda it: it.descents,
    MultistartStrategy: lambda it: it.descents,
    CmaEsStrategy: lambda it: it.is_ample_noiseless_box and it.ordered,
    CoordinateScanStrategy: lambda it: it.is_ample_noiseless_box,
    LShadeStrategy: lambda it: it.is_ample_noiseless_box,
    HillClimbingStrategy: lambda it: it.discrete and not it.context.noisy,
    AnnealingStrategy: lambda it: it.discrete,
    LinearModelStrategy: lambda it: it.linear_models,
    RegressionStrategy: lambda it: it.regression,
    NoisyCmaEsStrategy: lambda it: it.context.noisy and it.ordered and not it.few_noisy,
    ResponseSurfaceStrategy: lambda it: it.mixed,
    SurrogateStrategy: lambda it: it.modelled,
    Niching: lambda it: it.settings.niching,
    BasinTests: lambda it: it.context.box and not it.modelled and not it.context.noisy,
}
"""The strategies of the adaptive search, and the problems that each suits."""


def coordinator_for(context: Context, own_search: bool) -> Coordinator:
    """The coordinator for a run's settings. `own_search` says whether its problem has a local search."""
    coordinator = _searching(context, own_search)
    return Resampling(coordinator) if context.noisy else coordinator


def _searching(context: Context, own_search: bool) -> Coordinator:
    name = context.settings.local_search
    if name == "adaptive" and not own_search and context.size:
        if context.box:  # Until the first cells show whether a model will need it.
            context.archive = Archive(context.space.size, _ARCHIVED)
        return Portfolio(context, _strategies)
    if name in ("none", "adaptive") or context.settings.local_search_probability == 0:
        return Generations(context, own_search=own_search and name == "adaptive")
    make = functools.partial(CustomSearch, name) if callable(name) else LOCAL_SEARCHES[name].function
    return Generations(context, make, _STAGNATION if name == "quasi-newton" else 0)


def _strategies(shared: SharedState) -> list[Strategy]:
    traits = Traits(shared.context)
    context = shared.context
    if not (traits.modelled or traits.mixed or traits.regression):
        context.archive = None
    elif context.archive is None:  # Noise was noticed after the first cells.
        context.archive = Archive(context.space.size, _ARCHIVED)
    return [kind(shared) for kind, suits in STRATEGIES.items() if suits(traits) and kind.factor(shared)]
