"""Writes formulas that ask whether a random graph can be given three colours: 40 to tune on, 40 held out."""

import random
from pathlib import Path

VERTICES = 280
EDGES = 686  # Just past the density at which three colours stop being enough, where the question is hardest.


def formula(rng: random.Random) -> str:
    """Variable 3v + c says that vertex v has colour c, of 1 to 3."""
    edges: set[tuple[int, ...]] = set()
    while len(edges) < EDGES:
        edges.add(tuple(sorted(rng.sample(range(VERTICES), 2))))
    clauses = [f"{3 * v + 1} {3 * v + 2} {3 * v + 3} 0" for v in range(VERTICES)]
    clauses += [f"-{3 * a + c} -{3 * b + c} 0" for a, b in sorted(edges) for c in (1, 2, 3)]
    return "\n".join([f"p cnf {3 * VERTICES} {len(clauses)}", *clauses, ""])


if __name__ == "__main__":
    for part in ("train", "test"):
        (folder := Path(__file__).parent / part).mkdir(exist_ok=True)
        for number in range(40):
            (folder / f"{number:02}.cnf").write_text(formula(random.Random(f"{part} {number}")))
