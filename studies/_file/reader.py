"""A study file, or a mapping with the same keys, as a checked study. Every mistake is found here."""

import importlib.util
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from hinosf import InputError
from studies._file.keys import StudyKeys
from studies._file.parsing import located, parse_source
from studies._file.problems import read_problems
from studies._file.source import StudySource, from_file, from_mapping
from studies._file.variants import (
    check_variant,
    flattened,
    has_effect,
    is_whole,
    make_variant,
    merged,
    representatives,
    standard,
)
from studies._model.files import Files, is_reference
from studies._model.sections import Range, Tune
from studies._model.study import HINOSF, ISLANDS, ProblemSpec, Study, Variant, trial_label
from studies._model.validation import MAX_RUNS, MAX_VARIANTS, Where

_DEFAULT_REPEATS, _DEFAULT_TRIALS = 10, 40
_MAX_COMBINATIONS_TRIED = 200


def read_study(given: str | PathLike[str] | Mapping[str, Any]) -> Study:
    """Read and check a study. A mistake raises InputError, with its line if the study is a file."""
    source = from_mapping(given) if isinstance(given, Mapping) else from_file(Path(given))
    if not isinstance(source.data, dict):
        found = "nothing" if source.data is None else f"{source.data!r:.40}"
        raise source.error((), f"expected a study, with keys such as problems and budget; found {found}")
    keys = parse_source(StudyKeys, source)
    _check_outline(keys, source)
    files = Files(source.folder, source.path)
    specs = read_problems(keys, source, files)
    count = _count_variants(keys)
    repeats = keys.repeats or (_DEFAULT_REPEATS if keys.tune or count > 1 else 1)
    if (runs := len(specs) * count * repeats) > MAX_RUNS:
        raise source.error(("repeats",), f"that makes {runs:,} runs; a study may have {MAX_RUNS:,}")
    checker = _Variants(keys, source, files, representatives(specs))
    first, *others = checker.listed()
    tune = keys.tune and checker.checked_tuning(keys.tune)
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
        variants=[replace(first, inputs=first.inputs | checker.searched_inputs), *others],
        tune=tune,
        timeout=keys.timeout,
        resources=keys.resources,
        precision=keys.precision,
    )
    if study.tune:
        _check_size_of_tuning(study, study.tune, source)
    return study


def _count_variants(keys: StudyKeys) -> int:
    grid = math.prod(map(len, keys.compare.values())) if keys.compare or not keys.variants else 0
    return grid + len(keys.variants) + len(keys.baselines)


def _check_outline(keys: StudyKeys, source: StudySource) -> None:
    for name, values in keys.compare.items():
        if not values:
            raise source.error(("compare", name), "must not be empty")
    if (count := _count_variants(keys)) > MAX_VARIANTS:
        where = ("compare" if keys.compare else "variants",)
        shown = f"{count:,}" if count < 10**18 else "over 10^18"
        raise source.error(where, f"that makes {shown} variants; a study may have {MAX_VARIANTS:,}")
    for other in ("compare", "variants"):
        if keys.tune and getattr(keys, other):
            raise source.error(("tune",), f"a study has either tune or {other}, not both")
    if keys.holdout and (keys.tune is None or keys.tune.validation == 0):
        raise source.error(("holdout",), "only a tuning's validation uses these problems")


def _check_size_of_tuning(study: Study, tune: Tune, source: StudySource) -> None:
    each = len(study.problems) * study.repeats
    if tune.runs is not None and tune.runs < 2 * each:
        raise source.error(("tune", "runs"), f"must be at least {2 * each:,}, the runs of two trials")
    most = (tune.runs or each * (tune.trials or 0)) + study.most_runs_after_search
    if most > MAX_RUNS:
        raise source.error(("tune",), f"that makes up to {most:,} runs; a study may have {MAX_RUNS:,}")


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


