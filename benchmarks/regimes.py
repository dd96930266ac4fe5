#!/usr/bin/env python3
"""Score optimisers on objectives that are costly, parallel, noisy, mixed, constrained, rugged or discrete.

    python regimes.py SUITE [SOLVER ...] [--instances 1 2] [--each]

Without solvers, it runs hinosf and the suite's peers. The score is the share of targets that a
run reaches: 51 errors from 1e2 to 1e-8, or for rugged problems, bits and orders 31 relative ones
from 0.3 to 3e-4. `hinosf-searches` is hinosf with `immune=False`.
Only feasible points count. The objective and the constraints at one point are one evaluation.
Under noise, the true error of the point that the solver returns is scored, and otherwise the best
that it evaluated. `best of peers` takes the best peer for each task and run, with hindsight.
Needs ioh, pygmo, coco-experiment, cma, cmaes and nlopt.
"""

import argparse
import contextlib
import math
import time
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import optimize
from tasks import EQUALITY_TOLERANCE, SUITES, Task

INEQUALITY_TOLERANCE = 1e-8


class Finished(Exception):
    """The budget is spent, or the last target is reached."""


class Meter:
    """A task that counts its evaluations and keeps the least error of a feasible point."""

    def __init__(self, task: Task, seed: int) -> None:
        self.task, self.seed, self.rng = task, seed, np.random.default_rng([seed, 1])
        self.low, self.high = np.array(task.bounds, float).T
        self.whole = np.isin(np.arange(len(self.low)), task.integers + task.categories)
        fine = task.variables == "real" and not task.coarse
        self.targets = np.logspace(2, -8, 51) if fine else np.geomspace(0.3, 3e-4, 31)
        self.count, self.error = 0, math.inf
        self._seen: dict[bytes, tuple[float, np.ndarray, np.ndarray]] = {}
        self._noise = np.random.default_rng([seed, 2])

    def __call__(self, x: Any) -> float:
        return self._evaluate(x)[0]

    def inequalities(self, x: Any) -> np.ndarray:
        return self._evaluate(x)[1]

    def equalities(self, x: Any) -> np.ndarray:
        return self._evaluate(x)[2]

    def relaxed(self, x: Any) -> np.ndarray:
        """Every constraint as one that is met at or below 0."""
        _, g, h = self._evaluate(x)
        return np.concatenate((g, h - 0.99 * EQUALITY_TOLERANCE, -h - 0.99 * EQUALITY_TOLERANCE))

    def batch(self, points: Any) -> list[float]:
        """Evaluate side by side. A worker without a point waits, which costs as much as an evaluation."""
        values = [self(x) for x in points]
        self.count += -self.count % self.task.workers
        return values

    def start(self) -> np.ndarray:
        """The centre at first, then anywhere."""
        return self.rng.uniform(self.low, self.high) if self.count else (self.low + self.high) / 2

    def recommend(self, x: Any) -> None:
        self.error = self.task.value(np.clip(x, self.low, self.high)) - self.task.optimum

    def _evaluate(self, x: Any) -> tuple[float, np.ndarray, np.ndarray]:
        task, x = self.task, np.clip(np.asarray(x, float), self.low, self.high)
        x = np.where(self.whole, x.round(), x)
        if (key := x.tobytes()) in self._seen:
            return self._seen[key]
        if self.count >= task.budget or (self.error <= self.targets[-1] and not task.noise):
            raise Finished
        self.count += 1
        value = float(task.value(x))
        g, h = (np.array(c(x)) if c else np.zeros(0) for c in (task.inequalities, task.equalities))
        if task.noise:
            value += task.noise(value - task.optimum, self._noise)
        elif (g <= INEQUALITY_TOLERANCE).all() and (np.abs(h) <= EQUALITY_TOLERANCE).all():
            self.error = min(self.error, (value - task.optimum) / task.unit)
        if task.inequalities or task.equalities:
            self._seen[key] = value, g, h
        return value, g, h


def scipy_constraints(f: Meter) -> list[optimize.NonlinearConstraint]:
    forms = [(f.task.inequalities, f.inequalities, -np.inf), (f.task.equalities, f.equalities, 0)]
    return [optimize.NonlinearConstraint(measure, low, 0) for given, measure, low in forms if given]


