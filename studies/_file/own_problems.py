"""From an entry with `objective` or `command` to a problem."""

import inspect
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.spaces import Binary, Box, Permutation, Space, as_space
from studies._file.cases import files_of, read_cases
from studies._file.keys import CommandKeys, ObjectiveKeys, ProblemKeys
from studies._file.known import located_tables, read_known
from studies._file.programs import checked_placeholders, program_inputs
from studies._file.signatures import parameters_of
from studies._model.command import environment_names
from studies._model.definitions import ObjectiveDefinition, ProgramDefinition, StoredCase
from studies._model.files import Files
from studies._model.python_objects import PythonObjects
from studies._model.space import CellBox
from studies._model.study import ProblemSpec
from studies._model.validation import check_finite, keyed
from studies._model.variables import Range, as_variable, listed_values

_Entry = ObjectiveKeys | CommandKeys


def own_problem(entry: _Entry, files: Files, objects: PythonObjects) -> ProblemSpec:
    """The checked problem, without its budget. `objects` has what the entry's labels stand for."""
    space, typed = _spaces(entry)
    listed: dict[str, str] = {}
    for file in entry.files:
        listed |= keyed("files", files.listed, file)
    cases = read_cases(entry, entry.variables or (), files, objects)
    spec = ProblemSpec("", _definition(entry, cases), space, entry.maximize, objects=objects, typed=typed)
    spec = replace(spec, inputs=listed | files_of(cases, files), listed=tuple(listed))
    spec = _program(spec, entry, files) if isinstance(entry, CommandKeys) else _function(spec, entry, files)
    if entry.start is not None:
        spec = replace(spec, starts=keyed("start", _starts, spec, entry.start))
    if forbidden := spec.forbidden():
        forbidden.check_starts(np.array(spec.starts).reshape(-1, space.size), "start")
    tables, hashes = keyed("known", located_tables, entry.known, files, objects, "evaluations.csv")
    named = replace(spec, label=entry.name or spec.label)
    known = tuple(row for table in tables for row in keyed("known", read_known, named, table))
    return replace(spec, inputs=spec.inputs | hashes, known=known)


def _starts(spec: ProblemSpec, given: dict[str, Any] | list[Any]) -> tuple[np.ndarray, ...]:
    several = isinstance(given, list) and given and all(isinstance(it, dict | list) for it in given)
    return tuple(map(spec.space_of_values.encode, given if several else [given]))


def _definition(entry: _Entry, cases: list[StoredCase]) -> ObjectiveDefinition | ProgramDefinition:
    definition = entry.stored(exclude={*ProblemKeys.model_fields, "files", "parallel", "cases"})
    if entry.objectives:
        definition["objectives"] = entry.objectives
    if "on_failure" in entry.model_fields_set:
        definition["on_failure"] = entry.on_failure
    if entry.known:
        sources = [it if len(it) > 1 else it["file"] for it in definition["known"]]
        definition["known"] = sources if sources[1:] else sources[0]
    if cases:
        definition["cases"] = cases
    if entry.variables:
        if "seed" in entry.variables and "convention" not in definition:
            cause = "'seed' is the evaluation's seed; call the variable something else"
            raise InputError(cause, key="variables")
        definition["variables"] = [{"name": name, **keys} for name, keys in definition["variables"].items()]
    return (ProgramDefinition if isinstance(entry, CommandKeys) else ObjectiveDefinition)(**definition)


def _function(spec: ProblemSpec, entry: ObjectiveKeys, files: Files) -> ProblemSpec:
    inputs, objects = dict(spec.inputs), spec.objects.by_label

    def reference(key: str, given: str) -> str:
        if given in objects:
            inputs.update(files.named_in(inspect.unwrap(getattr(objects[given], "func", objects[given]))))
            return given
        standard, used = keyed(key, files.reference, given)
        inputs.update(used)
        return standard

    definition = spec.definition.replaced(objective=(objective := reference("objective", entry.objective)))
    if constraints := [reference("constraints", it) for it in entry.constraints]:
        definition = definition.replaced(constraints=constraints)
    named = None if objective in objects or constraints else parameters_of(objective, files)
    for name in (it for it in (spec.cases.names if spec.cases else ()) if named and it not in named):
        raise InputError(f"{objective} has no parameter {name}; it has {', '.join(named or ())}", key="cases")
    if isinstance(entry.jac, str):
        definition = definition.replaced(jac=reference("jac", entry.jac))
    if objective in objects:
        label, neighbours = objective.rpartition(" (")[0], files.neighbours(".")
    else:
        file, _, label = objective.rpartition(":")
        neighbours = files.neighbours(str(Path(file).parent))
    return replace(spec, label=label, definition=definition, inputs=inputs, neighbours=neighbours)


def _program(spec: ProblemSpec, entry: CommandKeys, files: Files) -> ProblemSpec:
    inputs = dict(spec.inputs)
    for template in entry.templates:
        inputs |= keyed("templates", files.file, template)
    if templates := [files.name(template) for template in entry.templates]:
        spec = replace(spec, definition=spec.definition.replaced(templates=templates))
        names = environment_names([files.contents(name) for name in templates])
        spec = replace(spec, environment=tuple(f"{{env:{name}}}" for name in names))
    spec = replace(spec, rounding=checked_placeholders(entry, spec.cases, files))
    # What an earlier try by hand left of the output is no input, even if the command names it.
    output = entry.output.file and files.name(entry.output.file)
    if output in templates:
        raise InputError(f"{output} is a template, so it cannot be the output too", key="output")
    words = [word for word in entry.command if not output or files.name(word.rpartition("=")[2]) != output]
    used, label = program_inputs([entry.command[0], *words], files)
    inputs = {name: hashed for name, hashed in (inputs | used).items() if name != output}
    return replace(spec, label=label, inputs=inputs, listed=tuple(it for it in spec.listed if it != output))


def _spaces(entry: _Entry) -> tuple[Space, Box | None]:
    """The space that solvers search, and the box of the variables if they are more than plain bounds."""
    if isinstance(entry, ObjectiveKeys) and (entry.binary or entry.permutation):
        return Binary(entry.binary) if entry.binary else Permutation(entry.permutation or 0), None
    bounds, integrality = getattr(entry, "bounds", None), getattr(entry, "integrality", None)
    variables: dict[Any, Any] = entry.variables or dict(enumerate(bounds or ()))
    for name, variable in variables.items():
        if not isinstance(variable, Range):
            check_finite("variables", listed_values(variable))
        elif variable.integer and math.ceil(variable.low) > variable.high:
            raise InputError(f"{name} is an integer, but none lies between its bounds")
    if all(isinstance(it, Range) and not (it.log or it.when or it.step) for it in variables.values()):
        flags = [it.integer for it in variables.values()] if integrality is None else integrality
        return as_space([(it.low, it.high) for it in variables.values()], flags), None
    if integrality is not None:
        raise InputError("goes with plain bounds; here a range takes integer: true", key="integrality")
    key, typed = "variables" if entry.variables else "bounds", {}
    for name, variable in variables.items():
        try:
            typed[name] = as_variable(variable)
        except InputError as error:
            raise InputError(f"{name}: {error.cause}", key=key) from None
    box = keyed(key, as_space, typed if entry.variables else list(typed.values()))
    return CellBox.of(box), box
