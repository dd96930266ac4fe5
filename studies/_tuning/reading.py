"""Checking a study's `tune`: its space, its forbidden combinations and its limits."""

import functools
import importlib.util
import itertools
import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hinosf import InputError
from hinosf.internal import Convention, Forbidden, Objectives, unknown
from hinosf.io.known import KnownReader
from hinosf.problems import InputWarning
from hinosf.spaces import as_space
from studies._file.keys import StudyKeys
from studies._file.known import located_tables
from studies._file.labelling import Values
from studies._file.settings_space import checked_space, standard_tests
from studies._file.source import StudySource
from studies._file.variant_builder import Builder, VariantBuilder
from studies._file.variants import full_settings, has_effect, without_effect
from studies._model.python_objects import unlabelled
from studies._model.seeds import digest
from studies._model.study import ProblemSpec, StudyPlan, Variant, trial_label
from studies._model.validation import MAX_RUNS, Where, keyed, parse
from studies._model.variables import (
    Interval,
    Range,
    as_box,
    as_variable,
    is_among,
    listed_values,
    nearest,
    on_step,
)
from studies._tuning.budget import RunBudget
from studies._tuning.keys import Tune

_FOLDER = "tunings"
_DEFAULT_MAX_RUNS = 1000
_MAX_COMBINATIONS_TRIED = 200
_NAME = re.compile(r"\b(?!(?:and|or|not|in|True|False)\b)[^\W\d][\w.]*\b(?![('\"])")  # In an expression.
_FEWEST_SEARCH_RUNS = 8  # Under `max_runs`, what validation must leave to the search.


def _move_to_tune(keys: StudyKeys, source: StudySource) -> None:
    """Read the keys that an algorithm shares with a problem, and that guide a search, into `tune`."""
    given = keys.algorithm.stored(include={"forbidden", "known", "over_cases"}) if keys.algorithm else {}
    for name in given:
        if not keys.tune or name in keys.tune.model_fields_set:
            raise source.error(("algorithm", name), "is under tune too" if keys.tune else "needs tune")
    if given and keys.tune:
        with source.located("algorithm"):
            keys.tune = parse(Tune, keys.tune.model_dump(exclude_unset=True) | given)


def _checked_tuning(tune: Tune, start: Variant, source: StudySource, where: Where) -> Tune:
    """A copy of `tune` with standard names, and with a limit. Its space stands at `where` in the source."""
    tune = tune.model_copy(update={"space": checked_space(tune.space, start, source, where)}, deep=True)
    if tune.sampler == "cma-es" and importlib.util.find_spec("cmaes") is None:
        raise source.error(("tune", "sampler"), "cma-es needs a package: pip install cmaes")
    for i, combination in enumerate(tune.forbidden):
        with source.located("tune", "forbidden", i):
            if isinstance(combination, dict):
                tune.forbidden[i] = combination = standard_tests(combination, start)
                _check_combination(combination, tune, start)
    if not (tune.trials or tune.seconds or tune.max_runs):
        tune.max_runs = _DEFAULT_MAX_RUNS
    return tune


def _check_combination(combination: dict[str, Any], tune: Tune, start: Variant) -> None:
    """Refuse what could never match, since the combination that was meant would then be run."""
    for name, forbidden in combination.items():
        if name not in tune.space:
            if name not in start.given:
                raise InputError(unknown("setting", name, [*tune.space, *start.given]), key=name)
            continue
        values = tune.space[name]
        allowed = values if isinstance(values, Range) else listed_values(values)
        if not isinstance(forbidden, Interval):
            for value in forbidden:
                if not is_among(value, allowed) or (isinstance(values, Range) and not on_step(values, value)):
                    raise InputError(f"{value!r} is not among the values that are searched", key=name)
            if isinstance(values, Range) and not (values.integer or values.step) and len(forbidden) == 2:
                cause = "a list holds single values; write a range as {low: ..., high: ...}"
                raise InputError(cause, key=name)
        elif not isinstance(values, Range) and not any(is_among(value, forbidden) for value in allowed):
            raise InputError("none of the values that are searched lies in this range", key=name)


