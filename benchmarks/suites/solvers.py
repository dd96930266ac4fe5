"""hinosf and its peers. Each takes a referee, and runs until the referee stops it."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy import optimize
from suites.referee import EQUALITY_SLACK, OutOfEvaluations, Referee

import hinosf


def ours(referee: Referee, **settings: Any) -> None:
    case = referee.case
    settings |= {"max_evaluations": case.budget, "seed": referee.seed, "noisy": bool(case.noise)}
    if case.workers > 1:
        optimizer = hinosf.Optimizer(case.space, parallel=case.workers, **settings)
        while not optimizer.done:
            optimizer.tell(referee.round(optimizer.ask()))
        return
    limits = _constraints(referee)
    result = hinosf.minimize(
        referee, case.space, constraints=limits, equality_tolerance=EQUALITY_SLACK, **settings
    )
    if case.noise:
        referee.hand_in(result.x)


def _constraints(referee: Referee) -> list[optimize.NonlinearConstraint]:
    case, count = referee.case, referee.case.equalities
    if not case.constraints:
        return []
    limits = [optimize.NonlinearConstraint(lambda x: referee.constraints(x)[:count], 0, 0)] if count else []
    if len(case.constraints(referee.low)) > count:
        limits.append(optimize.NonlinearConstraint(lambda x: referee.constraints(x)[count:], -np.inf, 0))
    return limits


def _starts(referee: Referee) -> Iterator[Array]:
    yield (referee.low + referee.high) / 2
    while True:
        yield referee.rng.uniform(referee.low, referee.high)


def slsqp(referee: Referee) -> None:
    keywords = {"bounds": referee.case.space, "constraints": _constraints(referee), "tol": 1e-14}
    for start in _starts(referee):
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            optimize.minimize(referee, start, method="SLSQP", options={"maxiter": 200}, **keywords)


def powell(name: str, referee: Referee) -> None:
    """NLopt's COBYLA or BOBYQA. An equality becomes a narrow band."""
    import nlopt

    def excess(x: Array) -> Array:
        equal, below = np.split(referee.constraints(x), [referee.case.equalities])
        return np.concatenate((below, np.append(equal, -equal) - 0.99 * EQUALITY_SLACK))

    for start in _starts(referee):
        search, widths = nlopt.opt(getattr(nlopt, name), len(start)), referee.high - referee.low
        search.set_lower_bounds(referee.low)
        search.set_upper_bounds(referee.high)
        search.set_initial_step(widths / 5)
        search.set_xtol_abs(1e-11 * widths)
        search.set_maxeval(referee.case.budget)
        search.set_min_objective(lambda x, _: referee(x))
        if referee.case.constraints:
            search.add_inequality_mconstraint(lambda out, x, _: np.copyto(out, excess(x)), 0 * excess(start))
        with contextlib.suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
            search.optimize(start)


def cma_es(referee: Referee) -> None:
    """pycma with 32 points a generation. Under noise its answer is the mean of its distribution."""
    import cma

    options = {"bounds": [referee.low, referee.high], "popsize": 32, "seed": referee.seed, "verbose": -9}
    search = cma.CMAEvolutionStrategy(
        next(_starts(referee)), (referee.high - referee.low).mean() / 5, options
    )
    while True:
        search.tell(points := search.ask(), referee.round(points))
        if referee.case.noise:
            referee.hand_in(search.result.xfavorite)


def catcma(referee: Referee) -> None:
    """CatCMA with margin, restarted. The space has its integers first, then categories, then reals."""
    from cmaes import CatCMAwM

    space = referee.case.space
    whole = [list(range(it.low, it.high + 1)) for it in space if isinstance(it, hinosf.Integer)]
    counts = [len(it.choices) for it in space if isinstance(it, hinosf.Categorical)]
    for seed in itertools.count(referee.seed):
        search = CatCMAwM(space[len(whole) + len(counts) :], whole, counts, seed=seed)
        while not search.should_stop():
            drawn = [search.ask() for _ in range(search.population_size)]
            search.tell([(it, referee(np.concatenate((it.z, it.c.argmax(axis=1), it.x)))) for it in drawn])


def dual_annealing(referee: Referee) -> None:
    while True:
        optimize.dual_annealing(referee, referee.case.space, maxiter=10**6, rng=referee.rng)


def l_shade(referee: Referee) -> None:
    import minionpy

    case = referee.case
    search = minionpy.Minimizer(
        referee.round, case.space, algo="LSHADE", maxevals=case.budget, seed=referee.seed
    )
    try:
        search.optimize()
    except RuntimeError as error:  # That is how its compiled core passes on any exception.
        if OutOfEvaluations.__name__ not in str(error):
            raise


def annealing(referee: Referee) -> None:
    """Annealing by flips, or by insertions and swaps, from a fifth of a move's size to a hundredth."""
    rng, space = referee.rng, referee.case.space
    bits = isinstance(space, hinosf.Binary)

    def moved(x: Array) -> Array:
        y, (i, j) = x.tolist(), rng.integers(len(x), size=2)
        if bits:
            y[i] = 1 - y[i]
        elif rng.random() < 0.3:
            y[i], y[j] = y[j], y[i]
        else:
            y.insert(j, y.pop(i))
        return np.array(y)

    x = rng.integers(2, size=space.size) if bits else rng.permutation(space.size)
    value = referee(x)
    sizes = np.abs([referee(moved(x)) - value for _ in range(100)])
    hottest = sizes[sizes > 0].mean() / 5 if sizes.any() else 0.2
    while True:
        temperature = hottest * math.pow(20, -referee.spent / referee.case.budget)
        if (tried := referee(y := moved(x))) <= value + rng.exponential(temperature):
            x, value = y, tried


SOLVERS = {
    "hinosf": ours,
    "immune=False": functools.partial(ours, immune=False),
    "SLSQP": slsqp,
    "COBYLA": functools.partial(powell, "LN_COBYLA"),
    "BOBYQA": functools.partial(powell, "LN_BOBYQA"),
    "CMA-ES": cma_es,
    "CatCMA": catcma,
    "dual-annealing": dual_annealing,
    "L-SHADE": l_shade,
    "annealing": annealing,
}


def refereed(solver: str, case: Any, seed: int) -> Referee:
    """One run of a solver on a case."""
    referee = Referee(case, seed)
    with contextlib.suppress(OutOfEvaluations), np.errstate(all="ignore"):
        SOLVERS[solver](referee)
    return referee
