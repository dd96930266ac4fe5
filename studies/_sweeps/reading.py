"""Checking a study's `sweep`, and turning its design into points or into variants."""

import functools
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.io.points import read_points
from hinosf.spaces import Permutation, Space, cube_of
from studies._file.keys import BudgetKeys, StudyKeys
from studies._file.settings_space import checked_space
from studies._file.source import StudySource
from studies._file.variant_builder import Builder
from studies._model.files import Files
from studies._model.seeds import derived_seed
from studies._model.study import SWEEP, Design, ProblemSpec, RunLimits, StudyPlan, Variant
from studies._model.validation import MAX_RUNS, MAX_VARIANTS, keyed
from studies._model.variables import Range, as_box
from studies._solvers.baselines import SOBOL_VARIABLES
from studies._sweeps.designs import DESIGNS, sample
from studies._sweeps.keys import Sweep

SWEEP_REPEATS = 3
"""The default for a sweep of settings, whose model also averages over neighbouring points."""
_POINTS_OF_A_MODEL, _POINTS_OF_SETTINGS = 256, 64
_MOST_POINTS, _MOST_NUMBERS = 1_000_000, 20_000_000
_DIGITS = 6  # Of a real setting.


def check_sweep(keys: StudyKeys, source: StudySource) -> None:
    """Refuse the keys that do not go with the study's sweep."""
    assert keys.sweep is not None
    for other in ("tune", "compare", "variants", "baselines", "holdout"):
        if getattr(keys, other):
            raise source.error(("sweep",), f"a study has either sweep or {other}, not both")
    for other in () if keys.sweep.space else ("settings", "islands"):
        if getattr(keys, other):
            cause = "a sweep of a model runs no solver; to sweep settings, give sweep.space"
            raise source.error((other,), cause)


def sweep_of_models(study: StudyPlan, keys: StudyKeys, source: StudySource) -> StudyPlan:
    """The study with one variant, which evaluates the design on each of the user's own problems."""
    sweep, specs = keys.sweep, []
    assert sweep is not None
    for spec in study.problems:
        if not spec.needs_working_folder or spec.of_algorithm:
            cause = f"since {spec.label} is not your own objective or command"
            raise source.error(("sweep",), f"needs space, the settings to sweep, {cause}")
    for i, (spec, entry) in enumerate(zip(study.problems, keys.problems, strict=True)):
        if spec.definition.known:
            raise source.error(("problems", i, "known"), "guides an optimisation, and has no use in a sweep")
        if spec.definition.objectives:
            cause = "has no use in a sweep, which shows every output"
            raise source.error(("problems", i, "objectives"), cause)
        has_own = entry.budget and entry.budget != BudgetKeys()
        if spec.limits != RunLimits(spec.limits.evaluations):
            where = ("problems", i, "budget") if has_own else ("budget",)
            raise source.error(where, "a sweep of a model takes a budget in evaluations only")
        budget = spec.limits.evaluations if has_own or keys.budget != BudgetKeys() else None
        with source.located("sweep"):
            specs.append(_swept(spec, sweep, budget, study.files))
    settings = {"design": sweep.design} | ({"levels": sweep.levels} if sweep.design == "grid" else {})
    inputs = {} if sweep.design in DESIGNS else study.files.file(sweep.design)
    variant = Variant(SWEEP, SWEEP, settings, inputs=inputs, has_generations=False)
    stored = {"sweep": sweep.model_dump()}
    return replace(study, problems=specs, variants=[variant], sweep=sweep, mode_keys=stored)


