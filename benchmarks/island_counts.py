"""Other numbers of islands than eight, and exchange on public tours and covers.

    python benchmarks/island_counts.py counts
    python benchmarks/island_counts.py kinds --instances FOLDER

`counts` sets 32 islands with 640,000 evaluations, and two with 224,000, against one population with 160,000
on the problems of islands.py. `kinds` sets eight islands that exchange against eight that do not.
"""

import argparse
import contextlib
import io
import tempfile
from pathlib import Path
from typing import Any

import islands
import pandas as pd

import studies
from hinosf.problems import load

KINDS = {"tsp": 3, "set-cover": 3}  # How many of the largest instances.


def results(
    problems: list[dict[str, Any]], evaluations: int, keys: Any, options: argparse.Namespace
) -> pd.Series:
    """Each run's error, or else its value."""
    study = {"name": "counts", "repeats": options.repeats, "budget": {"evaluations": evaluations}}
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        study |= {"problems": problems, "islands": keys}
        runs = studies.run(study, out=out, workers=options.workers, tracking_uri="none").set_index(
            ["problem", "repeat"]
        )
    return runs.error.clip(lower=1e-8).fillna(runs.best.round(6))


def show(name: str, ours: pd.Series, other: pd.Series) -> None:
    print(pd.DataFrame({name: ours, "against": other}).groupby("problem").median().to_string())
    print(
        f"{name}: {(ours < other).sum()} wins, {(ours == other).sum()} ties, {(ours > other).sum()} losses",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["counts", "kinds"])
    parser.add_argument("--instances", type=Path, help="a folder with a folder of files for each kind")
    parser.add_argument("--evaluations", type=int, default=2_000, help="of a run on a kind")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--workers", type=int, default=0)
    options = parser.parse_args()
    if options.part == "counts":
        problems = islands.problems(1)
        one = results(problems, islands.BUDGET, None, options)
        show("2 islands", results(problems, 224_000, {"count": 2}, options), one)
        show("32 islands", results(problems, 4 * islands.BUDGET, {"count": 32}, options), one)
        return
    problems = [
        {"kind": kind, "file": str(path.resolve())}
        for kind, count in KINDS.items()
        for path in sorted(
            (options.instances / kind).iterdir(), key=lambda it, kind=kind: -load(kind, it).space.size
        )[:count]
    ]
    both = (results(problems, options.evaluations, {"count": 8, "migrants": it}, options) for it in (1, 0))
    show("exchange", *both)


if __name__ == "__main__":
    main()