def hinosf(f: Meter, **settings: Any) -> None:
    import hinosf

    task, size = f.task, len(f.low)
    space: Any = task.bounds
    keywords: dict[str, Any] = {"max_evaluations": task.budget, "seed": f.seed, **settings}
    if task.variables != "real":
        space = hinosf.Binary(size) if task.variables == "binary" else hinosf.Permutation(size)
    elif task.categories:
        space = list(space)
        for i in task.integers:
            space[i] = hinosf.Integer(*space[i])
        for i in task.categories:
            space[i] = hinosf.Categorical(list(range(int(f.high[i]) + 1)))
    elif f.whole.any():
        keywords["integrality"] = f.whole
    keywords |= {"noisy": bool(task.noise), "parallel": task.workers}
    if task.workers > 1:
        optimizer = hinosf.Optimizer(space, **keywords)
        while not optimizer.done:
            optimizer.tell(f.batch(optimizer.ask()))
        return
    result = hinosf.minimize(
        f, space, constraints=scipy_constraints(f), equality_tolerance=EQUALITY_TOLERANCE, **keywords
    )
    if task.noise:
        f.recommend(result.x)


def restarted(method: str, **options: Any) -> Any:
    def run(f: Meter) -> None:
        constraints = [optimize.NonlinearConstraint(f.relaxed, -np.inf, 0)] if scipy_constraints(f) else []
        if method == "SLSQP" and f.task.equalities:
            constraints = scipy_constraints(f)
        while True:
            with contextlib.suppress(ValueError, np.linalg.LinAlgError):
                optimize.minimize(
                    f,
                    f.start(),
                    method=method,
                    bounds=f.task.bounds,
                    constraints=constraints,
                    options=options,
                )

    return run


def with_nlopt(algorithm: str) -> Any:
    def run(f: Meter) -> None:
        import nlopt

        def constraints(out: np.ndarray, x: np.ndarray, _: Any) -> None:
            out[:] = f.relaxed(x)

        while True:
            start, solver = f.start(), nlopt.opt(getattr(nlopt, algorithm), len(f.low))
            solver.set_min_objective(lambda x, _: f(x))
            if scipy_constraints(f):
                solver.add_inequality_mconstraint(constraints, np.zeros(len(f.relaxed(start))))
            solver.set_lower_bounds(f.low)
            solver.set_upper_bounds(f.high)
            solver.set_initial_step(0.2 * (f.high - f.low))
            solver.set_xtol_abs(1e-11 * (f.high - f.low))
            solver.set_maxeval(f.task.budget)
            with contextlib.suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
                solver.optimize(start)

    return run


def scipy_de(f: Meter) -> None:
    keywords = {"constraints": scipy_constraints(f), "integrality": f.whole, "popsize": 5, "polish": False}
    while True:
        optimize.differential_evolution(f, f.task.bounds, rng=f.rng, tol=0, **keywords)


def dual_annealing(f: Meter) -> None:
    while True:
        optimize.dual_annealing(f, f.task.bounds, rng=f.rng, maxiter=10**6)


def basin_hopping(f: Meter) -> None:
    """SciPy's, monotonic, with its own adaptive step."""
    local = {"method": "L-BFGS-B", "bounds": f.task.bounds}
    step = 0.1 * (f.high - f.low).mean()
    optimize.basinhopping(f, f.rng.uniform(f.low, f.high), 10**9, 0, step, local, rng=f.rng)


def ipop_cma_es(f: Meter) -> None:
    import cma

    cma.fmin2(f, lambda: f.rng.uniform(f.low, f.high), 0.2, _cma_options(f) | {"tolfun": 1e-6}, restarts=20)


def _cma_options(f: Meter) -> dict[str, Any]:
    return {"bounds": [f.low, f.high], "CMA_stds": f.high - f.low, "seed": f.seed + f.count, "verbose": -9}


def lq_cma_es(f: Meter) -> None:
    import cma

    while True:
        cma.fmin_lq_surr2(f, f.start(), 0.2, _cma_options(f))


def lagrangian_cma_es(f: Meter) -> None:
    import cma

    while True:
        cma.fmin_con2(f, f.start(), 0.2, constraints=f.relaxed, options=_cma_options(f))


def cma_es(popsize: int) -> Any:
    def run(f: Meter) -> None:
        """Under noise it returns the mean of its distribution, which averages the noise out."""
        import cma

        strategy = cma.CMAEvolutionStrategy(f.start(), 0.2, _cma_options(f) | {"popsize": popsize})
        while f.error > f.targets[-1]:
            points = strategy.ask()
            strategy.tell(points, f.batch(points))
            if f.task.noise:
                f.recommend(strategy.result.xfavorite)

    return run


def cat_cma(f: Meter) -> None:
    """CatCMA with margin (Hamano and others, 2025), restarted."""
    from cmaes import CatCMAwM

    task, real = f.task, ~f.whole
    while True:
        strategy = CatCMAwM(
            x_space=[task.bounds[i] for i in np.flatnonzero(real)],
            z_space=[list(range(int(f.high[i]) + 1)) for i in task.integers],
            c_space=[int(f.high[i]) + 1 for i in task.categories],
            seed=f.seed + f.count,
        )
        while not strategy.should_stop():
            told = []
            for _ in range(strategy.population_size):
                solution, x = strategy.ask(), np.zeros(len(real))
                x[real], x[task.integers], x[task.categories] = (
                    solution.x,
                    solution.z,
                    solution.c.argmax(axis=1),
                )
                told.append((solution, f(x)))
            strategy.tell(told)


