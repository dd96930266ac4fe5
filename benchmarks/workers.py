"""Two workers against one: on many runs, and on the slow evaluations of one run. Needs two idle cores."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from studying import made, median_and_range, wall_seconds

from studies._executors.ray.session import session

SLOW = """
import time
import numpy as np

def cost(x):
    time.sleep(0.2)
    return np.sum((x - 1) ** 2 - np.cos(6 * (x - 1)))
"""


def compare(title: str, study: dict[str, Any], samples: int) -> None:
    ratios, busy = [], []
    for seed in range(samples):
        with made(study | {"seed": seed}, workers=1) as one, made(study | {"seed": seed}, workers=2) as two:
            if [run.best for run in one.runs] != [run.best for run in two.runs]:
                raise SystemExit("The results differ between one worker and two.")
            ratios.append(wall_seconds(one) / wall_seconds(two))
            busy.append(sum(run.seconds for run in one.runs) / wall_seconds(one))
    print(f"{title}: two workers are {median_and_range(ratios)} times as fast, with the same results.")
    print(f"  A single worker is busy for {median_and_range(busy, '.1%')} of the time.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=5)
    parser.add_argument("--only", choices=["runs", "evaluations"])
    options = parser.parse_args()
    with session(cores=2), tempfile.TemporaryDirectory() as folder:
        if options.only != "evaluations":
            runs = {"repeats": 40, "budget": {"evaluations": 3_500_000}, "settings": {"preset": "paper-2021"}}
            compare("40 runs", runs | {"problems": [{"function": "rastrigin", "dim": 25}]}, options.samples)
        if options.only != "runs":
            Path(folder, "model.py").write_text(SLOW)
            slow = {"objective": f"{folder}/model.py:cost", "bounds": [[-5, 5]] * 10}
            for preset, parallel in (("default", 1), ("default", 2), ("paper-2021", 1)):
                study = {"problems": [slow | {"parallel": parallel}], "settings": {"preset": preset}}
                title = f"One run of 150 evaluations of 0.2 s, {preset}, parallel {parallel}"
                compare(title, study | {"budget": {"evaluations": 150}}, options.samples)


if __name__ == "__main__":
    main()
