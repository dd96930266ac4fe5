"""What the search knows: every run so far, and the ranking of the trials that follows from them."""

import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from scipy import special
from threadpoolctl import ThreadpoolController

from hinosf.internal import GlobalGaussianProcess, Kernel, LogNormal, Observations, Prior
from studies._record.entries import RunSummary
from studies._record.record import Record
from studies._tuning.crashes import CrashModel
from studies._tuning.cube import Cube
from studies._tuning.instance_model import InstanceModel
from studies._tuning.limits import breaks_a_limit, excesses
from studies._tuning.scores import Scorer, numbered
from studies._tuning.trials import Trial

# The model's cost grows with the cube of the runs, so it sees only the latest. The elites are always there.
_MOST_RUNS_MODELLED, _MOST_RUNS_FITTED = 1200, 500
_GROWTH_BETWEEN_FITS = 1.5
_CLEAR_EVIDENCE = 7.0
"""The runs must be e^7, about a thousand, times likelier with effects than without."""
_CRASH_COST = 3.0
"""What a sure crash adds to a score, in ranges of the scores. A chance of a third outweighs any gain."""
_LEAST_RANGE = 3.0
_PRIOR_RUNS = 2  # For a trial that has crashed, the crash model counts as much as this many of its own runs.
_RUNS_TO_SURVIVE = 10  # A trial must keep a noisy limit in about so many runs.
_MOST_LIMITS = 6  # That get a model: those that are broken first.
_INSTANCES_FOR_A_LIMIT, _INSTANCES_FOR_THE_VALUE = 6, 24
_FITTING_STEPS = 10  # Each fit starts from the one before, so a few steps suffice.


def _first_kernel(categorical: np.ndarray) -> Kernel:
    """For scores of unit spread. A case is a problem, and a block is a problem with a seed."""
    medians = {"waves": 0.3, "smooth": 0.5, "rough": 0.02, "cases": 0.05, "noise": 0.2}
    variances = {name: LogNormal(median, 1.2, 1e-4, 1e2) for name, median in medians.items()}
    length = LogNormal(0.6 * max(len(categorical) / 6, 1) ** 0.5, 0.6, 1e-4, 1e2)  # Distances grow with size.
    return Kernel(categorical, Prior(length, blocks=25.0, **variances))


