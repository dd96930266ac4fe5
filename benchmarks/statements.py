"""How often a study's statements are false, and how often it reports a large effect, on known truth.

python benchmarks/statements.py gain [--problems 200]
python benchmarks/statements.py variables [--problems 200]
python benchmarks/statements.py settings [--problems 200]
python benchmarks/statements.py simulation [--seeds 5]
"""

import argparse
import math
import re
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from studies._analysis.answer import remarks
from studies._analysis.surroundings import surroundings
from studies._analysis.variable_effects import effects
from studies._driver import make_runs
from studies._file.reader import read_study
from studies._file.source import from_file
from studies._model.study import StudyPlan
from studies._record.folder import opened
from studies._record.logs import named_point
from studies._record.record import Record
from studies._tuning.from_python import study_of_target

EXAMPLE = Path(__file__).resolve().parents[1] / "examples/simulation"
SHAPES: list[Callable[[Any, float], Any]] = [
    lambda u, centre: u,
    lambda u, centre: 3 * (u - centre) ** 2,
    lambda u, centre: 1.5 * abs(u - centre),
    lambda u, centre: np.exp(-3 * u),
    lambda u, centre: np.sin(5 * (u - centre)) / 2,
]
CHOICES = ["a", "b", "c"]
LARGE = 0.5  # An effect is large from this share of the largest one.
ABOVE_NOISE = 2.0  # It must also be this many deviations of the noise.
NEGLIGIBLE = 0.1  # To claim a gain of fewer deviations of the noise is false.


class Outcome(NamedTuple):
    """The statements about one problem."""

    group: str
    false: bool
    """Whether any of them is false."""
    large: int
    reported: int
    """How many of the large effects are among them."""


class Checked(NamedTuple):
    """The effects that a run of the example shows, beside ngspice."""

    largest: str
    """The variable with the largest real effect on the power."""
    is_shown: bool
    figures: int
    agreeing: int
    steps: int
    evaluated: int


class Truth:
    """A random function of 3 to 6 variables. Some do nothing, two interact, and one may be conditional."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        size = int(rng.integers(3, 7))
        self.names = [f"v{i}" for i in range(size)]
        self.sorts = rng.choice(["real", "real", "real", "log", "integer", "choice"], size).tolist()
        self.weights = rng.permutation([1.0, 0.0, *rng.choice([0, 0.05, 0.3, 1.0], size - 2)])
        self.shapes, self.centres = rng.integers(len(SHAPES), size=size), rng.uniform(0.2, 0.8, size)
        self.pair, self.coupling = np.flatnonzero(self.weights)[[0, -1]], rng.choice([0.0, 1.0])
        self.conditional = self.sorts[0] == "choice"

    def space(self) -> dict[str, Any]:
        keys: dict[str, Any] = {
            "real": {"low": 0, "high": 1},
            "log": {"low": 1e-3, "high": 1, "log": True},
            "integer": {"low": 0, "high": 20, "integer": True},
            "choice": {"choices": CHOICES},
        }
        space = {name: keys[sort] for name, sort in zip(self.names, self.sorts, strict=True)}
        if self.conditional:
            space[self.names[-1]] = space[self.names[-1]] | {"when": {"v0": ["a", "b"]}}
        return space

    def place(self, i: int, value: Any) -> float:
        """A variable's value on a scale from 0 to 1."""
        if self.sorts[i] == "choice":
            return CHOICES.index(value) / 2
        return {"real": value, "integer": value / 20, "log": 1 + math.log10(value or 1) / 3}[self.sorts[i]]

    def places(self, point: dict[str, Any]) -> np.ndarray:
        return np.array([self.place(i, point[it]) if it in point else 0.5 for i, it in enumerate(self.names)])

    def point(self, places: np.ndarray) -> dict[str, Any]:
        """The variables' values at a point of the grid."""
        point = {}
        for name, sort, u in zip(self.names, self.sorts, places.tolist(), strict=True):
            numbers = {"real": u, "integer": round(20 * u), "log": 10 ** (3 * u - 3)}
            point[name] = CHOICES[round(2 * u)] if sort == "choice" else numbers[sort]
        return dict(list(point.items())[:-1]) if self.conditional and places[0] == 1 else point

    def lowest(self, places: np.ndarray) -> np.ndarray:
        """The point of the grid that a descent in one variable at a time leads to."""
        for i in [*range(len(places))] * 3:
            line = np.where(np.arange(len(places)) == i, self.grid(i)[:, None], places)
            places = line[self.at(line).argmin()]
        return places

    def at(self, places: np.ndarray) -> Any:
        """The function at one point of the unit cube, or at rows of them."""
        u = list(places.T)
        if self.conditional:
            u[-1] = np.where(u[0] == 1, 0.5, u[-1])
        parts = zip(self.weights, self.shapes, u, self.centres, strict=True)
        first, second = self.pair
        together = self.coupling * self.weights[self.pair].min() * (u[first] - 0.5) * (u[second] - 0.5)
        return together + sum(weight * SHAPES[shape](it, centre) for weight, shape, it, centre in parts)

    def grid(self, i: int) -> np.ndarray:
        return np.linspace(0, 1, 3 if self.sorts[i] == "choice" else 21)