def neighbour(x: np.ndarray, f: Meter, flips: int = 1) -> np.ndarray:
    y = x.copy()
    if f.task.variables == "binary":
        y[f.rng.choice(len(x), flips, replace=False)] ^= 1
        return y
    i, j = f.rng.integers(len(x), size=2)
    if f.rng.random() < 0.3:
        y[[i, j]] = y[[j, i]]
    else:
        i, j, turn = (i, j, -1) if i < j else (j, i, 1)
        y[i : j + 1] = np.roll(y[i : j + 1], turn)
    return y


def first_point(f: Meter) -> np.ndarray:
    return (
        f.rng.integers(2, size=len(f.low)) if f.task.variables == "binary" else f.rng.permutation(len(f.low))
    )


def one_plus_one(f: Meter) -> None:
    """The (1+1) evolutionary algorithm, which keeps a neighbour that is no worse."""
    value = f(x := first_point(f))
    while True:
        y = neighbour(x, f, max(1, f.rng.binomial(len(x), 1 / len(x))))
        if (new := f(y)) <= value:
            x, value = y, new


def annealing(f: Meter) -> None:
    """Textbook simulated annealing, cooled from a fifth of a typical move's change to a hundredth."""
    value = f(x := first_point(f))
    changes = [change for _ in range(100) if (change := abs(f(neighbour(x, f)) - value))]
    hot = 0.2 * np.mean(changes or [1.0])
    while True:
        new = f(y := neighbour(x, f))
        if new - value <= -hot * 0.05 ** (f.count / f.task.budget) * math.log(1 - f.rng.random()):
            x, value = y, new


SOLVERS = {
    "hinosf": hinosf,
    "hinosf-searches": lambda f: hinosf(f, immune=False),
    "slsqp": restarted("SLSQP", ftol=1e-14, maxiter=200),
    "cobyqa": restarted("COBYQA", scale=True, initial_tr_radius=0.4),
    "bobyqa": with_nlopt("LN_BOBYQA"),
    "cobyla": with_nlopt("LN_COBYLA"),
    "scipy-de": scipy_de,
    "dual-annealing": dual_annealing,
    "basin-hopping": basin_hopping,
    "ipop-cma-es": ipop_cma_es,
    "lq-cma-es": lq_cma_es,
    "lagrangian-cma-es": lagrangian_cma_es,
    "cma-es-16": cma_es(16),
    "cma-es-32": cma_es(32),
    "cma-es-64": cma_es(64),
    "catcma": cat_cma,
    "one-plus-one": one_plus_one,
    "annealing": annealing,
}
PEERS = {
    "costly": ["bobyqa", "slsqp", "cobyqa", "lq-cma-es"],
    "parallel": ["cma-es-32"],
    "noisy": ["cma-es-16", "cma-es-64"],
    "mixed": ["scipy-de", "catcma"],
    "constrained": ["slsqp", "cobyla", "lagrangian-cma-es"],
    "cec2006": ["slsqp", "cobyla", "lagrangian-cma-es"],
    "rugged": ["dual-annealing", "basin-hopping", "ipop-cma-es"],
    "binary": ["one-plus-one", "annealing"],
    "orders": ["one-plus-one", "annealing"],
}


def score(solver: str, tasks: Iterable[Task], seed: int) -> dict[str, float]:
    """Each task's share of targets, from one seeded run."""
    shares = {}
    for number, task in enumerate(tasks):
        meter = Meter(task, 1000 * seed + number)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Finished):
            SOLVERS[solver](meter)
        shares[task.name] = float((meter.error <= meter.targets).mean())
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("solvers", nargs="*", help=", ".join(SOLVERS))
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2], help="also the seeds")
    parser.add_argument("--each", action="store_true", help="print each task's share")
    options = parser.parse_args()
    peers = []
    for solver in options.solvers or ["hinosf", *PEERS[options.suite]]:
        start = time.process_time()
        runs = [score(solver, SUITES[options.suite](i), i) for i in options.instances]
        table = np.array([list(run.values()) for run in runs])
        if options.each:
            print(
                " ".join(
                    f"{name}={share:.2f}" for name, share in zip(runs[0], table.mean(axis=0), strict=True)
                )
            )
        print(
            f"{options.suite} {solver}: {table.mean():.3f} ({time.process_time() - start:.0f} s)", flush=True
        )
        if not solver.startswith("hinosf"):
            peers.append(table)
    if len(peers) > 1:
        print(f"{options.suite} best of peers: {np.max(peers, axis=0).mean():.3f}")


if __name__ == "__main__":
    main()
