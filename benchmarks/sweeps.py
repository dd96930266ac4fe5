"""Whether a sweep's statements are true, and what its analysis costs.

    python benchmarks/sweeps.py [accuracy] [order] [null] [large]

`accuracy` scores the total indices of four models against SciPy's estimate from many evaluations.
`order` counts the wrong orders that are stated with a category, with failures and with noise.
`null` counts the sweeps of settings without any effect in which one is claimed.
`large` times the report of 10,000 points in 20 variables.
"""

import contextlib
import io
import itertools
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from studies._driver import make_runs
from studies._file.reader import read_study
from studies._record.folder import opened
from studies._record.record import Record
from studies._sweeps.sensitivity import LEAST_SHOWN, Sensitivity, measurements, sensitivity

MODELS = {
    "peak": (5, lambda x: np.exp(-sum(w * (u - 0.4) ** 2 for w, u in zip((12, 6, 3, 1, 0), x, strict=True)))),
    "ridge": (6, lambda x: np.maximum(x[0] + 0.5 * x[1], 1.2 * x[2]) + 0.2 * x[3]),
    "wave": (7, lambda x: np.sin(9 * x[0]) * (1 + x[1]) + 2 * np.abs(x[2] - 0.3) + x[3] * x[4]),
    "jump": (4, lambda x: (x[0] > 0.6) * (1 + x[1]) + x[2]),
}
NOISE_ONLY = """
import random
def run(settings, instance, seed):
    return random.Random(repr((settings, instance, seed))).gauss(0, instance)
"""


@contextlib.contextmanager
def swept(keys: dict[str, Any]) -> Iterator[Record]:
    """The record of a study that is made in this process, without its report."""
    study = read_study(keys)
    with tempfile.TemporaryDirectory() as out, opened(study, Path(out)) as writer:
        with contextlib.redirect_stderr(io.StringIO()):
            make_runs(study, writer, 0, None, quiet=True)
        yield writer.record


def analysis(keys: dict[str, Any]) -> Sensitivity:
    with swept(keys) as record:
        first = measurements(record)[0]
        return sensitivity(record, first, next(iter(first.outputs)))


def accuracy() -> None:
    for name, (size, model) in MODELS.items():
        truth = stats.sobol_indices(func=model, n=2**15, dists=[stats.uniform()] * size, rng=0).total_order
        problem = {"objective": lambda x, model=model: float(model(x)), "bounds": [[0, 1]] * size}
        found = [
            analysis({"seed": seed, "sweep": {"points": 200}, "problems": [problem]}) for seed in (1, 2, 3)
        ]
        value, low, high = np.array([list(it.indices.total.values()) for it in found]).transpose(2, 0, 1)
        held = ((low - 0.005 <= truth) & (truth <= high + 0.005)).mean()
        print(f"{name}: mean error {np.abs(value - truth).mean():.4f}, intervals hold {held:.2f}", flush=True)


def order() -> None:
    def model(a: float, b: float, c: float, d: float, kind: str, fails: bool, noise: float) -> float:
        if fails and a + b < 0.63:
            raise ValueError("diverged")
        return 4 * a + {"x": 0, "y": 2, "z": 1}[kind] + 2 * b * b + c + random.gauss(0, noise)

    variables = {"a": [0, 1], "kind": {"choices": ["x", "y", "z"]}} | {name: [0, 1] for name in "bcd"}
    for fails, noise in itertools.product((False, True), (0.0, 1.0)):
        problem = {
            "objective": lambda x, f=fails, n=noise: model(**x, fails=f, noise=n),
            "variables": variables,
        }
        right = wrong = 0
        for seed in range(5):
            total = analysis({"seed": seed, "sweep": {"points": 200}, "problems": [problem]}).indices.total
            right += all(total[i].value > total[i + 1].value for i in range(4))
            wrong += any(total[j].low > total[i].high for i, j in itertools.combinations(range(5), 2))
        print(f"failures {fails}, noise {noise}: of 5, {right} in the right order, {wrong} state a wrong one")


def null() -> None:
    space, claims = {name: {"low": 0, "high": 1} for name in "pqr"}, 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("noise.py").write_text(NOISE_ONLY)
        for seed in range(200):
            design = {"points": 32} if seed % 2 else {"design": "grid", "levels": 3}
            keys = {"seed": seed, "algorithm": {"function": "noise.py:run"}, "instances": [1], "repeats": 2}
            found = analysis(keys | {"sweep": design | {"space": space}}).indices
            claims += any(it.low > LEAST_SHOWN for part in found for it in part.values())
    print(f"An effect is claimed in {claims} of 200 sweeps that have none")


def _report(folder: Path) -> None:
    from studies._outputs import rewrite_report

    rewrite_report(folder)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    print(
        f"The report took {usage.ru_utime + usage.ru_stime:.0f} s of CPU and {usage.ru_maxrss / 1024:.0f} MB"
    )


def large() -> None:
    weights = 0.8 ** np.arange(20)
    problem = {
        "objective": lambda x: float(np.sin(3 * x) @ weights + 3 * x[0] * x[5]),
        "bounds": [[0, 1]] * 20,
    }
    with swept({"sweep": {"points": 10_000}, "problems": [problem]}) as record:
        began = time.monotonic()
        (
            process := multiprocessing.get_context("spawn").Process(target=_report, args=(record.folder,))
        ).start()
        process.join()
        print(f"That was {time.monotonic() - began:.0f} s on the clock")


if __name__ == "__main__":
    for part in (accuracy, order, null, large):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