@contextmanager
def made(study: Callable[[], StudyPlan]) -> Iterator[Record]:
    """The record of a study that is read and run in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        read = study()
        with opened(read, Path(folder, "out")) as writer:
            make_runs(read, writer, 0, None, quiet=True)
            yield writer.record


def agrees(stated: float, real: float) -> bool:
    """Whether a change has the sign of the real one, and is within a factor of two of it."""
    return 0.5 <= stated / real <= 2 if abs(real) > 1e-12 else abs(stated) <= 1e-12


def gain_outcome(seed: int) -> Outcome:
    """Optimise from a start, in every second problem the optimum, and judge the claim of a gain.

    Noise is never declared. It may be uneven, and the answer may be chosen from several repeats.
    """
    truth, rng = Truth(seed), np.random.default_rng([seed, 2])
    noise, slope = float(rng.choice([0.0, 0.03, 0.1, 0.3])), float(rng.choice([0.0, 1.5]))
    places = np.array([rng.choice(truth.grid(i)) for i in range(len(truth.names))])
    start = truth.point(truth.lowest(places) if seed % 2 else places)

    def cost(seed: int, **point: Any) -> float:
        at = truth.places(point)
        return float(
            10 + truth.at(at) + noise * (1 + slope * (at[1] - 0.5)) * np.random.default_rng(seed).normal()
        )

    problem = {"objective": cost, "variables": truth.space(), "start": start}
    keys = {"seed": seed, "repeats": int(rng.choice([1, 1, 5])), "problems": [problem]}
    keys["budget"] = {"evaluations": int(rng.choice([40, 90, 300]))}
    with made(lambda: read_study(keys)) as record:
        claimed = any("is better than that of the start" in it for it in remarks(record, record.runs))
        ((label, best),) = record.best_runs.items()
        answer = named_point(record.problems[label], record.detail(best).solution)
    real = float(truth.at(truth.places(start)) - truth.at(truth.places(answer)))
    large = real > max(ABOVE_NOISE * noise, 1e-6)
    return Outcome(f"noise {noise:g}", claimed and real <= NEGLIGIBLE * noise, int(large), large and claimed)


def variable_outcome(seed: int) -> Outcome:
    """Optimise a generated problem, every second one with noise, and judge the effects that are shown."""
    truth, noise = Truth(seed), [0.0, 0.003, 0.0, 0.03][seed % 4]
    budget = int(np.random.default_rng(seed).choice([100, 200, 400]))

    def cost(seed: int, **point: Any) -> float:
        return float(truth.at(truth.places(point)) + noise * np.random.default_rng(seed).normal())

    problem = {"objective": cost, "variables": truth.space(), "noisy": bool(noise)}
    keys = {"seed": seed, "budget": {"evaluations": budget}, "problems": [problem]}
    with made(lambda: read_study(keys)) as record:
        around = surroundings(record, record.runs[0])
        assert around
        found = effects(around)
    centre = named_point(around.problem, found.centre)

    def real(name: str, end: Any) -> float:
        return float(truth.at(truth.places(centre | {name: end})) - truth.at(truth.places(centre)))

    # A step to a choice under which another variable appears also depends on the value that it then has.
    steps = [
        it
        for it in found.steps
        if None in it.changes and (it.variable != "v0" or len(centre) == len(truth.names))
    ]
    false = any(not agrees(it.changes[None].value, real(it.variable, it.end)) for it in steps)
    cell = np.array(
        [around.box.place(i, centre[it]) if it in centre else np.nan for i, it in enumerate(truth.names)]
    )
    sizes = {
        name: max(abs(real(name, around.box.value(i, end))) for end in around.steps(cell, i))
        for i, name in enumerate(truth.names)
        if name in centre and (i or len(centre) == len(truth.names))
    }
    large = [
        name for name, size in sizes.items() if size > max(LARGE * max(sizes.values()), ABOVE_NOISE * noise)
    ]
    reported = sum(any(it.variable == name for it in steps) for name in large)
    return Outcome(f"noise {noise:g}", false, len(large), reported)


def setting_outcome(seed: int) -> Outcome:
    """Tune a generated algorithm, and judge the settings that are said to matter. Every tenth has none."""
    truth, rng = Truth(seed), np.random.default_rng([seed, 1])
    noise, max_runs = float(rng.choice([0.0, 0.05, 0.2])), int(rng.choice([100, 200, 300]))
    offsets, scales = rng.uniform(5, 15, 10), rng.lognormal(0, rng.choice([0.0, 1.0]), 10)
    if seed % 10 == 9:
        truth.weights, noise = 0 * truth.weights, 0.2

    def target(settings: dict[str, Any], instance: int, seed: int) -> float:
        luck = np.random.default_rng([seed, *repr(settings).encode()]).standard_t(5) * math.sqrt(3 / 5)
        return float(scales[instance] * (offsets[instance] + truth.at(truth.places(settings)) + noise * luck))

    keys = {"seed": seed, "algorithm": {}, "tune": {"max_runs": max_runs, "forbidden": []}}
    with made(lambda: study_of_target(target, truth.space(), {}, {"instances": range(10)}, keys)) as record:
        assert record.tuning
        shown = record.tuning.model.effects if record.tuning.model else []
        best = truth.places(record.trials[int(record.tuning.recommended.split("-")[1])].params)
    everywhere = np.column_stack([rng.choice(truth.grid(i), 4000) for i in range(len(truth.names))])

    def mean(i: int, place: float, others: np.ndarray) -> float:
        present = others[others[:, 0] < 1] if truth.conditional and i == len(truth.names) - 1 else others
        return float(truth.at(np.where(np.arange(len(truth.names)) == i, place, present)).mean())

    sizes = [np.ptp([mean(i, it, everywhere) for it in truth.grid(i)]) for i in range(len(truth.names))]
    real = []
    for effect in shown:
        i, others = (
            truth.names.index(effect.setting),
            everywhere if effect.others == "averaged" else best[None],
        )
        real.append(
            mean(i, truth.place(i, effect.to), others) - mean(i, truth.place(i, effect.start), others)
        )
    wrong_order = any(later < 2 * earlier for k, earlier in enumerate(real) for later in real[k + 1 :])
    large = [
        name
        for name, size in zip(truth.names, sizes, strict=True)
        if size > max(LARGE * max(sizes), ABOVE_NOISE * noise)
    ]
    reported = sum(effect.setting in large for effect in shown)
    return Outcome(f"noise {noise:g}", wrong_order or any(it > -1e-12 for it in real), len(large), reported)


def ngspice(point: dict[str, Any]) -> dict[Any, float]:
    """The example's outputs, from a run of ngspice that hinosf has no part in."""
    deck = (EXAMPLE / "amplifier.cir").read_text().format(**point)
    text = subprocess.run(
        ["ngspice", "--batch"], input=deck, capture_output=True, text=True, check=False
    ).stdout
    found = dict(re.findall(r"^(power|gain|droop|headroom) += +(\S+)", text, re.MULTILINE))
    return {None if name == "power" else name: float(value) for name, value in found.items()}


