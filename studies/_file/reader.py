"""A study file, or a mapping with the same keys, as a checked study. Every mistake is found here."""

import functools
import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from hinosf import InputError
from hinosf.internal import unknown
from studies._file.algorithm import read_instances
from studies._file.fixed_secrets import hide_secrets
from studies._file.keys import StudyKeys
from studies._file.parallel import with_default_parallel
from studies._file.parsing import located, parse_source
from studies._file.problems import read_problems
from studies._file.source import StudySource, from_file, from_mapping
from studies._file.sweeps import SWEEP_REPEATS, check_sweep, sweep_of_models, sweep_of_settings
from studies._file.thousands import check_counts
from studies._file.tuning import (
    check_size,
    checked_tuning,
    forbidden_settings,
    known_settings,
    middle,
    moved_to_tune,
    searched_inputs,
)
from studies._file.variants import (
    check_variant,
    flattened,
    full_settings,
    make_variant,
    merged,
    representatives,
)
from studies._model.callable_target import CallableTarget
from studies._model.definitions import AlgorithmDefinition
from studies._model.files import Files
from studies._model.sections import Tune
from studies._model.study import ALGORITHM, HINOSF, ProblemSpec, Study, Variant, trial_label
from studies._model.validation import MAX_RUNS, MAX_VARIANTS, Where
from studies._model.variables import present

_DEFAULT_REPEATS = 10


