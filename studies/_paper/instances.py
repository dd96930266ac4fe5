"""The experiments' combinatorial instances. The paper's own are not published, so these are generated."""

from collections.abc import Iterable

import numpy as np

Random = np.random.RandomState  # NumPy promises never to change its numbers.


def _lines(rows: Iterable[Iterable[object]], separator: str = " ") -> str:
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def _knapsack(random: Random) -> str:
    """200 items whose profits follow their weights closely, which is Pisinger's hard class."""
    weights = random.randint(1, 1001, 200)
    profits = weights + 100 + random.randint(-10, 11, 200)
    return _lines([(200, weights.sum() // 2), *zip(profits, weights, strict=True)])


def _connected_edges(random: Random, vertices: int, count: int) -> list[tuple[int, int]]:
    edges = {(random.randint(1, vertex), vertex) for vertex in range(2, vertices + 1)}
    while len(edges) < count:
        first, second = sorted(random.choice(vertices, 2, replace=False) + 1)
        edges.add((first, second))
    return sorted(edges)


def _graph(random: Random) -> str:
    return _lines([("p edge", 200, 800), *(("e", *edge) for edge in _connected_edges(random, 200, 800))])


def _tree(random: Random) -> str:
    edges = [(*edge, random.randint(1, 101)) for edge in _connected_edges(random, 120, 360)]
    return _lines([(120, 360), *edges, (30,), sorted(random.choice(120, 30, replace=False) + 1)])


def _partition(random: Random) -> str:
    """30 rows, and the columns of 40 random partitions of them, so that feasible solutions exist."""
    columns = [
        sorted(part + 1)
        for _ in range(40)
        for part in np.split(random.permutation(30), sorted(random.choice(29, 9, replace=False) + 1))
    ]
    costed = [(len(rows) * 50 + random.randint(1, 100), len(rows), *rows) for rows in columns]
    return _lines([(30, len(columns)), *costed])


def _changeovers(random: Random) -> str:
    names = [f"order-{number}" for number in range(1, 31)]
    costs = random.randint(10, 100, (30, 30)) * (1 - np.eye(30, dtype=int))
    return _lines([("from/to", *names), *((name, *row) for name, row in zip(names, costs, strict=True))], ",")


def _billets(random: Random) -> str:
    plant = {"section (mm2)": 22500, "min_weight (t)": 1.4, "max_weight (t)": 2.2, "cast_volume (m3)": 12}
    orders = [(f"order-{i}", random.randint(200, 600) / 100, random.randint(4, 12)) for i in range(1, 9)]
    return _lines([*plant.items(), ("order", "length (m)", "quantity"), *orders], ",")


def instance_files() -> dict[str, str]:
    """The text of each generated instance, by its file's name."""
    makers = {
        "knapsack.txt": _knapsack,
        "graph.mis": _graph,
        "tree.txt": _tree,
        "partition.txt": _partition,
        "changeovers.csv": _changeovers,
        "billets.csv": _billets,
    }
    return {name: make(Random(2021)) for name, make in makers.items()}
