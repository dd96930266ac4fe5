"""From `algorithm`, `instances` and `holdout` to a problem for each instance."""

import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.internal import unknown
from hinosf.spaces import Box
from studies._file.cases import files_of, read_cases
from studies._file.keys import AlgorithmKeys, StudyKeys
from studies._file.programs import program_inputs
from studies._file.signatures import keys_read
from studies._file.source import StudySource
from studies._model.command import all_words, placeholders
from studies._model.definitions import AlgorithmDefinition, StoredCase
from studies._model.files import Files
from studies._model.paths import is_file
from studies._model.study import ProblemSpec, RunLimits
from studies._model.validation import MAX_PROBLEMS, keyed

_STORED_KEYS = {"measure", "exit_codes", "maximize", "keep", "output", "limits"}
_NO_VARIABLES = Box(np.zeros(0), np.zeros(0), np.zeros(0, bool))  # Its points are the variants' settings.


def read_instances(keys: StudyKeys, source: StudySource, files: Files) -> list[ProblemSpec]:
    """Expand and label the instances. Those of a target from Python are its labels, and never files."""
    algorithm, objects, listed = keys.algorithm, source.objects_at(), dict[str, str]()
    assert algorithm is not None
    with source.located("algorithm"):
        names = {name for own in keys.sections_of_settings().values() for name in own}
        cases = read_cases(algorithm, [*names, "instance"], files, objects)
        code, inputs, neighbours = _code(algorithm, files, objects.target)
        if objects.target is None:
            _check_setting_names(keys, code, cases, source, files)
        for file in algorithm.files:
            listed |= keyed("files", files.listed, file)
    definition = AlgorithmDefinition(**algorithm.stored(include=_STORED_KEYS), algorithm=code, instance=None)
    limits = RunLimits(evaluations=1, seconds=algorithm.cutoff)
    shared = ProblemSpec("", definition, _NO_VARIABLES, algorithm.maximize, None, limits, inputs | listed)
    objects = objects if cases else replace(objects, question={})  # The rest is of no use to a worker.
    shared = replace(shared, neighbours=neighbours, listed=tuple(listed), objects=objects)
    specs: dict[str, ProblemSpec] = {}
    for part in ("instances", "holdout"):
        for i, entry in enumerate(getattr(keys, part) or [None] * (part == "instances")):
            with source.located(part, i):
                for instance, own in _expanded(entry, files) if objects.target is None else [(entry, {})]:
                    spec = replace(shared, inputs=shared.inputs | own, holdout=part == "holdout")
                    for one in _on_each_case(spec, instance, cases, files if algorithm.command else None):
                        _check_new(one, specs)
                        specs[one.label] = one
    return list(specs.values())


def _on_each_case(
    spec: ProblemSpec, instance: Any, cases: list[StoredCase], files: Files | None
) -> Iterator[ProblemSpec]:
    """An instance's problem for each case, or its one problem. With `files`, a case may name some."""
    keys, prefix = spec.definition.replaced(instance=instance), "" if instance is None else f"{instance}, "
    if not cases:
        yield replace(spec, label=str(instance), definition=keys)
    for case in cases:
        inputs = spec.inputs | files_of([case], files) if files else spec.inputs
        definition = keys.replaced(case=case.given)
        yield replace(spec, label=prefix + case.label, definition=definition, inputs=inputs)


def _code(algorithm: AlgorithmKeys, files: Files, target: Any) -> tuple[Any, dict[str, str], tuple[str, ...]]:
    """The command or the function's reference, the hashes of the files that it uses, and its neighbours."""
    if algorithm.command:
        inputs = program_inputs(all_words(algorithm.command), files)[0]
        inputs.pop(files.name(algorithm.output.file or "."), None)  # An old output is no input.
        return algorithm.command, inputs, ()
    if target is None:
        reference, inputs = keyed("function", files.reference, algorithm.function)
        return reference, inputs, files.neighbours(str(Path(reference.split(":")[0]).parent))
    if algorithm.keep:  # Otherwise it runs in the caller's folder, and needs no copies.
        return algorithm.function, files.named_in(target), files.neighbours(".")
    return algorithm.function, {}, ()


def _check_new(spec: ProblemSpec, specs: dict[str, ProblemSpec]) -> None:
    if (label := spec.label) in specs:
        seen = spec.holdout and not specs[label].holdout
        raise InputError(f"{label} is {'held out, but also among the instances' if seen else 'listed twice'}")
    if len(specs) == MAX_PROBLEMS:
        raise InputError(f"a study may have {MAX_PROBLEMS:,} instances")


def _expanded(entry: str | float | None, files: Files) -> Iterable[tuple[Any, dict[str, str]]]:
    """The entry's instances, each with the hash of its file. A number or a bare word stands for itself."""
    if not isinstance(entry, str):
        return [(entry, {})]
    path = files.path(files.name(entry))
    if os.path.isdir(path):  # noqa: PTH112
        names = [name for name in files.listed(entry) if Path(name).name[0] != "." and name[-1] != "/"]
    elif not is_file(path) and set(entry) & set("*?["):
        found = glob.glob(os.path.expanduser(entry), root_dir=files.folder, recursive=True)  # noqa: PTH111, PTH207
        names = sorted(files.name(name) for name in found if is_file(files.folder / name))
    elif is_file(path) or set(entry) & set("/."):
        names = [files.name(entry)]
    else:
        return [(entry, {})]
    if not names:
        raise InputError(f"{entry} has no files; paths start at the study file")
    return ((name, files.file(name)) for name in names)


def _check_setting_names(
    keys: StudyKeys, code: Any, cases: list[StoredCase], source: StudySource, files: Files
) -> None:
    """Refuse a setting that would never reach the algorithm, and a placeholder that nothing fills."""
    named = [((*where, name), name) for where, own in keys.sections_of_settings().items() for name in own]
    if isinstance(code, str):
        read = keys_read(code, files)
        for where, name in (it for it in named if read and it[1] not in read):
            raise source.error(where, f"{code} never reads it: {_hint(name, read)}")
        return
    used, of_case = placeholders(all_words(code)), list(cases[0].given) if cases else []
    supplied = ("instance", "seed", *of_case)
    for name in (it for it in of_case if it not in used):
        raise source.error(("algorithm", "cases"), f'the command has no "{{{name}}}", so it would not get it')
    for where, name in named:
        if name in supplied:
            cause = f"{{{name}}} is filled in for each run; call the setting something else"
            raise source.error(where, cause)
        if name not in used:
            hint = f"; {_hint(name, others)}" if (others := sorted(used - {*supplied})) else ""
            raise source.error(where, f'the command has no "{{{name}}}", so it would not get it{hint}')
    for name in sorted(used - {*supplied, *(name for _, name in named)}):
        cause = unknown("setting", name, [*supplied, *(name for _, name in named)])
        raise source.error(("algorithm", "command"), f"{cause} (for a plain brace, write two)")
    if "instance" not in used and len(keys.instances) + len(keys.holdout) > 1:
        cause = 'has no "{instance}", so every instance would be the same'
        raise source.error(("algorithm", "command"), cause)


def _hint(name: str, valid: list[str]) -> str:
    """The nearest valid name, in whatever letter case, or else all of them."""
    spelt = {other.lower(): other for other in valid}
    hint = unknown("", name, spelt).rpartition("; ")[2]
    near = next((other for lower, other in spelt.items() if hint == f"did you mean {lower!r}?"), None)
    return f"did you mean {near!r}?" if near else f"choose from {', '.join(valid)}"