def read_study(
    given: str | PathLike[str] | Mapping[str, Any] | StudySource, target: CallableTarget | None = None
) -> Study:
    """Read and check a study. A mistake raises InputError, with its line if the study is a file.

    `target` takes the place of the function and the instances that the study names.
    """
    if isinstance(given, StudySource):
        source = given
    else:
        source = from_mapping(given) if isinstance(given, Mapping) else from_file(Path(given))
    keys = keys_of(source)
    moved_to_tune(keys, source)
    _check_outline(keys, source)
    files, secrets = Files(source.folder, source.path), hide_secrets(keys)
    if keys.algorithm:
        specs = read_instances(keys, source, files, target)
    else:
        specs = read_problems(keys, source, files)
    specs = [replace(spec, secrets=secrets) for spec in specs] if secrets else specs
    count = _count_variants(keys)
    repeats = keys.repeats or (_DEFAULT_REPEATS if keys.tune or count > 1 else 1)
    if keys.sweep and keys.sweep.space:
        repeats = keys.repeats or SWEEP_REPEATS
    elif count == 1 and not keys.tune:
        specs = [replace(spec, logs_all=spec.is_worth_logging(repeats)) for spec in specs]
    if not keys.sweep or keys.sweep.space:
        specs = [with_default_parallel(spec, keys.islands) for spec in specs]
    checker = _Variants(keys, source, files, representatives(specs))
    study = Study(
        name=keys.name
        or (source.path.name.removesuffix(".gz").rsplit(".", 1)[0] if source.path else "")
        or "study",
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
        start = checker.shared_variant()
        build = functools.partial(checker.on_top_of, start, where=("sweep", "space"))
        return sweep_of_settings(replace(study, variants=[start]), keys.sweep, build, source)
    study = replace(study, variants=checker.listed())
    if keys.tune is None:
        return study
    if keys.tune.spaces:
        return _with_a_tuning_each(study, keys.tune, checker, source)
    return _as_tuning(study, keys.tune, keys.repeats, checker, source, ("tune", "space"))


def keys_of(source: StudySource) -> StudyKeys:
    """A study's keys, each of the right type and in its range."""
    if not isinstance(source.data, dict):
        found = "nothing" if source.data is None else f"{source.data!r:.40}"
        raise source.error((), f"expected a study, with keys such as problems and budget; found {found}")
    check_counts(source)
    return parse_source(StudyKeys, source)


def _as_tuning(
    study: Study, tune: Tune, repeats: int | None, checker: "_Variants", source: StudySource, where: Where
) -> Study:
    """The study as a tuning of its first variant, whose space stands at `where` in the source."""
    start, *baselines = study.variants
    tune = checked_tuning(tune, start, source, where)
    if tune.fixed:
        start = checker.on_top_of(start, tune.fixed, where)
    inputs = searched_inputs(
        tune, start, lambda own: checker.on_top_of(start, own, where), checker.specs, source, where
    )
    settings = start.settings
    if isinstance(keys := study.problems[0].definition, AlgorithmDefinition) and isinstance(
        keys.algorithm, str
    ):
        # A program has defaults of its own, for words that are left out. A function would miss the key.
        settings = settings | {name: middle(own) for name, own in tune.space.items() if name not in settings}
    kept = present(start.given | settings, tune.space)
    settings = {name: value for name, value in settings.items() if name in kept}
    start = replace(start, label=trial_label(0), settings=settings, inputs=start.inputs | inputs)
    forbidden = forbidden_settings(tune, start, checker.with_defaults(start), source)
    with located(source, ("tune", "known")):
        known = known_settings(tune, study, source)
    repeats = (
        repeats or tune.max_runs or MAX_RUNS
    )  # Unless the study limits them, there are always new seeds.
    study = replace(
        study, variants=[start, *baselines], tune=tune, repeats=repeats, forbidden=forbidden, known=known
    )
    check_size(study, source)
    return study


def _with_a_tuning_each(study: Study, tune: Tune, checker: "_Variants", source: StudySource) -> Study:
    """A comparison on the held-out problems, of variants that are each tuned first on the others."""
    variants, tunings, used = {variant.label: variant for variant in study.variants}, {}, set()
    for label, space in tune.spaces.items():
        if label not in variants:
            raise source.error(("tune", "spaces", label), unknown("variant", label, variants))
        names = {name.lower() for name in (*space, *variants[label].given)}
        suited = [i for i, one in enumerate(tune.forbidden) if _names_in(one) <= names]
        used.update(suited)
        own = tune.model_copy(
            update={"space": space, "spaces": {}, "forbidden": [tune.forbidden[i] for i in suited]}
        )
        alone = replace(study, name=f"{study.name}, tuning {label}", holdout=[], variants=[variants[label]])
        tunings[label] = _as_tuning(alone, own, None, checker, source, ("tune", "spaces", label))
    for i in sorted(set(range(len(tune.forbidden))) - used):
        raise source.error(("tune", "forbidden", i), "no tuned variant has all of these settings")
    held_out = [replace(spec, holdout=False) for spec in study.holdout]
    return replace(study, problems=held_out, holdout=[], tunings=tunings)


def _names_in(relation: str | dict[str, Any]) -> set[str]:
    """The settings that a forbidden combination or an expression names."""
    words = (
        relation
        if isinstance(relation, dict)
        else re.findall(r"\b(?!(?:and|or|not|in|True|False)\b)[^\W\d][\w.]*\b(?![('\"])", relation)
    )
    return {name.lower() for name in words}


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
    if keys.tune and keys.tune.spaces:
        if not keys.holdout:
            raise source.error(("tune", "spaces"), "needs holdout, on which the tuned variants are compared")
        return
    for other in ("compare", "variants"):
        if keys.tune and getattr(keys, other):
            cause = f"a study has either tune or {other}, not both; to tune each variant, use tune.spaces"
            raise source.error(("tune",), cause)
    if keys.holdout and (keys.tune is None or keys.tune.validation == 0):
        raise source.error(("holdout",), "only a tuning's validation uses these problems")


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


class _Variants:
    """Builds and checks a study's variants, and puts each error at the line that caused it."""

    def __init__(self, keys: StudyKeys, source: StudySource, files: Files, specs: list[ProblemSpec]) -> None:
        self._keys, self._source, self._files, self.specs = keys, source, files, specs
        self._of_algorithm = keys.algorithm is not None
        islands = {"islands": keys.islands.given} if keys.islands else {}
        with located(source, ("settings",)):
            self._shared = (
                keys.settings if self._of_algorithm else flattened(islands) | flattened(keys.settings)
            )

    def listed(self) -> list[Variant]:
        variants: dict[str, Variant] = {}
        for where, label, own in self._given():
            if label in variants:
                raise self._source.error(where, f"two variants are called {label!r}")
            variants[label] = self._checked(
                where, label, {} if where[0] == "baselines" else self._shared, own
            )
        return list(variants.values())

    def shared_variant(self) -> Variant:
        """The variant with the shared settings, which may be complete only with those of a sweep's point."""
        with self._blaming(("settings",), {}):
            return make_variant("", self._shared, self._files, self._of_algorithm)

    def on_top_of(self, start: Variant, own: dict[str, Any], where: Where) -> Variant:
        """The checked variant with these settings, which stand at `where`, in place of the start's."""
        return self._checked(where, "", start.given, own)

    def with_defaults(self, variant: Variant) -> dict[str, Any]:
        return full_settings(variant, self.specs[0])

    def _given(self) -> Iterator[tuple[Where, str, dict[str, Any]]]:
        keys = self._keys
        if keys.compare:
            for values in itertools.product(*keys.compare.values()):
                own = dict(zip(keys.compare, values, strict=True))
                yield ("compare",), ", ".join(f"{name}={_shown(value)}" for name, value in own.items()), own
        elif not keys.variants:
            solver = ALGORITHM if self._of_algorithm else _shown(self._shared.get("solver", HINOSF))
            yield ("settings",), trial_label(0) if keys.tune and keys.tune.space else solver, {}
        for label, own in keys.variants.items():
            yield ("variants", label), label, own
        for i, solver in enumerate(keys.baselines):
            yield ("baselines", i), solver if ":" in solver else solver.lower(), {"solver": solver}

    def _checked(self, where: Where, label: str, shared: dict[str, Any], own: dict[str, Any]) -> Variant:
        with self._blaming(where, own):
            given = shared | own if self._of_algorithm else merged(shared, own)
            variant = make_variant(label, given, self._files, self._of_algorithm)
            check_variant(variant, self.specs)
        return variant

    @contextmanager
    def _blaming(self, where: Where, own: dict[str, Any]) -> Iterator[None]:
        """Put an error about a setting at the line that gave it: the variant's own, or a shared one."""
        try:
            yield
        except InputError as error:
            if error.path:
                raise
            key = error.key or ""
            parts = tuple(key.split("."))
            if where[0] == "baselines":
                place = where
            elif key in own or parts[0] in own:
                place = (*where, key) if key in own else (*where, *parts)
            elif parts[0] in self._keys.settings or key in self._keys.settings:
                place = ("settings", *parts)
            else:
                place = parts if parts[0] == "islands" and self._keys.islands else (*where, *parts)
            raise self._source.error(place, error.cause) from None
