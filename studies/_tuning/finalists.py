"""Which trials go on to the validation, and on which problems they must be tried."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from studies._record.entries import RunSummary
from studies._record.failures import is_lost
from studies._record.record import Record
from studies._tuning.crashes import CrashModel
from studies._tuning.cube import Cube
from studies._tuning.trials import Trial

_LEAST_GAP = 0.1  # Between finalists, in some setting, as a share of its range.
_NEIGHBOURS = 3  # If so many runs nearest to a trial were all lost on a problem, that is no chance.
_EXCESS_CHANCE = 0.1  # Of a crash, above that of the start, from which on a trial is risky.


def finalists_of(
    record: Record, trials: list[Trial], cube: Cube, count: int, dropped: Mapping[Trial, list[RunSummary]]
) -> list[Trial]:
    """The best trials that are ahead of the start, keep the limits, and seem to be as reliable as it is.

    A trial that is much like a better finalist is left out, since its validation would teach nothing.
    `dropped` has the earlier finalists that proved unreliable, with their runs in the validation.
    """
    start, points = trials[0], {trial: cube.point(trial.params) for trial in trials}
    made = [(trial, run) for trial in trials for run in [*trial.runs, *dropped.get(trial, ())]]
    crashes = CrashModel(cube.categorical, ((points[trial], run) for trial, run in made))
    chances = dict(zip(points, crashes.chance(np.array(list(points.values()))), strict=True))
    outcomes: dict[str, list[tuple[Trial, bool]]] = defaultdict(list)
    for trial, run in made:
        if is_lost(record, run) or not run.cut_short:
            outcomes[run.problem].append((trial, is_lost(record, run)))
    risky = [own for own in outcomes.values() if sum(lost for _, lost in own) >= _NEIGHBOURS]

    def nearest(trial: Trial, own: list[tuple[Trial, bool]]) -> list[bool]:
        gaps = np.abs(np.array([points[other] for other, _ in own]) - points[trial])
        distances = np.linalg.norm(np.where(cube.categorical, gaps > 0, gaps), axis=1)
        return [own[i][1] for i in np.argsort(distances, kind="stable")[:_NEIGHBOURS]]

    def is_risky(trial: Trial) -> bool:
        if trial in dropped or chances[trial] > chances[start] + _EXCESS_CHANCE:
            return True
        paired = {(run.problem, run.repeat): is_lost(record, run) for run in start.runs}
        shared = [run for run in trial.runs if (run.problem, run.repeat) in paired]
        excess = sum(is_lost(record, run) - paired[run.problem, run.repeat] for run in shared)
        return excess > 0 or any(all(nearest(trial, own)) and not nearest(start, own)[0] for own in risky)

    ranked = sorted(
        (it for it in trials if it.score < start.score and it.keeps_limits), key=lambda trial: trial.score
    )
    ahead = [trial for trial in ranked if trial.state == "complete"]
    # Stopped trials may have lost their races only to a risky one, or to one that breaks a limit.
    if not (dropped or (is_risky(ahead[0]) if ahead else not start.keeps_limits)):
        ranked = ahead
    chosen: list[Trial] = []
    for trial in ranked:
        is_new = all(cube.differ(points[trial], points[other], _LEAST_GAP) for other in chosen)
        if len(chosen) < count and is_new and not is_risky(trial):
            chosen.append(trial)
    if not chosen and not dropped and record.study.tune and record.study.tune.validation:
        return ahead[:1]  # It looks risky, but the validation can judge that.
    return chosen


def risky_problems(record: Record, trials: list[Trial], chosen: list[Trial]) -> list[str]:
    """The problems on which runs crashed or timed out: the finalists' first, then the most often hit."""
    own, every = (
        Counter(run.problem for trial in group for run in trial.runs if is_lost(record, run))
        for group in (chosen, trials)
    )
    return sorted(every, key=lambda label: (-own[label], -every[label])) if chosen else []