class Standings:
    """Takes in runs, and scores each trial by its expected result, its crashes and its limits."""

    def __init__(self, record: Record, cube: Cube, start: Trial, over: str | float) -> None:
        self._record, self._cube, self._kernel = record, cube, _first_kernel(cube.categorical)
        self._scorer = Scorer(record)
        self._runs: list[tuple[Trial, RunSummary]] = []
        self.points = {start: cube.point(start.params, is_start=True)}
        """Each trial's place in the unit cube. The start comes first."""
        self._runs_at_fit = 0
        self._crashes, self._crash_cost = CrashModel(cube.categorical, ()), 0.0
        self._excesses: list[tuple[Trial, RunSummary, dict[str, float]]] = []
        self._limits: dict[str, InstanceModel] = {}
        self._over = over
        self._reduced: InstanceModel | None = None
        """Unless the mean counts, the model of the value on each instance, once there is a value."""
        self._threads = ThreadpoolController()
        self.ranked: list[Trial] = []
        """The trials that the model has runs of, best first."""

    def add(self, runs: list[tuple[Trial, RunSummary]]) -> None:
        """Take in new runs, and rank the trials again."""
        self._runs += runs
        self.points |= {it: self._cube.point(it.params) for it, _ in runs if it not in self.points}
        if self._record.of_algorithm:
            ended = [(trial, run) for trial, run in runs if run.best is not None]
            entries = self._record.details(run for _, run in ended)
            self._excesses += [(*pair, excesses(it)) for pair, it in zip(ended, entries, strict=True)]
        with self.one_thread():
            if len(self._runs) >= _GROWTH_BETWEEN_FITS * self._runs_at_fit:
                self._kernel = self._kernel.fitted(self._latest(_MOST_RUNS_FITTED)[1], _FITTING_STEPS, 2e-9)
                self._runs_at_fit = len(self._runs)
            trials, seen = self._latest(_MOST_RUNS_MODELLED)
            self.model = GlobalGaussianProcess(self._kernel, seen)
            self._crashes = CrashModel(
                self._cube.categorical, ((self.points[it], run) for it, run in self._runs)
            )
            self._crash_cost = _CRASH_COST * max(float(np.ptp(seen.values)), _LEAST_RANGE)
            self._model_instances()
            self._rank(trials)

    @property
    def has_losses(self) -> bool:
        """Whether any run has crashed or broken a limit."""
        return bool(self._limits) or any(run.best is None for _, run in self._runs)

    @property
    def needs_every_instance(self) -> bool:
        """Whether a single instance can decide: by a limit, or as the worst or a quantile."""
        return self._over != "mean" or any(found for *_, found in self._excesses)

    def decisive(self, trial: Trial) -> list[str]:
        """The instances met so far, with those first that decide the trial's value or bind its limits."""
        with self.one_thread():
            orders = [it.deciding(self.points[trial]) for it in (self._reduced, *self._limits.values()) if it]
        return list(dict.fromkeys(it for group in itertools.zip_longest(*orders) for it in group if it))

    def expected(self, points: np.ndarray) -> np.ndarray:
        """The score that is expected at each point, with the cost of a crash or a broken limit there."""
        return self._value(points) + self._crash_cost * (self._crashes.chance(points) + self._breach(points))

    def rescore_all(self) -> None:
        """Score the trials whose runs the model no longer sees too, so that all scores are on one scale."""
        with self.one_thread():
            self._rank(list(self.points))

    def one_thread(self) -> AbstractContextManager[object]:
        """Keep linear algebra on one thread. More would round differently, and so change the search."""
        return self._threads.limit(limits=1)

    def certainty(self, trial: Trial) -> float:
        """The trial's lead over the start, in standard deviations of the model's estimate of that lead.

        It is minus infinity unless the runs leave no real doubt that some setting has an effect.
        """
        points, sides = np.array([next(iter(self.points.values())), self.points[trial]]), np.array([1, -1])
        with self.one_thread():
            if self.model.evidence() < _CLEAR_EVIDENCE:
                return -np.inf
            variance = max(sides @ self.model.covariance(points) @ sides, np.finfo(float).eps)
        return float(-trial.score / np.sqrt(variance))

    def _value(self, points: np.ndarray) -> np.ndarray:
        return self._reduced.reduced(points) if self._reduced else self.model.mean(points)

    def _breach(self, points: np.ndarray) -> np.ndarray:
        """Each point's chance of breaking a limit, plus its excess, which leads back to where they hold."""
        total = np.zeros(len(points))
        for model in self._limits.values():
            excess = model.reduced(points)
            total += 1 - special.ndtr(-excess / model.roughness) ** _RUNS_TO_SURVIVE + excess.clip(0)
        return total

    def _rank(self, trials: list[Trial]) -> None:
        every = [next(iter(self.points)), *trials]
        points = np.array([self.points[trial] for trial in every])
        chances, breaches = self._crashes.chance(points), self._breach(points)
        crashed, made = np.array([(sum(run.best is None for run in it.runs), len(it.runs)) for it in every]).T
        own = (crashed + _PRIOR_RUNS * chances) / (made + _PRIOR_RUNS)
        broken = np.array([any(breaks_a_limit(self._record, run) for run in it.runs) for it in every])
        means = self._value(points) + self._crash_cost * (np.maximum(chances, own) + breaches + broken)
        instances = len({run.problem for _, run in self._runs})
        for i, trial in enumerate(every):
            trial.score = float((means[i] - means[0]).round(6)) + 0.0
            is_shown = breaches[i] < 0.5 or len({run.problem for run in trial.runs}) == instances
            trial.keeps_limits = bool(is_shown and not broken[i])
        self.ranked = sorted(trials, key=lambda trial: (trial.score, trial.number))

    def _model_instances(self) -> None:
        """Update the model of each limit that was broken and, unless the mean counts, that of the value."""
        categorical, leader = self._cube.categorical, self.points[(self.ranked or list(self.points))[0]]

        def update(model: InstanceModel, rows: Sequence[Any], values: np.ndarray, centre: float) -> None:
            points = np.array([self.points[row[0]] for row in rows])
            model.update(points, [row[1].problem for row in rows], values.clip(-1e150, 1e150), centre, leader)

        broken = dict.fromkeys(name for *_, found in self._excesses for name, it in found.items() if it > 0)
        for name in list(broken)[:_MOST_LIMITS]:
            rows = [row for row in self._excesses if name in row[2] or row[1].feasible]
            values = np.array([found.get(name, 0.0) for *_, found in rows])
            # A limit that gives 0 wherever it is kept says nothing of how near its edge is.
            values[values == 0] = -np.median(values[values > 0])
            model = self._limits.setdefault(name, InstanceModel(categorical, "worst", _INSTANCES_FOR_A_LIMIT))
            update(model, rows, values, 0.0)
        if self._over != "mean" and (ended := [it for it in self._runs if it[1].best is not None]):
            self._reduced = self._reduced or InstanceModel(categorical, self._over, _INSTANCES_FOR_THE_VALUE)
            levels = self._scorer.levels([run for _, run in ended])
            update(self._reduced, ended, levels, float(np.median(levels)))

    def _latest(self, count: int) -> tuple[list[Trial], Observations]:
        """The trials of the latest runs, and the scores of those runs that did not crash."""
        latest = self._runs[-count:]
        owners, runs = zip(*[it for it in latest if it[1].best is not None] or latest, strict=True)
        trials = list(dict.fromkeys([*owners, *(trial for trial, _ in latest)]))
        problems = numbered([run.problem for run in runs])
        blocks = numbered([(run.problem, run.repeat) for run in runs])
        points, scores = np.array([self.points[trial] for trial in owners]), self._scorer.scores(runs)
        return trials, Observations(points, scores, numbered(owners), blocks, np.ones(len(runs)), problems)