def _swept(spec: ProblemSpec, sweep: Sweep, budget: int | None, files: Files) -> ProblemSpec:
    """The problem with its design, and with as many evaluations as that has points."""
    most = min(_MOST_POINTS, _MOST_NUMBERS // spec.space.size)
    width = len(spec.cases or [None])
    if sweep.points and budget and sweep.points * width != budget:
        raise InputError(f"is {sweep.points:,}, but the budget is {budget:,}; give one of them", key="points")
    if listed := _listed(sweep, spec.space_of_values, files, most):
        if (forbidden := spec.forbidden()) and not (listed := [it for it in listed if not forbidden(it)]):
            raise InputError("all of its points are forbidden", key="design")
        if budget and budget < len(listed) * width:
            cause = f"has {len(listed):,} points, but the budget of {spec.label} is {budget:,} evaluations"
            raise InputError(cause, key="design")
        listed = [it for it in listed if not any(np.array_equal(it, start) for start in spec.starts)]
        count = len(listed) + len(spec.starts)
    elif (count := sweep.points or (budget or 0) // width or _POINTS_OF_A_MODEL) > most:
        raise InputError(f"that makes {count:,} points; a sweep of {spec.label} may have {most:,}")
    elif sweep.design == "sobol" and spec.space.size > SOBOL_VARIABLES:
        raise InputError(f"sobol takes at most {SOBOL_VARIABLES:,} variables; use latin", key="design")
    design = Design(tuple(listed), budget and max(budget, count * width))
    return replace(spec, limits=RunLimits(count * width), design=design, logs_all=True)


def _listed(sweep: Sweep, space: Space, files: Files, most: int) -> list[np.ndarray]:
    """The cells of a grid or of the user's table. The list is empty for a design that is sampled."""
    if sweep.design == "grid":
        if isinstance(space, Permutation):
            raise InputError("an order has no grid; use sobol or latin", key="design")
        if (size := (cube := cube_of(space)).grid_size(sweep.levels)) > most:
            shown = f"{size:,}" if size < 10**18 else "over 10^18"
            cause = f"that grid has {shown} points, and a sweep may have {most:,}; use fewer levels, or sobol"
            raise InputError(cause, key="design")
        return list(cube.grid(sweep.levels).astype(space.dtype))
    if sweep.design in DESIGNS:
        return []
    keyed("design", files.file, sweep.design)
    return read_points(files.path(files.name(sweep.design)), space, most)


def sweep_of_settings(study: StudyPlan, sweep: Sweep, build: Builder, source: StudySource) -> StudyPlan:
    """The study with a variant for each point. `build` puts a point's settings on top of the shared ones."""
    space = checked_space(sweep.space, study.variants[0], source, ("sweep", "space"))
    box = as_box(space)
    with source.located("sweep"):
        count, seed = sweep.points or _POINTS_OF_SETTINGS, derived_seed(study.seed, "sweep")
        if count > MAX_VARIANTS:
            raise InputError(f"a sweep of settings may have {MAX_VARIANTS:,} points", key="points")
        cells = _listed(sweep, box, study.files, MAX_VARIANTS) or list(sample(box, sweep.design, count, seed))
        if (runs := len(cells) * len(study.problems) * study.repeats) > MAX_RUNS:
            raise InputError(f"that makes {runs:,} runs; a study may have {MAX_RUNS:,}")
    points = ({name: _rounded(it, space[name]) for name, it in box.decode(cell).items()} for cell in cells)
    variants = [replace(build(own), label=f"point-{i}") for i, own in enumerate(points, start=1)]
    sweep = sweep.model_copy(update={"space": space})
    after, stored = functools.partial(_variants_after, variants, sweep, build), {"sweep": sweep.model_dump()}
    return replace(study, variants=variants, variants_after=after, sweep=sweep, mode_keys=stored)


def _variants_after(
    planned: list[Variant], sweep: Sweep, build: Builder, earlier: dict[str, dict[str, Any]]
) -> list[Variant]:
    """The `earlier` variants that lie in the space, and then planned ones, as far as `points` allows."""

    def shared(given: dict[str, Any]) -> dict[str, Any]:
        return {name: it for name, it in given.items() if name not in sweep.space}

    is_same = all(earlier.get(it.label, it.given) == it.given for it in planned)
    if is_same or any(shared(it) != shared(planned[0].given) for it in earlier.values()):
        return planned
    kept, box = [], as_box(sweep.space)
    for label, given in earlier.items():
        with suppress(InputError):
            box.encode(own := {name: it for name, it in given.items() if name in sweep.space})
            kept.append(replace(build(own), label=label))
    new = [it for it in planned if it.given not in earlier.values()]
    new = new[: max(len(planned) - len(earlier), 0)] if sweep.design in ("sobol", "latin") else new
    if not kept + new:
        cause = f"none of the {len(earlier):,} earlier points lies in the new ranges; raise it to go on"
        raise InputError(cause, key="sweep.points")
    return kept + [replace(it, label=f"point-{i}") for i, it in enumerate(new, start=len(earlier) + 1)]


def _rounded(value: Any, values: Any) -> Any:
    """A real setting with no more digits than its range needs."""
    if not isinstance(values, Range) or values.integer or values.step or values.low == values.high:
        return value
    unit = value if values.log else values.high - values.low
    return min(max(round(value, _DIGITS - 1 - int(np.floor(np.log10(unit)))), values.low), values.high)
