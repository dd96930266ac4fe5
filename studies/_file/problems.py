"""From the entries under `problems` and `holdout` to single, loaded and labelled problems."""

import itertools
import math
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.internal import FUNCTIONS, KINDS, unknown
from hinosf.spaces import Binary, Box, Permutation, Space, as_space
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
    Variable,
)
from studies._file.parsing import located
from studies._file.source import StudySource
from studies._model.built_in import built_in
from studies._model.command import PLACEHOLDER, placeholders
from studies._model.files import Files, is_file
from studies._model.study import ProblemSpec, RunLimits
from studies._model.validation import MAX_PROBLEMS, check_finite

_FUNCTION_KEYS = ("function", "dim", "instance", "rotated", "shifted")
_LIMITS = ("evaluations", "evaluations_per_dim", "generations", "seconds")
_SUITE_SIZES = {"bbob": 24, "cec2022": 12}
_EVALUATIONS_PER_DIM = 10_000


def read_problems(keys: StudyKeys, source: StudySource, files: Files) -> list[ProblemSpec]:
    """Expand, load and label the entries under `problems` and `holdout`."""
    entries = [
        ((part, i), _suite_functions(entry) if isinstance(entry, SuiteKeys) else entry)
        for part in ("problems", "holdout")
        for i, entry in enumerate(getattr(keys, part))
    ]
    total = 0
    for where, entry in entries:
        if (total := total + _count(entry)) > MAX_PROBLEMS:
            raise source.error(where, f"{total:,} problems so far; a study may have {MAX_PROBLEMS:,}")
    specs: dict[str, ProblemSpec] = {}
    unnamed: set[tuple[str, int]] = set()
    for where, entry in entries:
        with located(source, where):
            for spec in _specs(entry, files):
                optimum = spec.optimum if entry.best_known is None else entry.best_known
                spec = replace(spec, optimum=optimum, holdout=where[0] == "holdout")
                spec = replace(spec, limits=_limits(keys.budget, entry.budget or BudgetKeys(), spec))
                if isinstance(entry, OwnKeys) and entry.parallel:
                    spec = replace(spec, parallel=entry.parallel, parallel_given=True)
                if entry.name is None:
                    if (spec.identity, spec.parallel) in unnamed:
                        raise InputError(f"{spec.label} is listed twice")
                    unnamed.add((spec.identity, spec.parallel))
                label = _label(spec.label, entry, specs)
                specs[label] = replace(spec, label=label)
    return list(specs.values())


def _suite_functions(entry: SuiteKeys) -> FunctionKeys:
    names = [f"{entry.suite}-{number + 1}" for number in range(_SUITE_SIZES[entry.suite])]
    return FunctionKeys(function=names, **entry.model_dump(exclude={"suite"}))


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
        evaluations = (budget.evaluations_per_dim or _EVALUATIONS_PER_DIM) * spec.space.size
    target = goal.target
    if goal.target_error is not None:
        if spec.optimum is None:
            raise InputError(f"target_error needs the optimum of {spec.label}: give its best_known")
        target = spec.optimum + (-goal.target_error if spec.maximize else goal.target_error)
    return RunLimits(evaluations, budget.generations, budget.seconds, target)


def _specs(entry: ProblemKeys, files: Files) -> Iterator[ProblemSpec]:
    if isinstance(entry, FunctionKeys):
        yield from _functions(entry, files)
    elif isinstance(entry, KindKeys):
        yield from _instances(entry, files)
    elif isinstance(entry, ObjectiveKeys):
        yield _objective(entry, files)
    elif isinstance(entry, CommandKeys):
        yield _program(entry, files)


def _loaded(label: str, definition: dict[str, Any], inputs: dict[str, str], files: Files) -> ProblemSpec:
    problem = built_in(definition, files.folder)
    spec = ProblemSpec(
        label, definition, problem.space, problem.maximize, problem.optimum, RunLimits(), inputs
    )
    return replace(spec, instance=problem) if "kind" in definition else spec


def _functions(entry: FunctionKeys, files: Files) -> Iterator[ProblemSpec]:
    for values in itertools.product(*(getattr(entry, key) for key in _FUNCTION_KEYS)):
        name, dim, instance, rotated, shifted = values
        label = f"{name}-d{dim}" + f"-i{instance}" * (instance != 1)
        label += "-rotated" * rotated + "-unshifted" * (not shifted)
        definition = dict(zip(_FUNCTION_KEYS, values, strict=True))
        if name not in FUNCTIONS:
            yield _loaded(label, definition, {}, files)
            continue
        # Only a worker builds the function: its shift and rotation can take seconds, and much memory.
        FUNCTIONS[name].check(name, dim, instance, rotated)
        bound = float(FUNCTIONS[name].bound)
        low, high, integer = (np.broadcast_to(value, dim) for value in (-bound, bound, False))
        yield ProblemSpec(label, definition, Box(low, high, integer), False, 0.0, RunLimits(), {})


