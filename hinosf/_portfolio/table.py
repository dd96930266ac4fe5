"""The tables of local searches and of strategies, and the coordinator that they give for a run."""

import functools
from collections.abc import Callable

from hinosf._core.archive import Archive
from hinosf._core.context import Context
from hinosf._core.coordinator import Coordinator
from hinosf._immune.generations import Generations
from hinosf._immune.operators import ANY, REAL, Operator
from hinosf._portfolio.averagings import Averagings
from hinosf._portfolio.chores import BasinTests
from hinosf._portfolio.covariances import Covariances, Refinement
from hinosf._portfolio.descents import Polishing, Restarts
from hinosf._portfolio.evolutions import Evolutions
from hinosf._portfolio.findings import Findings
from hinosf._portfolio.linear_models import LinearModels
from hinosf._portfolio.neighbourhoods import Annealings, Climbing
from hinosf._portfolio.network import DescendingNetwork, Network
from hinosf._portfolio.niching import Niching
from hinosf._portfolio.portfolio import Portfolio
from hinosf._portfolio.regressions import Regressions
from hinosf._portfolio.resampling import Resampling
from hinosf._portfolio.scans import Scans
from hinosf._portfolio.strategy import Strategy
from hinosf._portfolio.surfaces import Surfaces
from hinosf._portfolio.surrogates import Surrogates
from hinosf._portfolio.traits import Traits, may_be_costly, may_be_mixed
from hinosf._searches.custom import CustomSearch
from hinosf._searches.hill_climbing import HillClimbing
from hinosf._searches.quasi_newton import QuasiNewton
from hinosf._searches.section import Fibonacci, GoldenSection

_STAGNATION = 10  # Generations before a quasi-Newton search. The paper gives no number.
_ARCHIVED = 2000  # Evaluations that a surrogate can draw on: more than a costly run makes.

LOCAL_SEARCHES = {
    "none": Operator(None, ANY, "no local search"),
    "golden-section": Operator(GoldenSection, REAL, "golden section on one coordinate"),
    "fibonacci": Operator(Fibonacci, REAL, "Fibonacci search on one coordinate"),
    "quasi-newton": Operator(QuasiNewton, REAL, "bounded BFGS, when the best stagnates"),
    "hill-climbing": Operator(HillClimbing, ANY, "moves to a better neighbour while there is one"),
    "adaptive": Operator(None, ANY, "every search that suits the problem; a kind's own search"),
}
"""What the setting `local_search` may name."""

STRATEGIES: dict[type[Strategy], Callable[[Traits], object]] = {
    DescendingNetwork: lambda it: it.immune and it.descents and not it.costly,
    Network: lambda it: it.immune and not (it.descents or it.costly or it.few_noisy),
    Polishing: lambda it: it.descents,
    Restarts: lambda it: it.descents,
    Covariances: lambda it: it.plain and it.ordered and it.settings.covariance,
    Refinement: lambda it: it.descents and it.settings.covariance,
    Scans: lambda it: it.plain and it.settings.scan,
    Evolutions: lambda it: it.plain and it.settings.differential,
    Climbing: lambda it: it.discrete and not it.context.noisy,
    Annealings: lambda it: it.discrete,
    LinearModels: lambda it: it.combinatorial,
    Regressions: lambda it: it.regression,
    Averagings: lambda it: it.context.noisy and it.ordered and it.settings.covariance and not it.few_noisy,
    Surfaces: lambda it: it.mixed,
    Surrogates: lambda it: it.costly,
    Niching: lambda it: it.settings.niching,
    BasinTests: lambda it: it.context.box and not it.costly and not it.context.noisy,
}
"""The strategies of the adaptive search, and the problems that each suits."""


def coordinator_for(context: Context, own_search: bool) -> Coordinator:
    """The coordinator for a run's settings. `own_search` says whether its problem has a local search."""
    coordinator = _searching(context, own_search)
    return Resampling(coordinator) if context.noisy else coordinator


def _searching(context: Context, own_search: bool) -> Coordinator:
    name = context.settings.local_search
    if name == "adaptive" and not own_search and context.size:
        if may_be_costly(context) or may_be_mixed(context) or context.noisy:
            context.archive = Archive(context.space.size, _ARCHIVED)
        return Portfolio(context, _strategies)
    if name in ("none", "adaptive") or context.settings.local_search_probability == 0:
        return Generations(context, own_search=own_search and name == "adaptive")
    make = functools.partial(CustomSearch, name) if callable(name) else LOCAL_SEARCHES[name].function
    return Generations(context, make, _STAGNATION if name == "quasi-newton" else 0)


def _strategies(findings: Findings) -> list[Strategy]:
    traits = Traits(findings.context)
    context = findings.context
    if not (traits.costly or traits.mixed or traits.regression):
        context.archive = None
    elif context.archive is None:  # Noise was noticed after the first cells.
        context.archive = Archive(context.space.size, _ARCHIVED)
    return [strategy(findings) for strategy, suits in STRATEGIES.items() if suits(traits)]
