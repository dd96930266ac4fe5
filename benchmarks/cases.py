"""Measures the search over cases against running every case at every point.

python benchmarks/cases.py means     # the error of the true mean after 200 calls on 20 cases, and more
python benchmarks/cases.py designs   # the calls that designs with 24 load cases need
"""

import argparse
import functools
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from scipy import optimize

import hinosf

SIZE, BOX = 4, [(-5, 5)] * 4
SHAPES = {
    "quadratic": lambda z: z @ (np.arange(1, len(z) + 1) / 2 * z),
    "valley": lambda z: np.sum(5 * (z[1:] - z[:-1] ** 2 / 4) ** 2 + z[:-1] ** 2),
    "cone": lambda z: np.sqrt(0.1 + z @ z),
    "ripples": lambda z: np.sum(z**2 + 2 - 2 * np.cos(3 * z)),
}
FAMILIES = {  # The shape, the spread of the cases' centres and of their scales' logarithms, and the noise.
    "offsets": ("quadratic", 0, 0, 0),
    "own centres": ("quadratic", 0.5, 0, 0),
    "own scales": ("quadratic", 0, 0.7, 0),
    "own centres and scales": ("quadratic", 0.5, 0.7, 0),
    "offsets, noise 0.01": ("quadratic", 0, 0, 0.01),
    "offsets, noise 0.1": ("quadratic", 0, 0, 0.1),
    "own centres, noise 0.01": ("quadratic", 0.5, 0, 0.01),
    "valley, own centres": ("valley", 0.3, 0.3, 0),
    "cone, own centres": ("cone", 0.5, 0.3, 0),
    "ripples, own centres": ("ripples", 0.2, 0.3, 0),
}


