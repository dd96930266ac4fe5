"""What the search knows: every run so far, and the ranking of the trials that follows from them."""

from contextlib import AbstractContextManager

import numpy as np
from threadpoolctl import ThreadpoolController

from studies._record.entries import RunSummary
from studies._record.record import Record
from studies._tuning.blocks import block_scores, level, numbered
from studies._tuning.crashes import CrashModel
from studies._tuning.cube import Cube
from studies._tuning.paired_gp import PairedGaussianProcess, ScoredRuns
from studies._tuning.scale import Scale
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


class Standings:
    """Takes in runs, and scores each trial by its expected result and its chance of a crash."""

    def __init__(self, record: Record, cube: Cube) -> None:
        self._record, self._cube, self.model = record, cube, PairedGaussianProcess(cube.categorical)
        self._runs: list[tuple[Trial, RunSummary, float]] = []
        self.points: dict[Trial, np.ndarray] = {}
        """Each trial's place in the unit cube. The start comes first."""
        self._scales: dict[str, Scale] = {}
        self._runs_at_fit = 0
        self._crashes, self._crash_cost = CrashModel(cube.categorical, ()), 0.0
        self._threads = ThreadpoolController()
        self.ranked: list[Trial] = []
        """The trials that the model has runs of, best first."""

    def add(self, runs: list[tuple[Trial, RunSummary]]) -> None:
        """Take in new runs, and rank the trials again."""
        for trial, run in runs:
            if trial not in self.points:
                locate = self._cube.point if trial.number else self._cube.starting_point
                self.points[trial] = locate(trial.params)
            self._runs.append((trial, run, self._level(run, runs)))
        with self.one_thread():
            if len(self._runs) >= _GROWTH_BETWEEN_FITS * self._runs_at_fit:
                self.model.fit(self._latest(_MOST_RUNS_FITTED)[1])
                self._runs_at_fit = len(self._runs)
            trials, seen = self._latest(_MOST_RUNS_MODELLED)
            self.model.condition(seen)
            located = ((self.points[trial], run) for trial, run, _ in self._runs)
            self._crashes = CrashModel(self._cube.categorical, located)
            self._crash_cost = _CRASH_COST * max(float(np.ptp(seen.scores)), _LEAST_RANGE)
            self._rank(trials)

    @property
    def has_crashes(self) -> bool:
        return any(run.best is None for _, run, _ in self._runs)

    def expected(self, points: np.ndarray) -> np.ndarray:
        """The score that is expected at each point, with the cost of its chance of a crash."""
        return self.model.mean(points) + self._crash_cost * self._crashes.chance(points)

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

    def _rank(self, trials: list[Trial]) -> None:
        every = [next(iter(self.points)), *trials]
        points = np.array([self.points[trial] for trial in every])
        chances = self._crashes.chance(points)
        crashed, made = np.array([(sum(run.best is None for run in it.runs), len(it.runs)) for it in every]).T
        own = (crashed + _PRIOR_RUNS * chances) / (made + _PRIOR_RUNS)
        means = self.model.mean(points) + self._crash_cost * np.maximum(chances, own)
        for trial, score in zip(trials, (means[1:] - means[0]).round(6).tolist(), strict=True):
            trial.score = score + 0.0
        self.ranked = sorted(trials, key=lambda trial: (trial.score, trial.number))

    def _level(self, run: RunSummary, beside: list[tuple[Trial, RunSummary]]) -> float:
        if self._record.of_algorithm:
            return level(self._record, run)
        if run.problem not in self._scales:  # A problem's first runs fix its scale.
            first = [other for _, other in beside if other.problem == run.problem]
            self._scales[run.problem] = Scale(self._record, first)
        return np.inf if run.best is None else self._scales[run.problem].score(run)

    def _latest(self, count: int) -> tuple[list[Trial], ScoredRuns]:
        """The trials of the latest runs, and the scores of those runs that did not crash."""
        latest = self._runs[-count:]
        owners, runs, levels = zip(*[it for it in latest if it[1].best is not None] or latest, strict=True)
        trials = list(dict.fromkeys([*owners, *(trial for trial, _, _ in latest)]))
        problems = numbered([run.problem for run in runs])
        blocks = numbered([(run.problem, run.repeat) for run in runs])
        points = np.array([self.points[trial] for trial in trials])
        scores = block_scores(np.array(levels), problems, blocks)
        return trials, ScoredRuns(points, numbered(owners), problems, blocks, scores)
