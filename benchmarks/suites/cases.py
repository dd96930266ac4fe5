"""Public test problems in the shapes in which users bring theirs. Each suite takes an instance's number."""

import contextlib
import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ioh
import numba
import numpy as np
from numpy import ndarray as Array
from suites.referee import COARSE, Case

import hinosf

# Taillard (1993): the first flow shop of six sizes. Jobs, machines, the generator's seed, the best makespan.
_FLOW_SHOPS = [
    (20, 5, 873654221, 1278),
    (20, 10, 587595453, 1582),
    (20, 20, 479340445, 2297),
    (50, 5, 1328042058, 2724),
    (50, 10, 1958948863, 2991),
    (50, 20, 1539989115, 3846),
]


def _bbob(instance: int, dim: int, budget: int, label: str = "", **more: Any) -> Iterator[Case]:
    for number in range(1, 25):
        function = ioh.get_problem(number, instance, dim)
        yield Case(f"f{number}{label}", function, [(-5, 5)] * dim, budget, function.optimum.y, **more)


def costly(instance: int) -> Iterator[Case]:
    """BBOB in 5 and 10 variables, with 20 evaluations for each."""
    yield from _bbob(instance, 5, 100, "-d5")
    yield from _bbob(instance, 10, 200, "-d10")


def parallel(instance: int) -> Iterator[Case]:
    """BBOB in 10 variables, in 60 rounds of 32 workers."""
    return _bbob(instance, 10, 60 * 32, workers=32)


def noisy(instance: int) -> Iterator[Case]:
    """BBOB in 5 variables with 5,000 evaluations, and noise of size 1 or of 30% of the error."""
    yield from _bbob(instance, 5, 5000, "-added", noise=lambda _: 1.0)
    yield from _bbob(instance, 5, 5000, "-relative", noise=lambda error: 0.3 * error)


def mixed(instance: int) -> Iterator[Case]:
    """BBOB with three integers of 16 levels, three categories of 5 and four reals; 2,000 evaluations."""
    rng = np.random.default_rng(instance)
    space = [hinosf.Integer(0, 15)] * 3 + [hinosf.Categorical(range(5))] * 3 + [(-5, 5)] * 4
    for case in _bbob(instance, 10, 2000):
        table = np.zeros((6, 16))
        for row, best, count in zip(table, case.objective.optimum.x, (16, 16, 16, 5, 5, 5), strict=False):
            row[:count] = np.linspace(-4, 4, count)
            row[abs(row[:count] - best).argmin()] = best  # So that the optimum can be reached.
            if count == 5:
                rng.shuffle(row[:count])
        yield Case(case.name, functools.partial(_looked_up, case.objective, table), space, 2000, case.optimum)


def _looked_up(function: Any, table: Array, x: Array) -> float:
    return function(np.append(table[range(6), np.rint(x[:6]).astype(int)], x[6:]))


def constrained(instance: int) -> Iterator[Case]:
    """COCO's 54 problems of bbob-constrained in 5 variables, with 1,000 evaluations."""
    import cocoex

    for problem in cocoex.Suite("bbob-constrained", f"instances:{instance}", "dimensions:5"):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            problem._best_parameter("print")  # It writes the optimum to a file, and has no other way to tell.
            (written,) = Path().iterdir()
            optimum = problem(np.loadtxt(written))
        name = f"f{problem.id_function}"
        yield Case(name, problem, [(-5, 5)] * 5, 1000, optimum, constraints=problem.constraint)


def cec2006(_: int) -> Iterator[Case]:
    """The 23 problems of CEC 2006 that have a feasible point, with 500 evaluations for each variable."""
    import pygmo

    for number in (*range(1, 20), *range(21, 25)):
        problem = pygmo.problem(pygmo.cec2006(number))
        optimum = problem.fitness(pygmo.cec2006(number).best_known())[0]
        yield Case(
            f"g{number:02}",
            lambda x, problem=problem: problem.fitness(x)[0],
            [tuple(it) for it in np.transpose(problem.get_bounds())],
            500 * problem.get_nx(),
            optimum,
            max(abs(optimum), 1.0),
            constraints=lambda x, problem=problem: problem.fitness(x)[1:],
            equalities=problem.get_nec(),
        )


def binary(instance: int) -> Iterator[Case]:
    """IOHprofiler's 23 pseudo-Boolean problems with a known optimum, in 100 bits; 30,000 evaluations."""
    rng = np.random.default_rng(instance)
    for number in (*range(1, 18), *range(19, 25)):
        problem = ioh.get_problem(number, 1, 100, ioh.ProblemClass.PBO)
        loss, best = functools.partial(_masked, problem, rng.random(100) < 0.5), problem.optimum.y
        yield Case(problem.meta_data.name, loss, hinosf.Binary(100), 30_000, -best, best, COARSE)


def _masked(problem: Any, mask: Array, bits: Array) -> float:
    """Some bits are inverted, so that no solver gains by trying all ones."""
    return -problem((bits != mask).astype(int).tolist())


def orders(_: int) -> Iterator[Case]:
    """Six of Taillard's flow shops as black boxes, with 100,000 evaluations."""
    for jobs, machines, state, best in _FLOW_SHOPS:
        times = np.zeros((machines, jobs))
        for place in np.ndindex(times.shape):
            state = 16807 * state % 2147483647
            times[place] = 1 + 99 * state // 2147483647
        makespan = functools.partial(_makespan, times)
        yield Case(f"{jobs}x{machines}", makespan, hinosf.Permutation(jobs), 100_000, best, best, COARSE)


@numba.njit(cache=True)
def _makespan(times: Array, order: Array) -> float:
    ends = np.zeros(len(order))  # Of each job on the machine before.
    for row in times:
        clock = 0.0
        for place, job in enumerate(order):
            clock = ends[place] = max(clock, ends[place]) + row[job]
    return ends[-1]
