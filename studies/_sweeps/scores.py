"""The runs of a sweep of settings, of a grid under `compare` or of trials, as measurements of a score."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy import ndarray as Array
from pydantic import TypeAdapter

from hinosf.spaces import UnitCube
from studies._analysis.cells import MOST_INPUTS, cells_of, same_rows
from studies._analysis.effects import is_numeric, varied_settings
from studies._analysis.samples import Sample, Samples, samples_of
from studies._model.definitions import is_timed
from studies._model.variables import Values, as_box
from studies._record.entries import RunSummary
from studies._record.record import Record
from studies._support.grouping import grouped
from studies._sweeps.designs import DESIGNS
from studies._sweeps.measurements import Swept

SCORE = "score"
_MOST_PARTS = 4  # The repeats of a full grid are averaged in this many parts, which check each other.
_CRASH_GAP = 0.25  # Between the worst sound score and one with a crash, as a share of the sound ones' range.


_Scored = tuple[RunSummary, float]


def swept_settings(record: Record) -> Iterator[Swept]:
    """The scores over all problems, then for each dimension, and then for each problem."""
    samples = samples_of(record, [it for it in record.runs if it.phase in ("main", "search")])
    space, points = _design(record, samples)
    if not points or not 0 < len(space) <= MOST_INPUTS:
        return
    cube = UnitCube(as_box(TypeAdapter(dict[str, Values]).validate_python(space)))
    cells, box = cells_of(cube.box, list(points.values())), cube.box
    outside = ((cells < box.low - 1e-9) | (cells > box.high + 1e-9)).any(axis=1) | np.isnan(cells).all(axis=1)
    places = {variant: cell for variant, cell, out in zip(points, cells, outside, strict=True) if not out}
    scored = {
        label: _scored(record, own)
        for label, group in samples.items()
        if (own := [sample for variant, sample in group.items() if variant in places])
    }
    sizes = grouped(() if record.of_algorithm else scored, lambda label: record.problems[label].dimension)
    parts: list[tuple[str | None, list[str]]] = [(None, list(scored))] if scored else []
    parts += [(f"dimension {size}", own) for size, own in sorted(sizes.items()) if 1 < len(own) < len(scored)]
    for name, labels in [*parts, *((label, [label]) for label in scored)]:
        yield _averaged(name, cube, places, [it for label in labels for it in scored[label]], record)


def _design(record: Record, samples: Samples) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The space of settings as a study file gives one, and each variant's point in it."""
    if record.trial_space:
        return record.trial_space, {it.variant: it.params for it in record.trials.values()}
    sweep = record.study.sweep
    if sweep and sweep.design in ("sobol", "latin"):
        return sweep.space, record.variants
    varied = varied_settings(record, samples)
    variants = [it for it in record.variants if all(it in values for values in varied.values())]
    levels = {name: list(dict.fromkeys(values[it] for it in variants)) for name, values in varied.items()}
    space = {
        name: {"levels": sorted(own)} if is_numeric(own) else own for name, own in levels.items() if own[1:]
    }
    points = {it: {name: varied[name][it] for name in space} for it in variants}
    if space and len({tuple(it.values()) for it in points.values()}) == math.prod(map(len, levels.values())):
        return space, points
    return (sweep.space, record.variants) if sweep else ({}, {})


def _scored(record: Record, samples: list[Sample]) -> list[_Scored]:
    """The runs on one problem, each with a score of which less is better.

    The score is the run's standing. For a user's algorithm it is the standardised result, since ranks would
    bend effects that add up into an interaction. A crash, or a broken limit of its, has no score.
    """
    scores = np.concatenate([it.standings for it in samples])
    losses = np.concatenate([it.losses for it in samples])
    runs = [run for it in samples for run in it.runs]
    crashed = np.array([not run.feasible if record.of_algorithm else run.best is None for run in runs])
    if record.of_algorithm and not crashed.all():
        losses = np.log(losses.clip(1e-6)) if is_timed(samples[0].problem.definition) else losses
        scores = (losses - losses[~crashed].mean()) / (losses[~crashed].std() or 1.0)
    return list(zip(runs, np.where(crashed, math.nan, scores).tolist(), strict=True))


def _crashes_last(parts: list[list[float]]) -> tuple[Array, Array]:
    """Each part's mean score, and whether it crashed more often than another. Those that did rank last."""
    shares = np.array([np.isnan(it).mean() for it in parts])
    excess = shares - shares.min()
    if shares.min() == 1:
        return np.full(len(parts), math.nan), shares > 0
    means = np.array([math.nan if more else np.nanmean(it) for it, more in zip(parts, excess, strict=True)])
    worst, spread = np.nanmax(means), np.nanmax(means) - np.nanmin(means)
    return np.where(excess > 0, worst + (spread or 1.0) * (_CRASH_GAP + excess), means), excess > 0


def _averaged(
    name: str | None, cube: UnitCube, places: dict[str, Array], scored: list[_Scored], record: Record
) -> Swept:
    """The mean score of each variant, or of each part of its runs where they must be told apart."""
    box = cube.box
    is_full = box.integer.all() and len(places) >= math.prod((box.high - box.low + 1).tolist())
    blocks: dict[Any, int] = {}
    by_part = defaultdict(list)
    for run, score in scored:
        # Trials meet different problems and seeds, so only the runs that share both are compared.
        part = (run.problem, run.repeat) if record.trials else run.repeat % _MOST_PARTS if is_full else 0
        by_part[run.variant, blocks.setdefault(part, len(blocks))].append(score)
    cells, parts = np.array([places[variant] for variant, _ in by_part]), by_part.values()
    counts = np.array([len(own) for own in parts], float)
    scores, failed = _crashes_last(list(parts))
    design = "search" if record.trials else sweep.design if (sweep := record.study.sweep) else "grid"
    return Swept(
        problem=name,
        cube=cube,
        cells=cells,
        outputs={SCORE: scores},
        # A full grid has no unseen settings, so its model is tested on unseen runs.
        groups=np.arange(len(cells)) if is_full else same_rows(cells),
        blocks=np.array([block for _, block in by_part]),
        counts=counts / counts.mean(),
        noisy=True,
        failed=failed,
        design="grid" if is_full else design if design in (*DESIGNS, "search") else "table",
    )
