"""Writes random 3-SAT formulas beside this file: 40 to tune on, and 40 to hold out."""

import random
from pathlib import Path

VARIABLES = 170
CLAUSES = 765  # 4.5 for each variable, just past where formulas stop being satisfiable, and are hardest.


def formula(rng: random.Random) -> str:
    lines = [f"p cnf {VARIABLES} {CLAUSES}"]
    for _ in range(CLAUSES):
        literals = (rng.choice((-1, 1)) * variable for variable in rng.sample(range(1, VARIABLES + 1), 3))
        lines.append(" ".join(map(str, literals)) + " 0")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for part in ("train", "test"):
        (folder := Path(__file__).parent / part).mkdir(exist_ok=True)
        for number in range(40):
            (folder / f"{number:02}.cnf").write_text(formula(random.Random(f"{part} {number}")))