def simulation(seed: int) -> Checked:
    """Run the shipped example, and set each effect that is shown beside a step of ngspice."""
    keys = from_file(EXAMPLE / "study.yaml").data | {"seed": seed}

    def study() -> StudyPlan:
        Path("amplifier.cir").write_bytes((EXAMPLE / "amplifier.cir").read_bytes())
        return read_study(keys)

    with made(study) as record:
        around = surroundings(record, record.runs[0])
        assert around
        found = effects(around)
    base, cell = ngspice(found.centre), around.box.encode(found.centre)

    def real(name: str, end: Any) -> dict[Any, float]:
        return {output: it - base[output] for output, it in ngspice(found.centre | {name: end}).items()}

    agreeing = [
        agrees(change.value, real(step.variable, step.end)[output])
        for step in found.steps
        for output, change in step.changes.items()
    ]
    every = [
        (name, around.box.value(i, end))
        for i, name in enumerate(around.names)
        for end in around.steps(cell, i)
    ]
    name, end = max(every, key=lambda step: abs(real(*step)[None]))
    is_shown = any(
        it.variable == name and None in it.changes and agrees(it.changes[None].value, real(name, end)[None])
        for it in found.steps
    )
    evaluated = sum(it.evaluated for it in found.steps)
    return Checked(name, is_shown, len(agreeing), sum(agreeing), len(found.steps), evaluated)


def summarise(outcomes: list[Outcome]) -> None:
    groups = defaultdict(list)
    for outcome in sorted(outcomes):
        groups[outcome.group].append(outcome)
    for group, own in [*groups.items(), ("all", outcomes)]:
        false, large, reported = (sum(column) for column in list(zip(*own, strict=True))[1:])
        print(
            f"{group}: a false statement on {false} of {len(own)} problems ({false / len(own):.1%}); "
            f"{reported} of {large} large effects reported ({reported / max(large, 1):.1%})"
        )


if __name__ == "__main__":
    measures = {"gain": gain_outcome, "variables": variable_outcome, "settings": setting_outcome}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=[*measures, "simulation"])
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first problem's seed")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    if options.what == "simulation":
        for seed in range(1, options.seeds + 1):
            print(f"Seed {seed}: {simulation(seed)}", flush=True)
    else:
        summarise([measures[options.what](options.first + i) for i in range(options.problems)])
