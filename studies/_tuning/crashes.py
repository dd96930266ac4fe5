"""The chance that a run with given settings crashes, modelled apart from its score.

Crashes begin at an edge, which a smooth model of the scores would blur. A pruned decision tree keeps it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from studies._record.entries import RunSummary

_BITS_PER_SPLIT = 5.0  # What a split must explain. Crashes that no setting causes seldom explain as much.
_MOST_RUNS = 5000  # The latest, which bounds the time of a fit.


class CrashModel:
    """Predicts the chance of a crash at points of the unit cube, from runs and their trials' points."""

    def __init__(self, categorical: np.ndarray, runs: Iterable[tuple[np.ndarray, RunSummary]]) -> None:
        self._tree: Any = None
        made = list(runs)[-_MOST_RUNS:]
        # A problem on which every run crashes says nothing about the settings.
        workable = {run.problem for _, run in made if run.best is not None}
        made = [(point, run) for point, run in made if run.problem in workable]
        if any(crashed := [run.best is None for _, run in made]):
            from sklearn.tree import DecisionTreeClassifier  # It is slow to import, and seldom needed.

            points = np.array([point for point, _ in made])
            self._choices = {i: np.unique(points[:, i]) for i in np.flatnonzero(categorical)}
            pruning = _BITS_PER_SPLIT / len(made)
            self._tree = DecisionTreeClassifier(criterion="entropy", ccp_alpha=pruning, random_state=0)
            self._tree.fit(self._features(points), crashed)

    def chance(self, points: np.ndarray) -> np.ndarray:
        """The chance of a crash at each point. It is 0 until a run has crashed."""
        if self._tree is None:
            return np.zeros(len(points))
        return np.asarray(self._tree.predict_proba(self._features(points))[:, 1])

    def _features(self, points: np.ndarray) -> np.ndarray:
        """The points, with a further column for each choice, since choices have no order."""
        return np.hstack([points, *(points[:, [i]] == choices for i, choices in self._choices.items())])