def mean_errors(family: str, seed: int, budget: int) -> tuple[float, float]:
    """How far the true mean at the answer lies above the least: with cases, and with a loop over them."""
    shape, shift, stretch, noise = FAMILIES[family]
    rng = np.random.default_rng([seed, 1])
    middle = rng.uniform(-3, 3, SIZE)
    centres, scales = middle + shift * rng.normal(size=(20, SIZE)), np.exp(stretch * rng.normal(size=20))
    offsets = 100 * rng.normal(size=20)

    def exact(x: Array, case: int) -> float:
        return offsets[case] + scales[case] * SHAPES[shape](x - centres[case])

    def value(x: Array, case: int) -> float:
        return exact(x, case) + noise * rng.normal()

    def mean(x: Array, function: Callable = exact) -> float:
        return np.mean([function(x, case) for case in range(20)])

    raced = hinosf.minimize(value, BOX, cases=range(20), max_evaluations=budget, seed=seed)
    looped = hinosf.minimize(mean, BOX, (value,), max_evaluations=budget // 20, seed=seed)
    least = min(optimize.minimize(mean, x).fun for x in (middle, raced.x, looped.x))
    return mean(raced.x) - least, mean(looped.x) - least


def beam(x: Array, load: Array) -> dict:
    """The mass of a box beam, with limits on its stress, shear and sag."""
    width, height, wall = x
    area, across = 2 * wall * (width + height), wall * width**2 * (width + 3 * height) / 6
    upright = wall * height**2 * (height + 3 * width) / 6
    stress = abs(load[0]) * height / upright + abs(load[1]) * width / across
    limits = [stress / 4 - 1, abs(load[2]) / (width * height * wall) - 1, abs(load[0]) / upright / 1.5 - 1]
    return {"value": area, "constraints": limits}


def truss(x: Array, load: Array) -> dict:
    """The mass of five bars that meet at one loaded node, with a limit on the stress in each."""
    angles = np.radians([25, 55, 90, 125, 160])
    directions, lengths = np.array([np.cos(angles), np.sin(angles)]), 1 / np.sin(angles)
    sag = np.linalg.solve((directions * x / lengths) @ directions.T, 3 * load[:2])
    return {"value": x @ lengths, "constraints": list(np.abs(sag @ directions / lengths) / 2 - 1)}


def absorber(x: Array, load: Array) -> dict:
    """The amplitude of a machine with a tuned absorber, whose stroke is limited."""
    mass, tuning, damping = 0.05 * x[0], 0.5 + 0.15 * x[1], 0.08 * x[2]
    speed = 1 + 0.15 * load[0]
    spring = tuning**2 + 2j * damping * tuning * speed
    motion = (1 + 0.2 * load[1]) / (
        1 + 0.04j * speed - speed**2 - mass * speed**2 * spring / (spring - speed**2)
    )
    return {
        "value": abs(motion) + 20 * mass,
        "constraints": [abs(motion * speed**2 / (spring - speed**2)) / 9 - 1],
    }


def amplifier(x: Array, load: Array) -> dict:
    """The power of an amplifier, with limits on its gain, bandwidth and noise at each corner."""
    current, resistance, width, feedback = x
    heat, supply, process = 1 + 0.1 * load[0], 1 + 0.05 * load[1], 1 + 0.1 * load[2]
    slope = np.sqrt(current * width * process / heat**1.5)
    gain, bandwidth = (
        slope * resistance / (1 + 0.1 * slope * feedback),
        (1 + feedback) / (resistance * width * process),
    )
    limits = [1 - gain / 2.5, 1 - bandwidth / 0.6, heat * (1 / slope + 0.1 * feedback) - 1]
    return {"value": supply * current + 0.1 * width, "constraints": limits}


def plate(x: Array, load: Array) -> dict:
    """The worst sag of a plate in six strips, with a limit on its mass and on the stress at its root."""
    places = np.linspace(0, 1, len(x))
    moments = abs(load[0]) * (1 - places) ** 2 + 0.5 * abs(load[1]) * (1 - places) + 0.2 * abs(load[2])
    limits = [x.mean() / 2 - 1, moments[0] / x[0] ** 2 / 0.45 - 1]
    return {"value": np.sum(moments * (1.1 - places) / x**3), "constraints": limits}


def anchor(x: Array, load: Array) -> float:
    """The worst of the distances from a point to the loads, which several cases decide together."""
    return 1 + np.sum((x - 2.5 - 0.5 * load[: len(x)]) ** 2)


DESIGNS = {beam: 3, truss: 5, absorber: 3, amplifier: 4, plate: 6, anchor: 2}


def worst_of(design: Callable, loads: Array, x: Array) -> dict:
    rows = [hinosf.Evaluation.of(design(x, load)) for load in loads]
    limits = np.max([list(row.constraints.values()) for row in rows], axis=0)
    return {"value": max(row.value for row in rows), "constraints": list(limits)}


def calls_needed(design: Callable, seed: int, budget: int = 12_000, gap: float = 0.01) -> tuple[float, float]:
    """The calls after which the answer is within `gap` of the best: with cases, and with a loop over them."""
    loads, box = np.random.default_rng([seed, 2]).normal(size=(24, 3)), [(0.2, 5)] * DESIGNS[design]
    looped = functools.partial(worst_of, design, loads)
    found = hinosf.minimize(
        looped, box, max_evaluations=budget // 24, seed=seed, target=_target(looped, box, gap)
    )
    raced = hinosf.minimize(
        lambda x, case: design(x, case),
        box,
        cases=loads,
        over_cases="worst",
        max_evaluations=budget // 3,
        seed=seed,
        target=_target(looped, box, gap),
    )
    return raced.nfev if raced.success else np.inf, 24 * found.nfev if found.success else np.inf


@functools.lru_cache(maxsize=1)
def _best(looped: Callable, size: int) -> float:
    return hinosf.minimize(looped, [(0.2, 5)] * size, max_evaluations=1200, seed=0, surrogate=False).fun


def _target(looped: Callable, box: list, gap: float) -> float:
    return (1 + gap) * _best(looped, len(box))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=["means", "designs"])
    parser.add_argument("--seeds", type=int, nargs=2, default=[100, 120], metavar=("FIRST", "END"))
    parser.add_argument("--budget", type=int, default=200, help="calls, for the means")
    parser.add_argument("--only", nargs="+", default=[], help="words in the names of the rows to run")
    options = parser.parse_args()
    seeds = range(*options.seeds)
    rows = FAMILIES if options.table == "means" else [design.__name__ for design in DESIGNS]
    for name in (it for it in rows if not options.only or any(word in it for word in options.only)):
        if options.table == "means":
            raced, looped = np.array([mean_errors(name, seed, options.budget) for seed in seeds]).T
            rest = f"within 0.01: {(raced < 0.01).sum()} of {len(raced)}, worst {raced.max():.2g}"
        else:
            raced, looped = np.array([calls_needed(globals()[name], seed) for seed in seeds]).T
            rest = f"ratio {np.median(raced) / np.median(looped):.2f}"
        print(
            f"{name:25} median {np.median(raced):<9.3g} every case {np.median(looped):<9.4g} {rest}",
            flush=True,
        )


if __name__ == "__main__":
    main()
