"""What a problem's values may depend on, but no journal can compare: secrets, a program, and packages."""

import functools
import hashlib
import json
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from studies._model.captured import Captured
from studies._model.command import environment_names, passed_on
from studies._model.seeds import digest
from studies._model.space import Call
from studies._model.study import ProblemSpec, StudyPlan
from studies._record.entries import CheckEntry
from studies._record.evaluation_log import call_key, logged
from studies._record.logs import log_names
from studies._record.record import Record
from studies._support.passwords import without_secrets

_UNKNOWN = "unknown"  # In place of a hash, where only the workers have a value.
_SECRETS = "a value that is masked or comes from {env:NAME}"


class Doubt(NamedTuple):
    """Problems whose results may not hold any more, with the entry to write once they do."""

    specs: list[ProblemSpec]
    entry: CheckEntry
    cause: str
    """What may have changed. It is empty if there is nothing to check."""
    only_to_go_on: bool
    """Whether a study that has nothing left to run can let it pass."""


def doubts(study: StudyPlan, record: Record, is_remote: bool) -> list[Doubt]:
    """Each group of the user's problems whose latest `check` entry is missing or out of date."""
    if not (specs := [it for it in study.all_problems if it.needs_working_folder or it.has_target]):
        return []
    groups, packages = dict[tuple[object, ...], Doubt](), _packages()
    shared = Captured(specs[0].shared, record.written_by_objective)
    slow_hash = functools.cache(functools.partial(_slow_hash, salt=record.study.id.encode()))
    for spec in specs:
        given, held = passed_on(spec.definition.stored), Captured(spec.held, record.written_by_objective)
        values, details = shared.secrets + held.secrets, repr(shared.details + held.details)
        without_secrets(given, values)
        names = environment_names([given, spec.environment])
        values += [*spec.secrets.values(), *(os.environ.get(name, "") for name in names)]
        is_unknown = bool(names) and (is_remote or not os.environ.keys() >= set(names))
        secrets = _UNKNOWN if is_unknown else slow_hash(json.dumps(values)) if values else ""
        program = digest(_program(spec, study), details)
        now = CheckEntry(problems=[], secrets=secrets, program=program, packages=packages)
        found = _cause(record.checks.get(spec.label), now, is_remote)
        is_checked = found and found[0]
        if spec.design and not is_checked and _is_being_extended(record, spec, study.variants[0].label):
            found = "a program or a package", True  # A search checks that inside its budget.
        if found:
            key = now.secrets, now.program, found, spec.of_algorithm or spec.label
            doubt = groups.setdefault(key, Doubt([], now, *found))
            doubt.specs.append(spec)
            doubt.entry.problems.append(spec.label)
    return list(groups.values())


def _cause(before: CheckEntry | None, now: CheckEntry, is_remote: bool) -> tuple[str, bool] | None:
    if now.secrets == _UNKNOWN:
        return _SECRETS, not is_remote
    if now.secrets != (before.secrets if before else ""):
        return _SECRETS, False
    if before is None:
        return "", True
    if now.program != before.program:
        return "the program on the PATH or a captured value", False
    return ("an installed package", True) if now.packages != before.packages else None


def _is_being_extended(record: Record, spec: ProblemSpec, variant: str) -> bool:
    """Whether a design has evaluations from under another budget or question, and is about to get more."""
    earlier, current = log_names(record, record.problems[spec.label], variant, 1)
    if (record.folder / current).exists() or not (paid := logged(record.folder, [earlier])):
        return False
    if not (spec.design and spec.design.cells):
        return len(paid) < (spec.limits.evaluations or 0)
    cases: list[int | None] = list(range(len(spec.cases))) if spec.cases else [None]
    wanted = {call_key(spec.place(Call(cell, case))) for cell in spec.design.cells for case in cases}
    return not wanted <= set(map(call_key, paid))


def _slow_hash(text: str, salt: bytes) -> str:
    """A salted hash, as slow as those in which passwords are stored."""
    return hashlib.scrypt(text.encode(), salt=salt, n=2**14, r=8, p=1, dklen=4).hex()


def _program(spec: ProblemSpec, study: StudyPlan) -> str:
    keys = spec.definition.stored
    command = keys.get("command") or keys.get("algorithm")
    path = shutil.which(command[0]) if isinstance(command, list) and "/" not in command[0] else None
    return (path and study.files.hash_now(path)) or ""


def _packages() -> str:
    folders = (Path(it) for it in sys.path if it.endswith("-packages"))
    return digest(sorted(path.name for folder in folders for path in folder.glob("*.dist-info")))
