"""From the entries under `problems` and `holdout` to single, loaded and labelled problems."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hinosf import InputError
from hinosf.internal import CEC_2006_DIMS, FUNCTIONS, KINDS, check_size, unknown
from hinosf.spaces import Box
from studies._file.keys import (
    BudgetKeys,
    CommandKeys,
    FunctionKeys,
    KindKeys,
    ObjectiveKeys,
    OwnKeys,
    ProblemKeys,
    StudyKeys,
    SuiteKeys,
)
from studies._file.own_problems import own_problem
from studies._file.source import StudySource
from studies._fronts.reading import with_choice_and_reference
from studies._model.definitions import Definition, FunctionDefinition, KindDefinition
from studies._model.files import Files
from studies._model.output import Output
from studies._model.paths import is_file
from studies._model.python_objects import PythonObjects
from studies._model.sections import Islands
from studies._model.study import ProblemSpec, RunLimits
from studies._model.validation import MAX_PROBLEMS, check_finite, keyed

_FUNCTION_KEYS = ("function", "dim", "instance", "rotated", "shifted")
_LIMITS = ("evaluations", "evaluations_per_dim", "generations", "seconds")
_SUITE_SIZES = {"bbob": 24, "cec2017": 30, "cec2022": 12}
_WITHDRAWN = "cec2017-2"  # The contest left it out, as it is numerically unstable.
_EVALUATIONS_PER_DIM = 10_000
_ROUNDS_PER_VARIABLE = 6  # A search learns only between rounds of points, so it must be left enough of them.
_MOST_PARALLEL = 32  # On fewer workers, more would cost evaluations and save no time.


def read_problems(keys: StudyKeys, source: StudySource, files: Files) -> list[ProblemSpec]:
    """Expand, load and label the entries under `problems` and `holdout`."""
    entries = [
        ((part, i), one)
        for part in ("problems", "holdout")
        for i, entry in enumerate(getattr(keys, part))
        for one in (_suite_functions(entry) if isinstance(entry, SuiteKeys) else [entry])
    ]
    total = 0
    for where, entry in entries:
        if (total := total + _count(entry)) > MAX_PROBLEMS:
            raise source.error(where, f"{total:,} problems so far; a study may have {MAX_PROBLEMS:,}")
    specs, is_sweep_of_models = dict[str, ProblemSpec](), keys.sweep and not keys.sweep.space
    unnamed: set[tuple[object, ...]] = set()
    instances: dict[tuple[str, int], int] = {}
    for where, entry in entries:
        with source.located(*where):
            if isinstance(entry, CommandKeys) and not (entry.objectives or is_sweep_of_models):
                _check_value_is_read(entry.output)
            for spec in _specs(entry, files, source.objects_at(*where)):
                _check_single_instance(spec.definition, instances)
                optimum = spec.optimum if entry.best_known is None else entry.best_known
                spec = replace(spec, optimum=optimum, holdout=where[0] == "holdout")
                spec = replace(spec, limits=_limits(keys.budget, entry.budget or BudgetKeys(), spec))
                if spec.cases and (spec.limits.evaluations or math.inf) < len(spec.cases):
                    cause = f"one point takes {len(spec.cases):,} evaluations, more than the budget"
                    raise InputError(cause, key="cases")
                spec = with_choice_and_reference(spec, entry)
                if isinstance(entry, OwnKeys) and entry.parallel:
                    spec = replace(spec, parallel=entry.parallel, parallel_given=True)
                if entry.name is None:
                    if (key := (spec.identity, spec.parallel, *map(id, spec.held.values()))) in unnamed:
                        raise InputError(f"{spec.label} is listed twice")
                    unnamed.add(key)
                label = _label(spec.label, entry, specs)
                specs[label] = replace(spec, label=label)
    return list(specs.values())


def _check_value_is_read(output: Output) -> None:
    if output.patterns and output.value not in output.patterns:
        raise InputError(unknown("output", output.value, output.patterns), key="output.value")


def _check_single_instance(keys: Definition, instances: dict[tuple[str, int], int]) -> None:
    """Refuse a second instance of a CEC function. `instances` has the first of each function and size."""
    if isinstance(keys, FunctionDefinition) and (name := keys.function).startswith("cec"):
        first = instances.setdefault((name, keys.dim), keys.instance)
        if first != keys.instance:
            cause = f"{name} has only one instance, which would be counted several times; raise `repeats`"
            raise InputError(cause, key="instance")


def _suite_functions(entry: SuiteKeys) -> list[FunctionKeys]:
    keys = entry.model_dump(exclude={"suite"})
    if entry.suite == "cec2006":  # Each of its problems has a size of its own.
        dims = {name: dim for name, dim in CEC_2006_DIMS.items() if dim in entry.dim or not entry.dim}
        own = ({"function": it, "dim": dims[it], "name": entry.name and f"{entry.name}-{it}"} for it in dims)
        return [FunctionKeys.model_validate(keys | it) for it in own]
    names = (f"{entry.suite}-{number + 1}" for number in range(_SUITE_SIZES[entry.suite]))
    return [FunctionKeys(function=[name for name in names if name != _WITHDRAWN], **keys)]


def _count(entry: ProblemKeys) -> int:
    if isinstance(entry, FunctionKeys):
        return math.prod(len(getattr(entry, key)) for key in _FUNCTION_KEYS)
    return max(1, len(entry.file)) * len(entry.index) if isinstance(entry, KindKeys) else 1


def _label(automatic: str, entry: ProblemKeys, earlier: dict[str, ProblemSpec]) -> str:
    """The problem's label. It never depends on later problems, so that adding one extends the study."""
    if entry.name is None:
        numbered = (f"{automatic}-{number}" for number in itertools.count(2))
        return next(label for label in itertools.chain([automatic], numbered) if label not in earlier)
    label = entry.name if _count(entry) == 1 else f"{entry.name}-{automatic}"
    if label in earlier:
        raise InputError(f"two problems are called {label!r}", key="name")
    return label


