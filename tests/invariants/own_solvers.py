"""A user's own solvers, written as the manual describes them."""

import numpy as np

import hinosf
import studies


def climb(fun, bounds, seed):
    rng, (low, high) = np.random.default_rng(seed), np.transpose(bounds)
    value = fun(x := rng.uniform(low, high))
    while True:
        other = np.clip(x + 0.2 * (high - low) * rng.normal(size=len(x)), low, high)
        if (new := fun(other)) < value:
            x, value = other, new


class Sampler(studies.Solver):
    """Evaluates seven random points at a time."""

    def start(self, problem, seed, limits):
        self.rng, self.budget, self.sign = (
            np.random.default_rng(seed),
            limits.evaluations,
            1 - 2 * problem.maximize,
        )
        self.best, self.nfev = None, 0
        if seed % 2:  # Many solvers evaluate their first population here.
            self.advance(problem, None, 0)

    def advance(self, problem, generations, seconds):
        space = problem.space
        points = self.rng.uniform(space.low, space.high, (min(7, self.budget - self.nfev), space.size))
        points = np.where(space.integer, np.rint(points), points)
        batch = problem.evaluate_batch(points)
        for x, value, violation in zip(points, batch.values, batch.violations, strict=True):
            rank = (np.inf, np.inf) if np.isnan(value) else (violation, self.sign * value)
            self.best = min(filter(None, [self.best, (rank, x)]), key=lambda it: it[0])
        self.nfev += len(points)
        self.done = self.nfev == self.budget

    def result(self):
        (violation, loss), x = self.best
        found = {
            "x": x,
            "fun": self.sign * loss,
            "constr_violation": violation,
            "success": True,
            "optima": [],
        }
        return hinosf.Result(
            message="sampled", history=np.zeros((0, 2)), nfev=self.nfev, nit=0, seconds=0, **found
        )
