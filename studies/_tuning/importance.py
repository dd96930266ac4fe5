"""Which settings matter: what the validated model of a search's runs shows of each."""

import math
from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array
from threadpoolctl import threadpool_limits

from hinosf.internal import Objectives, Observations
from studies._analysis.description import Estimate
from studies._analysis.model import Model, validated
from studies._model.definitions import is_timed
from studies._record.entries import RunSummary, SettingEffect, SettingEffects
from studies._record.journal import Entry
from studies._record.record import Record
from studies._tuning.cube import Cube
from studies._tuning.scores import Scorer, block_scores, numbered
from studies._tuning.trials import Trial

_MOST_RUNS = 500  # The model's cost grows with their cube. The first repeats have the most varied trials.
_CLOSE_FIT = 0.9  # With this share of the variance predicted, no other scale is tried.
_BACKGROUNDS, _PLACES, _MOST_CHOICES = 32, 5, 12
_ALPHA = 0.05  # The chance that any interval misses, over all settings and pairs of their values.
_LEAST_SHARE = 0.02  # Of the largest effect. A smaller one may come from the model's own shape.


def importance(record: Record, cube: Cube, trials: list[Trial], best: Trial) -> SettingEffects | None:
    """Fit a model to the search's runs, and return what it shows, or None if it predicts badly."""
    places = {trial: cube.point(trial.params, is_start=not trial.number) for trial in trials}
    inside = {trial: point for trial, point in places.items() if (np.abs(point - 0.5) <= 0.5).all()}
    made = sorted(((trial, run) for trial in inside for run in trial.runs), key=lambda pair: pair[1].repeat)
    if not (made := made[:_MOST_RUNS]):
        return None
    owners, runs = [trial for trial, _ in made], [run for _, run in made]
    points = np.array([inside[it] for it in owners])
    blocks = numbered([(it.problem, it.repeat) for it in runs])
    found: list[tuple[str, Model]] = []
    with threadpool_limits(limits=1):  # More threads would round differently.
        for measure, values in _scales(record, runs, blocks):
            seen = Observations(points, values, numbered(owners), blocks, np.ones(len(runs)))
            if model := validated(seen, cube.categorical):
                found.append((measure, model))
                if model.fit >= _CLOSE_FIT:
                    break
        if not found:
            return None
        measure, model = max(found, key=lambda pair: pair[1].fit)
        steps = sorted(_gains(model, cube, points, inside.get(best)), key=lambda it: it[0].value)
    sense, effects = Objectives() if measure == "score" else record.problems[runs[0].problem].sense, []
    for change, step in steps:
        if change.value <= _LEAST_SHARE * steps[0][0].value:
            size, *ends = (float(f"{sense.value(it):.4g}") for it in change)
            effects.append(SettingEffect(**step, change=size, interval=sorted(ends)))
    return SettingEffects(fit=round(model.fit, 3), measure=measure, effects=effects)


def shares(found: SettingEffects | None, names: list[str]) -> dict[str, float]:
    """Each setting's share of the effects that were shown, largest first. Empty if there are none."""
    sizes = {effect.setting: abs(effect.change) for effect in found.effects} if found else {}
    total = sum(sizes.values())
    return {name: round(sizes.get(name, 0.0) / total, 6) for name in [*sizes, *names] if total}


def _scales(record: Record, runs: list[RunSummary], blocks: Array) -> Iterator[tuple[str, Array]]:
    """The runs' results on each scale on which their problems may be alike. Lower is better."""
    levels, problem = Scorer(record).levels(runs), record.problems[runs[0].problem]
    if record.of_algorithm and np.isfinite(levels).all():  # Only a score has a place for a crash.
        timed = is_timed(problem.definition)
        yield "log seconds" if timed else "value", levels
        if not timed and ((levels > 0).all() or (levels < 0).all()):
            yield "log value", np.sign(levels) * np.log(np.abs(levels))
    yield "score", block_scores(levels, numbered([run.problem for run in runs]), blocks)


def _gains(model: Model, cube: Cube, tried: Array, best: Array | None) -> Iterator[tuple[Estimate, Entry]]:
    """For each setting, the largest gain between two of its values whose interval leaves out 0.

    The gain is averaged over the other settings. If none is sure that way, they are held at the point `best`.
    """
    contexts = {"averaged": cube.latin(_BACKGROUNDS, np.random.default_rng(0))}
    contexts |= {} if best is None else {"best": best[None]}
    for i, name in enumerate(cube.names):
        places = cube.places(i, np.linspace(0, 1, _PLACES))
        if cube.categorical[i]:
            places, counts = np.unique(cube.places(i, tried[:, i]), return_counts=True)
            places = places[np.argsort(-counts, kind="stable")[:_MOST_CHOICES]]
        if len(places := np.unique(places)) < 2:
            continue
        tests = len(contexts) * len(cube.names) * math.comb(len(places), 2)
        for others, backgrounds in contexts.items():
            lines = [cube.with_setting(backgrounds, i, place) for place in places]
            steps = model.steps(lines, _ALPHA / tests) if len(lines[0]) else ()
            if gain := min((it for it in steps if it.change.high < 0), default=None):
                start, end = (cube.value(i, places[it]) for it in (gain.start, gain.end))
                yield gain.change, {"setting": name, "from": start, "to": end, "others": others}
                break