def _instances(entry: KindKeys, files: Files) -> Iterator[ProblemSpec]:
    if entry.kind not in KINDS:
        raise InputError(unknown("kind", entry.kind, KINDS), key="kind")
    options = entry.model_extra or {}
    for option, value in options.items():
        check_finite(option, value)
        if option not in KINDS[entry.kind].options:
            raise InputError(
                unknown("key", option, [*KindKeys.model_fields, *KINDS[entry.kind].options]), key=option
            )
    if entry.cube is not None:
        if entry.kind != "set-cover" or entry.file or entry.index != [0]:
            raise InputError("goes with kind: set-cover, in place of a file", key="cube")
        yield _loaded(f"cycle-cover-{entry.cube}", {"kind": entry.kind, "cube": entry.cube}, {}, files)
    elif not entry.file:
        raise InputError("this key is required", key="file")
    for file, index in itertools.product(entry.file, entry.index):
        label = Path(file.removesuffix(".gz")).stem + f"-{index}" * (index > 0)
        definition = {"kind": entry.kind, "file": files.name(file), "index": index, **options}
        yield _loaded(label, definition, _keyed("file", files.file, file), files)


def _objective(entry: ObjectiveKeys, files: Files) -> ProblemSpec:
    definition, listed = _own_definition(entry, files)
    definition["objective"], used = _keyed("objective", files.reference, entry.objective)
    inputs = listed | used
    for i, constraint in enumerate(entry.constraints):
        definition["constraints"][i], used = _keyed("constraints", files.reference, constraint)
        inputs |= used
    space: Space
    if entry.binary or entry.permutation:
        space = Binary(entry.binary) if entry.binary else Permutation(entry.permutation or 0)
    else:
        space = _box(entry.variables or dict(enumerate(entry.bounds or ())), entry.integrality)
    file, _, name = definition["objective"].rpartition(":")
    return ProblemSpec(
        name, definition, space, entry.maximize, None, RunLimits(), inputs, files.neighbours(file), (*listed,)
    )


def _program(entry: CommandKeys, files: Files) -> ProblemSpec:
    definition, inputs = _own_definition(entry, files)
    variables, listed = entry.variables or {}, tuple(inputs)
    _check_placeholders(entry.command, list(variables))
    used, label = program_inputs(entry.command, files)
    box = _box(variables, None)
    return ProblemSpec(
        label, definition, box, entry.maximize, None, RunLimits(), inputs | used, listed=listed
    )


def program_inputs(command: list[str], files: Files) -> tuple[dict[str, str], str]:
    """Check that a command can start. Returns the hashes of the files that it names, and a label for it."""
    program, inputs = command[0], dict[str, str]()
    words = [*command, *(word.partition("=")[2] for word in command)]  # As in --mesh=a.dat.
    local = [word for word in words if not word.startswith("/") and is_file(files.folder / word)]
    if "/" not in program and not shutil.which(program):
        hint = f"; write ./{program} for the file beside the study" if program in local else ""
        raise InputError(f"no program called {program!r} is on the PATH{hint}", key="command")
    if "/" in program and not Path(program).is_absolute():
        inputs |= _keyed("command", files.file, program)
        if not os.access(files.folder / program, os.X_OK):
            raise InputError(f"{program} is not executable: chmod +x {program}", key="command")
        _check_first_line(program, files.folder / program)
    for word in local:
        inputs |= files.code(files.name(word)) if word.endswith(".py") else files.file(word)
    return inputs, re.sub(r"[\x00-\x1f]", "", Path(local[0] if local else program).stem)


def _check_first_line(program: str, path: Path) -> None:
    """Refuse a script that cannot be started, for which the system's own message would mislead."""
    with path.open("rb") as file:
        line = file.readline(1000)
    if line.startswith(b"#!") and line.endswith(b"\r\n"):
        raise InputError(f"{program} has Windows line ends, with which it cannot be started", key="command")
    if not line.startswith((b"#!", b"\x7fELF")) and b"\0" not in line:
        raise InputError(f"{program} must start with a line such as #!/bin/sh", key="command")


def _check_placeholders(command: list[str], variables: list[str]) -> None:
    used = placeholders(command)
    if unknown_names := sorted(used - {"seed", *variables}):
        hint = unknown("variable", unknown_names[0], [*variables, "seed"])
        raise InputError(f"{hint} (for a plain brace, write two)", key="command")
    for name in variables:
        if not PLACEHOLDER.fullmatch(f"{{{name}}}"):
            raise InputError(f"{name!r} must be one word, and start with a letter", key="variables")
        if name not in used:
            cause = f'the command has no "{{{name}}}", so the program would not get it'
            raise InputError(cause, key="variables")


def _own_definition(
    entry: ObjectiveKeys | CommandKeys, files: Files
) -> tuple[dict[str, Any], dict[str, str]]:
    definition = entry.model_dump(
        exclude_defaults=True, exclude={*ProblemKeys.model_fields, "files", "parallel"}
    )
    if entry.variables:
        if "seed" in entry.variables:
            raise InputError(
                "'seed' is the evaluation's seed; call the variable something else", key="variables"
            )
        definition["variables"] = [{"name": name, **keys} for name, keys in definition["variables"].items()]
    inputs: dict[str, str] = {}
    for file in entry.files:
        inputs |= _keyed("files", files.listed, file)
    return definition, inputs


def _box(variables: dict[Any, Variable], integrality: list[bool] | bool | None) -> Space:
    for name, variable in variables.items():
        if variable.integer and math.ceil(variable.low) > variable.high:
            raise InputError(f"{name} is an integer, but none lies between its bounds")
    flags = [variable.integer for variable in variables.values()] if integrality is None else integrality
    return as_space([(variable.low, variable.high) for variable in variables.values()], flags)


def _keyed(key: str, function: Any, argument: str) -> Any:
    """Call the function, and blame `key` for its error."""
    try:
        return function(argument)
    except InputError as error:
        raise error if error.path else InputError(error.cause, key=key) from None
