"""From `algorithm`, `instances` and `holdout` to a problem for each instance."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hinosf import InputError
from hinosf.internal import unknown
from hinosf.spaces import Binary
from studies._file.keys import AlgorithmKeys, AlgorithmStudyKeys
from studies._file.parsing import located
from studies._file.programs import program_inputs
from studies._file.signatures import keys_read
from studies._file.source import StudySource
from studies._model.callable_target import CallableTarget
from studies._model.command import all_words, placeholders
from studies._model.definitions import AlgorithmDefinition
from studies._model.files import Files, is_file
from studies._model.study import ProblemSpec, RunLimits
from studies._model.validation import MAX_PROBLEMS, Where

_SUPPLIED = ("instance", "seed")
_NO_VARIABLES = Binary(1)  # A problem must have a space, though an instance's is never used.


def read_instances(
    keys: AlgorithmStudyKeys, source: StudySource, files: Files, target: CallableTarget | None
) -> list[ProblemSpec]:
    """Expand and label the instances. With a `target` they are its labels, and never files."""
    algorithm = keys.algorithm
    definition = algorithm.model_dump(include={"measure", "exit_codes", "maximize"}, exclude_defaults=True)
    inputs: dict[str, str] = {}
    if target:
        definition["algorithm"] = algorithm.function
    else:
        definition["algorithm"], inputs = _code(algorithm, source, files)
        _check_setting_names(keys, definition["algorithm"], source, files)
    listed: dict[str, str] = {}
    for file in algorithm.files:
        with located(source, ("algorithm", "files")):
            listed |= files.listed(file)
    neighbours = (
        ()
        if target or algorithm.command
        else files.neighbours(str(Path(definition["algorithm"].split(":")[0]).parent))
    )
    specs: dict[str, ProblemSpec] = {}
    for part in ("instances", "holdout"):
        for i, entry in enumerate(getattr(keys, part)):
            with located(source, (part, i)):
                for instance, own in [(entry, {})] if target else _expanded(entry, files):
                    _check_new(label := str(instance), specs, part)
                    specs[label] = ProblemSpec(
                        label,
                        AlgorithmDefinition(**definition, instance=instance),
                        _NO_VARIABLES,
                        algorithm.maximize,
                        None,
                        RunLimits(evaluations=1, seconds=algorithm.cutoff),
                        inputs | listed | own,
                        neighbours,
                        tuple(listed),
                        holdout=part == "holdout",
                        target=target,
                    )
    return list(specs.values())


def _code(algorithm: AlgorithmKeys, source: StudySource, files: Files) -> tuple[Any, dict[str, str]]:
    """The command or the function's reference, and the hashes of the files that it uses."""
    if algorithm.command:
        with located(source, ("algorithm",)):
            return algorithm.command, program_inputs(all_words(algorithm.command), files)[0]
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


def _named_settings(keys: AlgorithmStudyKeys) -> Iterator[tuple[Where, str]]:
    sections: dict[Where, Any] = {("settings",): keys.settings, ("compare",): keys.compare}
    sections |= {("variants", label): own for label, own in keys.variants.items()}
    if keys.sweep:
        sections[("sweep", "space")] = keys.sweep.space
    if keys.tune:
        sections[("tune", "space")] = keys.tune.space
        sections |= {("tune", "spaces", label): space for label, space in keys.tune.spaces.items()}
    return (((*where, name), name) for where, section in sections.items() for name in section)


def _check_setting_names(keys: AlgorithmStudyKeys, code: Any, source: StudySource, files: Files) -> None:
    """Refuse a setting that would never reach the algorithm, and a placeholder that nothing fills."""
    named = list(_named_settings(keys))
    if isinstance(code, str):
        read = keys_read(code, files)
        for where, name in named if read else ():
            if name not in (read or ()):
                raise source.error(where, f"{code} never reads it: {_hint(name, read or [])}")
        return
    used = placeholders(all_words(code))
    for where, name in named:
        if name in _SUPPLIED:
            raise source.error(
                where, f"{{{name}}} is filled in for each run; call the setting something else"
            )
        if name not in used:
            hint = f"; {_hint(name, others)}" if (others := sorted(used - {*_SUPPLIED})) else ""
            raise source.error(where, f'the command has no "{{{name}}}", so it would not get it{hint}')
    for name in sorted(used - {*_SUPPLIED, *(name for _, name in named)}):
        cause = unknown("setting", name, [*_SUPPLIED, *(name for _, name in named)])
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
