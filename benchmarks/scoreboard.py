"""The seeded figures of the optimiser, beside those that are recorded in scoreboard.json.

    python benchmarks/scoreboard.py [FIGURE ...] [--quick] [--record]

A figure is a mean share of targets over runs. The exit status is 1 if one is worse than its record beyond its
noise, which is judged from the differences between the same runs. `--record` stores the new figures, and
rewrites the table in docs/benchmarks.md. It needs the `bench` extra.
"""

import argparse
import importlib
import json
import math
import re
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

RECORD = Path(__file__).with_suffix(".json")
PAGE = Path(__file__).resolve().parents[1] / "docs/benchmarks.md"
_TABLE = re.compile(r"(?<=<!-- scoreboard -->\n)(?:\|.*\n)*")
_STANDARD_ERRORS = 2.5  # With twenty figures, a change that does no harm fails about one time in ten.
_LEAST_LOSS = 0.002


def bbob(dim: int, budget: int) -> list[float]:
    quality = importlib.import_module("quality")
    return quality.score("hinosf", quality.bbob(dim, [1, 2, 3]), budget)[:, 0].tolist()


def cec2022() -> list[float]:
    ioh, quality = map(importlib.import_module, ("ioh", "quality"))
    problems = [ioh.get_problem(1000 + number, 1, 10) for number in range(1, 13) for _ in range(3)]
    return quality.score("hinosf", problems, 2000)[:, 0].tolist()


def suite(module: str, name: str, instances: tuple[int, ...] = (1, 2)) -> list[float]:
    scoring = importlib.import_module(module)
    runs = (scoring.score("hinosf", scoring.SUITES[name](it), it) for it in instances)
    return [share for run in runs for share in run.values()]


def simulations(name: str) -> list[float]:
    engineering, scoring = map(importlib.import_module, ("engineering", "simulations"))
    runs = scoring.score("hinosf", name, scoring.chosen(engineering.tasks, [1, 2, 3, 4]))
    return [run["share"] for run in runs.values()]


class Figure(NamedTuple):
    problems: str
    shares: Callable[[], list[float]]
    quick: bool = True


def _regime(name: str, problems: str, quick: bool = True) -> tuple[str, Figure]:
    return name, Figure(problems, partial(suite, "regimes", name), quick)


def _front(name: str, problems: str) -> tuple[str, Figure]:
    return f"fronts-{name}", Figure(problems, partial(suite, "fronts", name))


FIGURES = dict(
    [
        ("bbob-5", Figure("BBOB in 5 variables, 2,000 evaluations for each", partial(bbob, 5, 2000))),
        ("bbob-10", Figure("The same in 10", partial(bbob, 10, 2000))),
        ("bbob-20", Figure("The same in 20", partial(bbob, 20, 2000), quick=False)),
        ("bbob-40", Figure("The same in 40", partial(bbob, 40, 2000), quick=False)),
        ("bbob-5-short", Figure("BBOB in 5 variables, 100 evaluations for each", partial(bbob, 5, 100))),
        ("bbob-10-short", Figure("The same in 10", partial(bbob, 10, 100))),
        ("cec2022", Figure("CEC 2022 in 10 variables, 2,000 evaluations for each", cec2022)),
        _regime("costly", "BBOB in 5 and 10 variables, 20 evaluations for each"),
        _regime("parallel", "BBOB in 60 rounds of 32 workers"),
        _regime("noisy", "BBOB in 5 variables, with added or relative noise"),
        _regime("mixed", "BBOB with integers and categories, 2,000 evaluations"),
        _regime("constrained", "COCO's 54 with constraints, 1,000 evaluations"),
        _regime("cec2006", "23 with constraints, 500 evaluations for each variable"),
        _regime("rugged", "Ten with many funnels, 5,000 evaluations for each variable", quick=False),
        _regime("binary", "23 black boxes of 100 bits"),
        _regime("orders", "Six flow shops as black boxes"),
        (
            "simulations",
            Figure(
                "Twelve mixed, constrained designs that may crash, 30 evaluations for each variable",
                partial(simulations, "serial"),
            ),
        ),
        ("simulations-8", Figure("The same in rounds of 8", partial(simulations, "parallel"), quick=False)),
        _front("biobj", "Two objectives: 20 of COCO's pairs, 1,000 evaluations for each variable"),
        _front("designs", "Twelve with constraints and two or three objectives, 5,000 evaluations"),
        _front("many", "WFG and DTLZ with three and five objectives, 5,000 evaluations"),
        _front("costly", "Eight with two or three objectives, 100 evaluations"),
        _front("discrete", "Six of bits and orders with two objectives, 20,000 evaluations"),
    ]
)


def noise(shares: list[float], recorded: list[float]) -> float:
    """The loss that chance can explain: some standard errors of the mean difference between the same runs."""
    differences = [new - old for new, old in zip(shares, recorded, strict=True)]
    return max(_STANDARD_ERRORS * statistics.stdev(differences) / math.sqrt(len(differences)), _LEAST_LOSS)


def is_worse(shares: list[float], recorded: list[float]) -> bool:
    return statistics.fmean(shares) < statistics.fmean(recorded) - noise(shares, recorded)


def table(record: dict[str, Any]) -> str:
    """The record as the table of the manual."""
    rows = ["| Figure | Problems | hinosf | Peers |", "|---|---|---|---|"]
    for name, figure in FIGURES.items():
        peers = ", ".join(f"{peer} {share:.2f}" for peer, share in record[name]["peers"].items())
        rows.append(
            f"| `{name}` | {figure.problems} | {statistics.fmean(record[name]['runs']):.2f} | {peers} |"
        )
    return "".join(f"{row}\n" for row in rows)


def store(record: dict[str, Any]) -> None:
    lines = (f" {json.dumps(name)}: {json.dumps(record[name])}" for name in FIGURES if name in record)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    PAGE.write_text(_TABLE.sub(lambda _: table(record), PAGE.read_text()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=", ".join(FIGURES))
    parser.add_argument("--quick", action="store_true", help="leave out the slowest figures")
    parser.add_argument("--record", action="store_true", help="store the figures")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.figures) - set(FIGURES):
        parser.error(f"no figure is called {', '.join(sorted(unknown))}")
    names = options.figures or [name for name, it in FIGURES.items() if it.quick or not options.quick]
    record, worse = json.loads(RECORD.read_text()), []
    print(f"{'figure':16} {'now':>6} {'record':>6} {'noise':>6}")
    with ProcessPoolExecutor(options.workers) as pool:
        for name, future in {name: pool.submit(FIGURES[name].shares) for name in names}.items():
            shares = [round(it, 3) for it in future.result()]
            recorded = record[name].get("runs", shares)
            worse += [name] if is_worse(shares, recorded) else []
            numbers = statistics.fmean(shares), statistics.fmean(recorded), noise(shares, recorded)
            print(
                f"{name:16}", *(f"{it:6.3f}" for it in numbers), "WORSE" if name in worse else "", flush=True
            )
            record[name]["runs"] = shares
    if options.record:
        store(record)
    return 1 if worse and not options.record else 0


if __name__ == "__main__":
    sys.exit(main())
