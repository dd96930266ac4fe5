"""From `algorithm`, `instances` and `holdout` to a problem for each instance."""

import glob
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.internal import unknown
from hinosf.spaces import Box
from studies._file.cases import files_of, read_cases
from studies._file.keys import AlgorithmKeys, StudyKeys
from studies._file.parsing import located
from studies._file.programs import program_inputs
from studies._file.signatures import keys_read
from studies._file.source import StudySource
from studies._model.callable_target import CallableTarget
from studies._model.command import all_words, placeholders
from studies._model.definitions import AlgorithmDefinition, StoredCase
from studies._model.files import Files, is_file
from studies._model.python_objects import PythonObjects
from studies._model.study import ProblemSpec, RunLimits
from studies._model.validation import MAX_PROBLEMS

_STORED_KEYS = {"measure", "exit_codes", "maximize", "keep", "output", "limits"}
_NO_VARIABLES = Box(np.zeros(0), np.zeros(0), np.zeros(0, bool))  # Its points are the variants' settings.


def read_instances(
    keys: StudyKeys, source: StudySource, files: Files, target: CallableTarget | None
) -> list[ProblemSpec]:
    """Expand and label the instances. With a `target` they are its labels, and never files."""
    algorithm = keys.algorithm
    assert algorithm is not None
    definition = algorithm.model_dump(include=_STORED_KEYS, exclude_defaults=True)
    if ranges := definition.pop("limits", None):
        output = definition.setdefault("output", {})
        output["limits"] = output.get("limits", {}) | ranges
    objects, inputs = source.objects.get(()) or PythonObjects(), dict[str, str]()
    with located(source, ("algorithm",)):
        names = {name for own in keys.sections_of_settings().values() for name in own}
        cases = read_cases(algorithm, [*names, "instance"], files, objects)
    if target:
        definition["algorithm"] = algorithm.function
        inputs = files.named_in(target.function) if target.keeps else {}
    else:
        definition["algorithm"], inputs = _code(algorithm, source, files)
        _check_setting_names(keys, definition["algorithm"], cases, source, files)
    listed: dict[str, str] = {}
    for file in algorithm.files:
        with located(source, ("algorithm", "files")):
            listed |= files.listed(file)
    beside = "." if target else str(Path(str(definition["algorithm"]).split(":")[0]).parent)
    neighbours = () if algorithm.command or (target and not target.keeps) else files.neighbours(beside)
    each_case: list[StoredCase | None] = [*cases] or [None]
    limits = RunLimits(evaluations=1, seconds=algorithm.cutoff)
    specs: dict[str, ProblemSpec] = {}
    for part in ("instances", "holdout"):
        for i, entry in enumerate(getattr(keys, part) or [None] * (part == "instances")):
            with located(source, (part, i)):
                expanded = [(entry, {})] if target or entry is None else _expanded(entry, files)
                for (instance, own), case in itertools.product(expanded, each_case):
                    label = ", ".join(
                        [str(instance)] * (instance is not None) + ([case.label] if case else [])
                    )
                    _check_new(label, specs, part)
                    of_case = {"case": case.given} if case else {}
                    specs[label] = ProblemSpec(
                        label,
                        AlgorithmDefinition(**definition, **of_case, instance=instance),
                        _NO_VARIABLES,
                        algorithm.maximize,
                        None,
                        limits,
                        inputs | listed | own | files_of([case] if case and algorithm.command else [], files),
                        neighbours,
                        tuple(listed),
                        holdout=part == "holdout",
                        target=target,
                        objects=PythonObjects(question=objects.question) if case else None,
                    )
    return list(specs.values())


def _code(algorithm: AlgorithmKeys, source: StudySource, files: Files) -> tuple[Any, dict[str, str]]:
    """The command or the function's reference, and the hashes of the files that it uses."""
    if algorithm.command:
        with located(source, ("algorithm",)):
            inputs = program_inputs(all_words(algorithm.command), files)[0]
            inputs.pop(files.name(algorithm.output.file or "."), None)  # An old output is no input.
            return algorithm.command, inputs
    with located(source, ("algorithm", "function")):
        return files.reference(algorithm.function or "")


def _check_new(label: str, specs: dict[str, ProblemSpec], part: str) -> None:
    if label in specs:
        seen = part == "holdout" and not specs[label].holdout
        raise InputError(f"{label} is {'held out, but also among the instances' if seen else 'listed twice'}")
    if len(specs) == MAX_PROBLEMS:
        raise InputError(f"a study may have {MAX_PROBLEMS:,} instances")


def _expanded(entry: str | float, files: Files) -> Iterator[tuple[Any, dict[str, str]]]:
    """The entry's instances, each with the hash of its file. A number or a bare word stands for itself."""
    if not isinstance(entry, str):
        yield entry, {}
        return
    path = files.path(files.name(entry))
    if os.path.isdir(path):  # noqa: PTH112
        names = [name for name in files.listed(entry) if Path(name).name[0] != "." and name[-1] != "/"]
    elif not is_file(path) and set(entry) & set("*?["):
        found = glob.glob(os.path.expanduser(entry), root_dir=files.folder, recursive=True)  # noqa: PTH111, PTH207
        names = sorted(files.name(name) for name in found if is_file(files.folder / name))
    elif is_file(path) or set(entry) & set("/."):
        names = [files.name(entry)]
    else:
        yield entry, {}
        return
    if not names:
        raise InputError(f"{entry} has no files; paths start at the study file")
    for name in names:
        yield name, files.file(name)


def _check_setting_names(
    keys: StudyKeys, code: Any, cases: list[StoredCase], source: StudySource, files: Files
) -> None:
    """Refuse a setting that would never reach the algorithm, and a placeholder that nothing fills."""
    named = [((*where, name), name) for where, own in keys.sections_of_settings().items() for name in own]
    if isinstance(code, str):
        read = keys_read(code, files)
        for where, name in named if read else ():
            if name not in (read or ()):
                raise source.error(where, f"{code} never reads it: {_hint(name, read or [])}")
        return
    used, of_case = placeholders(all_words(code)), list(cases[0].given) if cases else []
    supplied = ("instance", "seed", *of_case)
    for name in (it for it in of_case if it not in used):
        raise source.error(("algorithm", "cases"), f'the command has no "{{{name}}}", so it would not get it')
    for where, name in named:
        if name in supplied:
            raise source.error(
                where, f"{{{name}}} is filled in for each run; call the setting something else"
            )
        if name not in used:
            hint = f"; {_hint(name, others)}" if (others := sorted(used - {*supplied})) else ""
            raise source.error(where, f'the command has no "{{{name}}}", so it would not get it{hint}')
    for name in sorted(used - {*supplied, *(name for _, name in named)}):
        cause = unknown("setting", name, [*supplied, *(name for _, name in named)])
        raise source.error(("algorithm", "command"), f"{cause} (for a plain brace, write two)")
    if "instance" not in used and len(keys.instances) + len(keys.holdout) > 1:
        raise source.error(
            ("algorithm", "command"), 'has no "{instance}", so every instance would be the same'
        )


def _hint(name: str, valid: list[str]) -> str:
    """The nearest valid name, in whatever letter case, or else all of them."""
    spelt = {other.lower(): other for other in valid}
    hint = unknown("", name, spelt).rpartition("; ")[2]
    near = next((other for lower, other in spelt.items() if hint == f"did you mean {lower!r}?"), None)
    return f"did you mean {near!r}?" if near else f"choose from {', '.join(valid)}"
