#!/usr/bin/env python3
"""Measure what eight islands gain on problems that are large enough to take to a cluster.

    python islands.py [--instance 1] [--repeats 5] [--workers 2]

Eight islands that exchange share one budget. They are set against eight that do not exchange, and
against one population with the whole budget, a half, a quarter and an eighth of it. An eighth is
what one core does in the same time, so the share that the islands match gives their speed-up:
1 is no gain, and 8 is perfect. A run's standing is its rank on its problem, from 0 (best) to 1.
Needs ioh.
"""

import argparse
import contextlib
import io
import tempfile
from collections.abc import Callable
from typing import Any

import landscapes
import numba
import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

import studies

BUDGET = 160_000
SPEED_UPS = (1, 2, 4, 8)


def assignment(rng: np.random.Generator, size: int = 30) -> Callable[[np.ndarray], float]:
    """A quadratic assignment of departments to places on a floor."""
    places = rng.random((size, 2))
    distances = np.abs(places[:, None] - places).sum(axis=2)
    flows = rng.integers(10, size=(size, size)) * (rng.random((size, size)) < 0.3)

    @numba.njit
    def cost(order: np.ndarray) -> float:
        total = 0.0
        for i in range(size):
            for j in range(size):
                total += flows[i, j] * distances[int(order[i]), int(order[j])]
        return total

    return cost


def spin_glass(rng: np.random.Generator, side: int = 20) -> Callable[[np.ndarray], float]:
    """The energy of spins on a torus, with normal couplings."""
    couplings = rng.normal(size=(2, side, side))

    @numba.njit
    def energy(bits: np.ndarray) -> float:
        total = 0.0
        for i in range(side):
            for j in range(side):
                neighbours = bits[(i + 1) % side * side + j], bits[i * side + (j + 1) % side]
                for k in range(2):
                    total += couplings[k, i, j] * (1 if bits[i * side + j] == neighbours[k] else -1)
        return total

    return energy


def problems(instance: int) -> list[dict[str, Any]]:
    rng = np.random.default_rng(instance)
    return [
        {"function": ["rastrigin", "ellipsoid", "ackley"], "dim": 60, "rotated": True, "instance": instance},
        {"function": ["bbob-7", "bbob-13", "bbob-18"], "dim": 40, "instance": instance},
        {
            "name": "cluster",
            "objective": landscapes.lennard_jones,
            "bounds": [[-2.4, 2.4]] * 3 * (22 + instance % 5),
        },
        {"name": "assignment", "objective": assignment(rng), "permutation": 30},
        {"name": "spin-glass", "objective": spin_glass(rng), "binary": 400},
    ]


def measure(instance: int, repeats: int, workers: int) -> pd.DataFrame:
    """Each run's standing: a row for each problem and repeat, and a column for each way to run it."""
    plans = [
        (BUDGET, {"exchange": {"islands": {"count": 8}}, "apart": {"islands": {"count": 8, "migrants": 0}}})
    ]
    plans += [(BUDGET * cores // 8, {f"one-{cores}": {}}) for cores in SPEED_UPS]
    frames = []
    for budget, variants in plans:
        study = {"name": "islands", "seed": instance, "repeats": repeats, "budget": {"evaluations": budget}}
        study |= {"problems": problems(instance), "variants": variants}
        with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
            frames.append(studies.run(study, out=out, workers=workers, tracking_uri="none"))
    runs = pd.concat(frames, ignore_index=True)
    runs["result"] = runs.error.clip(lower=1e-8).fillna(runs.best.round(6))
    print(runs.pivot_table("result", "problem", "variant", "median").to_string(float_format="{:.5g}".format))
    runs["standing"] = runs.groupby("problem").result.rank(pct=True)
    return runs.pivot(index=["problem", "repeat"], columns="variant", values="standing")


def summary(standings: pd.DataFrame) -> tuple[float, float, float]:
    """The speed-up with exchange and without it, and the p-value of exchange being better."""
    means = standings.mean()
    ladder = np.maximum.accumulate([-means[f"one-{cores}"] for cores in SPEED_UPS])
    exchange, apart = (
        2 ** np.interp(-means[name], ladder, np.log2(SPEED_UPS)) for name in ("exchange", "apart")
    )
    return exchange, apart, wilcoxon(standings.exchange, standings.apart, "zsplit", alternative="less").pvalue


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--instance", type=int, default=1, help="also the seed")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    standings = measure(options.instance, options.repeats, options.workers)
    print("standings:", standings.mean().round(2).to_dict())
    print("speed-up {:.1f} with exchange, {:.1f} without; p = {:.2g}".format(*summary(standings)))


if __name__ == "__main__":
    main()