def _forbidden_settings(
    tune: Tune, start: Variant, defaults: dict[str, Any], source: StudySource
) -> Callable[[dict[str, Any]], bool] | None:
    """A function that tells the settings which no trial may have. The start's, with `defaults`, must not."""
    objects, relations = source.objects_at(), list[Forbidden]()
    names = [*tune.space, *(name for name in start.given if name not in tune.space)]
    searched = {name: as_variable(it) for name, it in tune.space.items()}
    space = as_space(dict.fromkeys(names, (0, 1)) | searched)  # Of the others, only the names matter.
    convention = Convention(translate=functools.partial(unlabelled, objects=objects.choices))

    def is_forbidden(settings: dict[str, Any]) -> bool:
        return any(it({name: settings[name] for name in names if name in settings}) for it in relations)

    given: Any
    for i, given in enumerate(tune.forbidden):
        if isinstance(given, dict):
            ranges = {name: it for name, it in given.items() if isinstance(it, Interval)}
            given = given | {name: {"low": it.low, "high": it.high} for name, it in ranges.items()}
        with source.located("tune", "forbidden", i):
            relations.append(keyed("", Forbidden.of, objects.restored(given), space, (), convention))
            if is_forbidden(defaults):
                raise InputError("this forbids the starting settings")
    return is_forbidden if relations else None


def _known_settings(tune: Tune, study: StudyPlan, source: StudySource) -> tuple[dict[str, Any], ...]:
    """The distinct settings in the tables under `known` that fit the space, best first."""
    objects, box = source.objects_at(), as_box(tune.space)
    plain, ranked = Values(objects.choices).plain, list[tuple[float, dict[str, Any]]]()
    for table in located_tables(tune.known, study.files, objects, "trials.csv")[0]:
        is_of_trials = isinstance(table, dict) and str(table.get("file")).endswith("trials.csv")
        is_scored = is_of_trials or "score" in getattr(table, "columns", ())
        sense = Objectives(study.problems[0].maximize and not is_scored)
        rows = KnownReader(box, sense.maximize, "score" if is_scored else "value", relabel=plain).read(table)
        pairs = list(zip(rows.evaluations, rows.cells, strict=True))
        pairs.sort(key=lambda it: sense.rank(it[0].value, it[0].violation))
        ranked += ((i, box.decode(cell)) for i, (it, cell) in enumerate(pairs) if math.isfinite(it.value))
    return tuple({digest(it): it for _, it in sorted(ranked, key=lambda it: it[0])}.values())


def _searched_inputs(tune: Tune, start: Variant, builder: VariantBuilder, where: Where) -> dict[str, str]:
    """Check that the solver takes each setting. One without an effect gets a warning, unless all lack one.

    Returns the hashes of the user's operators among the choices.
    """
    build = functools.partial(builder.on_top_of, start, where=where)
    ends = {
        name: [nearest(values, end) for end in (values.low, values.high)]
        if isinstance(values, Range)
        else listed_values(values)
        for name, values in tune.space.items()
    }
    inputs, idle = dict[str, str](), list[InputError]()
    for name, values in ends.items():
        others = {other: own for other, own in ends.items() if other != name}
        singly = [{other: value} for other, own in others.items() for value in own]
        for value in values:
            inputs |= _built_beside(build, {name: value}, singly).inputs
        together = (dict(zip(others, own, strict=True)) for own in itertools.product(*others.values()))
        tries = itertools.chain([{}], singly, itertools.islice(together, _MAX_COMBINATIONS_TRIED))
        if not any(_has_effect(name, build, own, builder.specs) for own in tries):
            idle.append(builder.source.error((*where, name), without_effect([start])))
    if len(idle) == len(ends):
        raise idle[0]
    for error in idle:
        cause = f"{error.key}: {error.cause}, so it is not searched"
        warnings.warn(InputWarning(cause, error.path, error.line), stacklevel=2)
    return inputs


def _built_beside(build: Builder, own: dict[str, Any], others: list[dict[str, Any]]) -> Variant:
    """The variant with these settings, on top of the start or else of another searched value."""
    try:
        return build(own)
    except InputError:
        for other in others:
            with suppress(InputError):
                return build(other | own)
        raise


def _has_effect(name: str, build: Builder, own: dict[str, Any], specs: list[ProblemSpec]) -> bool:
    try:
        return has_effect(name, build(own), specs)
    except InputError:
        return False


