"""A study file, or a mapping with the same keys, as a checked study. Every mistake is found here."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from studies._file.algorithm import read_instances
from studies._file.fixed_secrets import hide_secrets
from studies._file.keys import StudyKeys
from studies._file.problems import read_problems, with_default_parallel
from studies._file.source import StudySource, from_file, from_mapping
from studies._file.thousands import check_counts
from studies._file.variant_builder import VariantBuilder
from studies._file.variants import representatives
from studies._model.files import Files
from studies._model.study import StudyPlan
from studies._model.validation import KEEP_CASE, MAX_RUNS, MAX_VARIANTS, first_mistake
from studies._sweeps.reading import SWEEP_REPEATS, check_sweep, sweep_of_models, sweep_of_settings
from studies._tuning.reading import check_tuning, tuning_of

_DEFAULT_REPEATS = 10


def read_study(source: str | PathLike[str] | Mapping[str, Any] | StudySource) -> StudyPlan:
    """Read and check a study. A mistake raises InputError, with its line if the study is a file."""
    if not isinstance(source, StudySource):
        source = from_mapping(source) if isinstance(source, Mapping) else from_file(Path(source))
    keys = keys_of(source)
    _check_outline(keys, source)
    check_tuning(keys, source)
    files, secrets = Files(source.folder, source.path), hide_secrets(keys)
    specs = (read_instances if keys.algorithm else read_problems)(keys, source, files)
    specs = [replace(spec, secrets=secrets) for spec in specs] if secrets else specs
    count = _count_variants(keys)
    repeats = keys.repeats or (_DEFAULT_REPEATS if keys.tune or count > 1 else 1)
    if keys.sweep and keys.sweep.space:
        repeats = keys.repeats or SWEEP_REPEATS
    elif count == 1 and not keys.tune:
        specs = [replace(spec, logs_all=spec.is_worth_logging(repeats)) for spec in specs]
    if not keys.sweep or keys.sweep.space:
        specs = [with_default_parallel(spec, keys.islands) for spec in specs]
    builder = VariantBuilder(keys, source, files, representatives(specs))
    stem = source.path.name.removesuffix(".gz").rsplit(".", 1)[0] if source.path else ""
    study = StudyPlan(
        name=keys.name or stem or "study",
        description=keys.description,
        text=source.text,
        path=source.path,
        files=files,
        seed=keys.seed,
        repeats=repeats,
        problems=[spec for spec in specs if not spec.holdout],
        holdout=[spec for spec in specs if spec.holdout],
        variants=[],
        tune=None,
        timeout=keys.timeout,
        resources=keys.resources,
        precision=keys.precision,
        precision_given="precision" in keys.model_fields_set,
        packages=tuple(keys.packages),
    )
    if (runs := len(specs) * count * repeats) > MAX_RUNS:
        raise source.error(("repeats",), f"that makes {runs:,} runs; a study may have {MAX_RUNS:,}")
    if keys.sweep and not keys.sweep.space:
        return sweep_of_models(study, keys, source)
    if keys.sweep:
        start = builder.shared_variant()
        build = functools.partial(builder.on_top_of, start, where=("sweep", "space"))
        return sweep_of_settings(replace(study, variants=[start]), keys.sweep, build, source)
    study = replace(study, variants=builder.listed())
    return tuning_of(study, keys, builder) if keys.tune else study


def keys_of(source: StudySource) -> StudyKeys:
    """A study's keys, each of the right type and in its range."""
    if not isinstance(source.data, dict):
        found = "nothing" if source.data is None else f"{source.data!r:.40}"
        raise source.error((), f"expected a study, with keys such as problems and budget; found {found}")
    check_counts(source)
    try:
        return StudyKeys.model_validate(source.data, context=KEEP_CASE if source.has_algorithm else None)
    except ValidationError as error:
        raise source.error(*first_mistake(error)) from None


def _count_variants(keys: StudyKeys) -> int:
    grid = math.prod(map(len, keys.compare.values())) if keys.compare or not keys.variants else 0
    return grid + len(keys.variants) + len(keys.baselines)


def _check_outline(keys: StudyKeys, source: StudySource) -> None:
    if keys.sweep:
        check_sweep(keys, source)
    for name, values in keys.compare.items():
        if not values:
            raise source.error(("compare", name), "must not be empty")
    if (count := _count_variants(keys)) > MAX_VARIANTS:
        where = ("compare" if keys.compare else "variants",)
        shown = f"{count:,}" if count < 10**18 else "over 10^18"
        raise source.error(where, f"that makes {shown} variants; a study may have {MAX_VARIANTS:,}")