def _limits(shared: BudgetKeys, own: BudgetKeys, spec: ProblemSpec) -> RunLimits:
    budget = own if any(getattr(own, name) for name in _LIMITS) else shared
    goal = shared if own.target is None and own.target_error is None else own
    evaluations = budget.evaluations
    if budget.evaluations_per_dim or not any(getattr(budget, name) for name in _LIMITS):
        per_variable = budget.evaluations_per_dim or _EVALUATIONS_PER_DIM
        evaluations = per_variable * (spec.typed or spec.space).searched
    target = goal.target
    if goal.target_error is not None:
        if spec.optimum is None:
            raise InputError(f"target_error needs the optimum of {spec.label}: give its best_known")
        target = spec.optimum + (-goal.target_error if spec.maximize else goal.target_error)
    return RunLimits(evaluations, budget.generations, budget.seconds, target, own.patience or shared.patience)


def with_default_parallel(spec: ProblemSpec, islands: Islands | None) -> ProblemSpec:
    """A program with the window that its budget allows. So no result depends on workers or variants."""
    if spec.parallel_given or not spec.is_program:
        return spec
    size, evaluations = spec.space.searched + 1, spec.limits.evaluations
    if evaluations is None:
        return replace(spec, parallel=min(size, _MOST_PARALLEL))
    own = evaluations // (islands.count if islands else 1)
    return replace(spec, parallel=max(1, min(own // (_ROUNDS_PER_VARIABLE * size), _MOST_PARALLEL)))


def _specs(entry: ProblemKeys, files: Files, objects: PythonObjects) -> Iterable[ProblemSpec]:
    if isinstance(entry, ObjectiveKeys | CommandKeys):
        return [own_problem(entry, files, objects)]
    assert isinstance(entry, FunctionKeys | KindKeys)
    return _functions(entry, files) if isinstance(entry, FunctionKeys) else _instances(entry, files)


def _loaded(
    label: str, definition: FunctionDefinition | KindDefinition, inputs: dict[str, str], files: Files
) -> ProblemSpec:
    problem = definition.load(files.folder)
    if problem.objectives:
        definition = definition.replaced(objectives=problem.objectives)
    spec = ProblemSpec(label, definition, problem.space, problem.maximize, problem.optimum, inputs=inputs)
    return replace(spec, instance=problem) if isinstance(definition, KindDefinition) else spec


def _functions(entry: FunctionKeys, files: Files) -> Iterator[ProblemSpec]:
    for values in itertools.product(*(getattr(entry, key) for key in _FUNCTION_KEYS)):
        name, dim, instance, rotated, shifted = values
        label = f"{name}-d{dim}" + (f"-i{instance}" if instance != 1 else "")
        label += ("-rotated" if rotated else "") + ("-unshifted" if not shifted else "")
        definition = FunctionDefinition(**dict(zip(_FUNCTION_KEYS, values, strict=True)))
        if entry.objectives:
            definition = definition.replaced(objectives=entry.objectives)
        if name not in FUNCTIONS or entry.objectives:
            yield _loaded(label, definition, {}, files)
            continue
        # Only a worker builds the function: its shift and rotation can take seconds, and much memory.
        check_size(name, dim, instance, rotated)
        bound = float(FUNCTIONS[name].bound)
        low, high, integer = (np.broadcast_to(value, dim) for value in (-bound, bound, False))
        yield ProblemSpec(label, definition, Box(low, high, integer), optimum=0.0)


def _instances(entry: KindKeys, files: Files) -> Iterator[ProblemSpec]:
    if entry.kind not in KINDS:
        raise InputError(unknown("kind", entry.kind, KINDS), key="kind")
    options = (entry.model_extra or {}) | ({"objectives": entry.objectives} if entry.objectives else {})
    for option, value in options.items():
        check_finite(option, value)
        if option not in KINDS[entry.kind].options:
            valid = [*KindKeys.model_fields, *KINDS[entry.kind].options]
            raise InputError(unknown("key", option, valid), key=option)
    if entry.cube is not None:
        if entry.kind != "set-cover" or entry.file or entry.index != [0]:
            raise InputError("goes with kind: set-cover, in place of a file", key="cube")
        definition = KindDefinition(kind=entry.kind, cube=entry.cube)
        yield _loaded(f"cycle-cover-{entry.cube}", definition, {}, files)
    elif not entry.file:
        raise InputError("this key is required", key="file")
    for file, index in itertools.product(entry.file, entry.index):
        label = Path(file.removesuffix(".gz")).stem + (f"-{index}" if index > 0 else "")
        definition = KindDefinition(kind=entry.kind, file=files.name(file), index=index, **options)
        inputs = keyed("file", files.file, file)
        if is_file(second := files.path(files.name(file)).parent / str(options.get("changeovers", ""))):
            inputs |= files.file(second)
        yield _loaded(label, definition, inputs, files)