def middle(values: Any) -> Any:
    """The middle of a range or of some levels, or the first of some choices."""
    if not isinstance(values, Range):
        own = listed_values(values)
        return own[(len(own) - 1) // 2 if hasattr(values, "levels") else 0]
    value = math.sqrt(values.low * values.high) if values.log else values.low / 2 + values.high / 2
    return nearest(values, value)


def _check_size(study: StudyPlan, source: StudySource) -> None:
    """Refuse limits that leave no room for a search, or that make too many runs."""
    tune = study.tune
    assert tune is not None
    after = RunBudget(study).most_runs_after_search
    if tune.max_runs is not None and tune.max_runs < after + _FEWEST_SEARCH_RUNS:
        cause = f"must be at least {after + _FEWEST_SEARCH_RUNS:,}, since {after:,} runs follow the search"
        raise source.error(("tune", "max_runs"), cause)
    if (most := after + _FEWEST_SEARCH_RUNS) > MAX_RUNS:
        raise source.error(("tune",), f"that makes over {most:,} runs; a study may have {MAX_RUNS:,}")


def _as_tuning(
    study: StudyPlan, tune: Tune, builder: VariantBuilder, where: Where, repeats: int | None
) -> StudyPlan:
    """The study as a tuning of its first variant, whose space stands at `where` in the source."""
    (start, *baselines), source = study.variants, builder.source
    tune = _checked_tuning(tune, start, source, where)
    if tune.fixed:
        start = builder.on_top_of(start, tune.fixed, where)
    inputs, settings = _searched_inputs(tune, start, builder, where), start.settings
    if isinstance(getattr(study.problems[0].definition, "algorithm", None), str):
        # A program has defaults of its own, for words that are left out. A function would miss the key.
        settings = settings | {name: middle(own) for name, own in tune.space.items() if name not in settings}
    kept = as_box(tune.space).without_absent(start.given | settings)
    settings = {name: value for name, value in settings.items() if name in kept}
    start = replace(start, label=trial_label(0), settings=settings, inputs=start.inputs | inputs)
    forbidden = _forbidden_settings(tune, start, full_settings(start, builder.specs[0]), source)
    with source.located("tune", "known"):
        known = _known_settings(tune, study, source)
    repeats = repeats or tune.max_runs or MAX_RUNS  # Without a limit, there are always new seeds.
    study = replace(study, variants=[start, *baselines], tune=tune, repeats=repeats)
    _check_size(study, source)
    stored = tune.model_dump(exclude={"spaces"}) | {"validation": RunBudget(study).fresh_repeats}
    reruns = bool(stored["validation"])
    return replace(study, forbidden=forbidden, known=known, mode_keys={"tune": stored}, reruns_best=reruns)


def _with_a_tuning_each(study: StudyPlan, tune: Tune, builder: VariantBuilder) -> StudyPlan:
    """A comparison on the held-out problems, of variants that are each tuned first on the others."""
    variants, tunings, used, source = {it.label: it for it in study.variants}, {}, set(), builder.source
    for label, space in tune.spaces.items():
        if label not in variants:
            raise source.error(("tune", "spaces", label), unknown("variant", label, variants))
        names = {name.lower() for name in (*space, *variants[label].given)}
        suited = [i for i, one in enumerate(tune.forbidden) if _names_in(one) <= names]
        used.update(suited)
        forbidden = [tune.forbidden[i] for i in suited]
        own = tune.model_copy(update={"space": space, "spaces": {}, "forbidden": forbidden})
        alone = replace(study, name=f"{study.name}, tuning {label}", holdout=[], variants=[variants[label]])
        tunings[label] = _as_tuning(alone, own, builder, ("tune", "spaces", label), None)
    for i in sorted(set(range(len(tune.forbidden))) - used):
        raise source.error(("tune", "forbidden", i), "no tuned variant has all of these settings")
    held_out = [replace(spec, holdout=False) for spec in study.holdout]
    return replace(study, problems=held_out, holdout=[], earlier=tunings, earlier_folder=_FOLDER)


def _names_in(relation: str | dict[str, Any]) -> set[str]:
    """The settings that a forbidden combination or an expression names."""
    return {name.lower() for name in (relation if isinstance(relation, dict) else _NAME.findall(relation))}


def check_tuning(keys: StudyKeys, source: StudySource) -> None:
    """Refuse the keys that do not go with `tune`, or that need it."""
    _move_to_tune(keys, source)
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


def tuning_of(study: StudyPlan, keys: StudyKeys, builder: VariantBuilder) -> StudyPlan:
    """The study as a tuning, or as a comparison of tuned variants."""
    assert keys.tune is not None
    if keys.tune.spaces:
        return _with_a_tuning_each(study, keys.tune, builder)
    return _as_tuning(study, keys.tune, builder, ("tune", "space"), keys.repeats)
