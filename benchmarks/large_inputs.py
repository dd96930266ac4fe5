"""Time and peak memory on generated files: a large one of each kind, and one a tenth of its size.

    python benchmarks/large_inputs.py [--kind set-cover] [--seconds 10] [--keep FOLDER]

The large cover has the size of a railway's: 5,000 rows and a million columns. Each file is read and
solved in a process of its own, with the kernels already compiled.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator

import hinosf

Lines = Iterator[Iterable[object]]


def duties(rng: Generator, rows: int, columns: int) -> Iterator[list[int]]:
    """Runs of 2 to 12 trips, each a little later than the last."""
    trips = rng.integers(rows, size=(columns, 1)) + rng.integers(1, max(2, rows // 60), (columns, 12)).cumsum(
        1
    )
    for duty, length in zip(trips % rows + 1, rng.integers(2, 13, columns), strict=True):
        yield duty[:length].tolist()


def set_cover(rng: Generator, size: int) -> Lines:
    yield size // 200, size
    yield from ((1 + (len(duty) > 4), len(duty), *duty) for duty in duties(rng, size // 200, size))


def set_partition(rng: Generator, size: int) -> Lines:
    """Twenty planted partitions among random duties."""
    rows = 100 + size // 200
    planted = [
        part.tolist()
        for _ in range(20)
        for part in np.array_split(
            np.argsort(np.arange(rows) + rng.normal(0, rows / 40, rows)) + 1, rows // 6
        )
    ]
    yield rows, size
    for duty in [*planted, *duties(rng, rows, size - len(planted))]:
        yield 200 * len(duty) + rng.integers(1000), len(duty), *duty


def knapsack(rng: Generator, size: int) -> Lines:
    weights = rng.integers(1, 10_000, size)
    yield size, weights.sum() // 2
    yield from zip(weights + rng.integers(1000, size=size), weights, strict=True)


def multi_knapsack(rng: Generator, size: int) -> Lines:
    use = rng.integers(1, 1000, (30, size))
    yield from ([1], (size, 30, 0), use.sum(0) // 30 + rng.integers(500, size=size), *use, use.sum(1) // 4)


def vertex_cover(rng: Generator, size: int) -> Lines:
    yield "p edge", size // 4, size
    yield from (("e", *edge) for edge in rng.integers(1, size // 4 + 1, (size, 2)).tolist())


def steiner_tree(rng: Generator, size: int) -> Lines:
    vertices = size // 4 + 1
    later = np.arange(2, vertices + 1).repeat(4)
    yield vertices, len(later)
    yield from np.column_stack((later, rng.integers(1, later), rng.integers(1, 100, len(later)))).tolist()
    yield from ([vertices // 20], rng.choice(vertices, vertices // 20, replace=False) + 1)


def tsp(rng: Generator, size: int) -> Lines:
    yield [f"DIMENSION: {size}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION"]
    yield from ((i, *point) for i, point in enumerate(rng.integers(10**6, size=(size, 2)).tolist(), start=1))


def order_schedule(rng: Generator, size: int) -> Lines:
    orders = round(size**0.5)
    yield ["from," + ",".join(f"o{i}" for i in range(orders))]
    costs = rng.integers(1000, size=(orders, orders))
    np.fill_diagonal(costs, 0)
    yield from ([f"o{i}," + ",".join(map(str, row))] for i, row in enumerate(costs))


def billet(rng: Generator, size: int) -> Lines:
    yield ["section,0.0225\nmin_weight,1.4\nmax_weight,2.2\nlength,quantity"]
    yield from ([f"{length / 100},{size // 50}"] for length in rng.integers(200, 650, 50))


LARGE = {
    set_cover: 1_000_000,
    set_partition: 100_000,
    knapsack: 1_000_000,
    multi_knapsack: 5_000,
    vertex_cover: 1_000_000,
    steiner_tree: 400_000,
    tsp: 100_000,
    order_schedule: 1_000_000,
    billet: 20_000,
}
KINDS = {generate.__name__.replace("_", "-"): generate for generate in LARGE}


def write(kind: str, size: int, path: Path) -> None:
    with path.open("w") as file:
        file.writelines(
            " ".join(map(str, line)) + "\n" for line in KINDS[kind](np.random.default_rng(1), size)
        )


def measure(kind: str, size: int, path: Path, seconds: float) -> None:
    small = path.with_suffix(".small")
    write(kind, 2000, small)
    hinosf.solve(hinosf.problems.load(kind, small), max_evaluations=300, seed=1)
    start = time.perf_counter()
    problem = hinosf.problems.load(kind, path)
    loaded = time.perf_counter()
    result = hinosf.solve(problem, max_seconds=seconds, seed=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{kind:15}{size:>10,}{path.stat().st_size / 1e6:6.1f} MB  read {loaded - start:5.2f} s  "
        f"solved {time.perf_counter() - loaded:5.2f} s  peak {peak:4.0f} MB  "
        f"value {result.fun:.10g}  violation {result.constr_violation:g}"
    )


def in_a_process(function: object, *args: object) -> None:
    process = multiprocessing.get_context("spawn").Process(target=function, args=args)
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kind", choices=KINDS)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep and reuse the files")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for kind in [options.kind] if options.kind else KINDS:
            for size in (LARGE[KINDS[kind]] // 10, LARGE[KINDS[kind]]):
                path = Path(options.keep or scratch) / f"{kind}-{size}.txt"
                if not path.exists():
                    in_a_process(write, kind, size, path)
                in_a_process(measure, kind, size, path, options.seconds)


if __name__ == "__main__":
    main()
