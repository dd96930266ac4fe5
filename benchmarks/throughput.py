"""Runs a second through the whole command, MLflow included, beside Ray Tune with Optuna and MLflow.

    python benchmarks/throughput.py [tune] [busy] [growth] [evaluations]

Start-up is left out on both sides: the store exists already, and the clock starts with the first run.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from studies._executors.ray.session import session
from studies._record.record import Record
from tracking._location import NO_OUTBOUND_CALLS, StoreLocation

os.environ.update(NO_OUTBOUND_CALLS)
EVALUATIONS = 1000
SHORT = {
    "budget": {"evaluations": EVALUATIONS},
    "problems": [{"function": "rastrigin", "dim": 10}],
    "settings": {"preset": "paper-2021"},
}
SPACE = {name: {"low": 0, "high": 1} for name in ("gamma", "crossover_probability", "compression")}


def comparison(runs: int) -> dict[str, Any]:
    return SHORT | {"repeats": runs // 5, "compare": {"gamma": [0.1, 0.3, 0.5, 0.7, 0.9]}}


def tuning(runs: int) -> dict[str, Any]:
    return SHORT | {"tune": {"max_runs": runs, "space": SPACE, "parallel": 40, "validation": 0}}


class Timing(NamedTuple):
    runs: int
    to_verdict: float
    to_mlflow: float
    busy: float
    megabytes: float


def new_store(folder: str) -> str:
    from tracking.experiment import Store

    location = StoreLocation(f"sqlite:///{folder}/results/mlflow.db", Path(folder, "results"))
    Store(location, print)
    return location.uri


def ours(study: dict[str, Any]) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(json.dumps(study))
        command = [Path(sys.executable).with_name("hinosf"), "run", "study.yaml", "--workers", "2"]
        command += ["--tracking-uri", new_store(folder)]
        driver = subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )
        times, memory = {}, 0
        for line in driver.stdout:
            times[line[:12]] = time.time()
            if line.startswith(("Results are", "The report")):
                memory = max(memory, psutil.Process(driver.pid).memory_info().rss)
        if driver.wait():
            raise SystemExit("The study failed.")
        record = Record.read(Path(folder, "results/study"))
        starts, ends = zip(*((run.started, run.time) for run in record.details(record.runs)), strict=True)
        busy = sum(run.seconds for run in record.runs) / (2 * (max(ends) - min(starts)))
        verdict, mlflow = (times[key] - min(starts) for key in ("Results are ", "The runs are"))
        return Timing(len(starts), verdict, mlflow, busy, memory / 2**20)


def one_run(settings: dict[str, float]) -> dict[str, float]:
    import hinosf

    problem = hinosf.problems.function("rastrigin", 10)
    result = hinosf.solve(problem, preset="paper-2021", max_evaluations=EVALUATIONS, **settings)
    return {"best": result.fun, "evaluations": result.nfev, "ended": time.time()}


def ray_tune(runs: int) -> float:
    """Runs a second, with actors reused and final metrics only."""
    with tempfile.TemporaryDirectory() as folder, session(cores=2):
        import optuna
        from ray import tune
        from ray.air.integrations.mlflow import MLflowLoggerCallback
        from ray.tune.search.optuna import OptunaSearch

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        search = tune.TuneConfig(
            metric="best", mode="min", search_alg=OptunaSearch(seed=1), num_samples=runs, reuse_actors=True
        )
        callback = MLflowLoggerCallback(tracking_uri=new_store(folder), experiment_name="tune")
        results = tune.Tuner(
            one_run,
            param_space={name: tune.uniform(0, 1) for name in SPACE},
            tune_config=search,
            run_config=tune.RunConfig(storage_path=folder, callbacks=[callback], verbose=0),
        ).fit()
        ends = [result.metrics["ended"] for result in results]
        return (len(ends) - 1) / (max(ends) - min(ends))


def against_tune(runs: int) -> None:
    timings = {"comparison": ours(comparison(runs)), "tuning": ours(tuning(runs))}
    theirs = ray_tune(runs)
    print(f"Ray Tune: {theirs:.2f} runs a second")
    for name, timing in timings.items():
        verdict, mlflow = timing.runs / timing.to_verdict, timing.runs / timing.to_mlflow
        print(f"{name}: {verdict:.0f} a second to the verdict ({verdict / theirs:.0f} times),", end=" ")
        print(f"{mlflow:.1f} until all is in MLflow ({mlflow / theirs:.1f} times)")


def busy(_: int) -> None:
    print(
        f"With runs of a second, actors are busy {ours(comparison(60) | {'budget': {'seconds': 1}}).busy:.1%}"
    )


def growth(runs: int) -> None:
    for timing in (ours(comparison(runs)), ours(comparison(10 * runs))):
        verdict, mlflow = (1000 * seconds / timing.runs for seconds in (timing.to_verdict, timing.to_mlflow))
        print(
            f"{timing.runs:,} runs: {verdict:.1f} ms each to the verdict, {mlflow:.1f} ms to MLflow,", end=" "
        )
        print(f"{timing.megabytes:.0f} MB in the driver", flush=True)


def evaluations(count: int) -> None:
    """What MLflow adds to a whole command that logs so many evaluations of a user's function."""
    problem = {"objective": "model.py:cost", "variables": {name: [-5, 5] for name in "abcdef"}}
    study = {"budget": {"evaluations": count}, "problems": [problem]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text("def cost(x): return {'value': x @ x, 'mass': x.sum()}")
        Path(folder, "study.yaml").write_text(json.dumps(study))
        seconds = []
        for out, uri in (("warm", "none"), ("plain", "none"), ("mirrored", new_store(folder))):
            command = [sys.executable, "-m", "studies", "run", "study.yaml", "--workers", "0", "--out", out]
            start = time.perf_counter()
            subprocess.run([*command, "--tracking-uri", uri], cwd=folder, capture_output=True, check=True)
            seconds.append(time.perf_counter() - start)
    print(f"Mirroring {count:,} evaluations adds {seconds[2] - seconds[1]:.1f} s to {seconds[1]:.1f} s")


if __name__ == "__main__":
    parts = {"tune": against_tune, "busy": busy, "growth": growth, "evaluations": evaluations}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--runs", type=int, default=1000)
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options.runs)