class _Variants:
    """Builds and checks a study's variants, and puts each error at the line that caused it."""

    def __init__(self, keys: StudyKeys, source: StudySource, files: Files, specs: list[ProblemSpec]) -> None:
        self._keys, self._source, self._files, self._specs = keys, source, files, specs
        self.searched_inputs: dict[str, str] = {}
        """The files of the user's operators among a tuning's choices. They count as the start's."""
        islands = {"islands": keys.islands.model_dump()} if keys.islands else {}
        with located(source, ("settings",)):
            self._shared = flattened(islands) | flattened(keys.settings)

    def listed(self) -> list[Variant]:
        variants: dict[str, Variant] = {}
        for where, label, own in self._given():
            if label in variants:
                raise self._source.error(where, f"two variants are called {label!r}")
            variants[label] = self._checked(where, label, own)
        return list(variants.values())

    def _given(self) -> Iterator[tuple[Where, str, dict[str, Any]]]:
        keys = self._keys
        if keys.compare:
            for values in itertools.product(*keys.compare.values()):
                own = dict(zip(keys.compare, values, strict=True))
                yield ("compare",), ", ".join(f"{name}={_shown(value)}" for name, value in own.items()), own
        elif not keys.variants:
            yield (
                ("settings",),
                trial_label(0) if keys.tune else _shown(self._shared.get("solver", HINOSF)),
                {},
            )
        for label, own in keys.variants.items():
            yield ("variants", label), label, own
        for i, solver in enumerate(keys.baselines):
            yield ("baselines", i), solver if ":" in solver else solver.lower(), {"solver": solver}

    def _checked(self, where: Where, label: str, own: dict[str, Any]) -> Variant:
        with self._blaming(where, own):
            variant = make_variant(
                label, merged({} if where[0] == "baselines" else self._shared, own), self._files
            )
            check_variant(variant, self._specs)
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

    def checked_tuning(self, tune: Tune) -> Tune:
        where = ("tune", "space")
        if tune.sampler == "cma-es" and importlib.util.find_spec("cmaes") is None:
            raise self._source.error(("tune", "sampler"), "cma-es needs a package: pip install cmaes")
        for name in ("solver", "islands"):
            if name in tune.space:
                hint = "set it under settings" if name == "solver" else f"tune {ISLANDS}count and the like"
                raise self._source.error((*where, name), f"cannot be searched: {hint}")
        start = self._checked(("settings",), "", {})
        ends: dict[str, list[Any]] = {}
        for name, values in tune.space.items():
            if isinstance(values, Range):
                values.integer = values.integer or is_whole(name, start)
                whole = values.integer and values.low.is_integer() and values.high.is_integer()
                if values.integer and not whole:
                    raise self._source.error(
                        (*where, name), "takes whole numbers, so low and high must be whole"
                    )
                ends[name] = [int(end) if whole else end for end in (values.low, values.high)]
                continue
            if not is_reference(start.solver):
                values[:] = map(standard, values)
            if len(set(map(_shown, values))) < len(values):
                raise self._source.error((*where, name), "a choice is listed twice")
            ends[name] = values
        for name in ends:
            self._check_searchable(name, ends)
        limitless = tune.trials is None and tune.runs is None and tune.seconds is None
        return tune.model_copy(update={"trials": _DEFAULT_TRIALS}) if limitless else tune

    def _checked_beside(self, own: dict[str, Any], others: list[dict[str, Any]]) -> Variant:
        """The variant with these settings, on top of the start or else of another searched value."""
        try:
            return self._checked(("tune", "space"), "", own)
        except InputError:
            for other in others:
                with suppress(InputError):
                    return self._checked(("tune", "space"), "", other | own)
            raise

    def _check_searchable(self, name: str, ends: dict[str, list[Any]]) -> None:
        where = ("tune", "space")
        others = {other: values for other, values in ends.items() if other != name}
        singly = [{other: value} for other, values in others.items() for value in values]
        for value in ends[name]:
            self.searched_inputs |= self._checked_beside({name: value}, singly).inputs
        together = (dict(zip(others, values, strict=True)) for values in itertools.product(*others.values()))
        for own in itertools.islice(
            itertools.chain([{}], singly, together), len(singly) + _MAX_COMBINATIONS_TRIED
        ):
            try:
                if has_effect(name, make_variant("", self._shared | own, self._files), self._specs):
                    return
            except InputError:
                continue
        raise self._source.error((*where, name), "has no effect on these problems with the other settings")
