"""Two promises of the tuner: it keeps the default when nothing matters, and capping saves time."""

import argparse
import random
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

from studying import made

import hinosf
import studies
from studies._file.source import from_file
from studies._tuning.verdict import recommendation

EXAMPLE = Path(__file__).resolve().parents[1] / "examples/minisat"
SPACE = {
    "a": hinosf.Real(0, 1),
    "b": hinosf.Integer(1, 100, log=True),
    "c": hinosf.Categorical(["x", "y", "z"]),
    "d": hinosf.Real(0, 1, when={"c": "y"}),
}
DEFAULT = {"a": 0.5, "b": 10, "c": "x"}


def noise(settings: dict[str, Any], instance: int, seed: int) -> float:
    """Skewed noise whose size differs between instances, and which no two runs share."""
    return (1 + instance) * random.Random(f"{settings} {seed}").lognormvariate(0, 1)


def no_effect(tunings: int, max_runs: int) -> None:
    keys: dict[str, Any] = {"instances": range(20), "max_runs": max_runs, "default": DEFAULT}
    kept = sum(studies.tune(noise, SPACE, seed=seed, **keys).settings == DEFAULT for seed in range(tunings))
    print(f"The default was kept in {kept} of {tunings} tunings of {max_runs} runs.")


def capping(seeds: int) -> None:
    with tempfile.TemporaryDirectory() as top, chdir(shutil.copytree(EXAMPLE, Path(top, "minisat"))):
        subprocess.run([sys.executable, "formulas.py"], check=True)
        study = from_file(Path("study.yaml")).data
        for seed in range(1, seeds + 1):
            for capped in (True, False):
                with made(study | {"seed": seed, "tune": study["tune"] | {"capping": capped}}, 0) as record:
                    seconds = sum(run.best or 0 for run in record.runs)
                    print(f"Seed {seed}, capping {capped}: {seconds:.1f} s in MiniSat.", end=" ")
                    print(recommendation(record), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["no-effect", "capping"])
    parser.add_argument("--tunings", type=int, default=200)
    parser.add_argument("--max-runs", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    if options.what == "capping":
        capping(options.seeds)
    else:
        no_effect(options.tunings, options.max_runs)
