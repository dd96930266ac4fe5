"""From the key `cases` to a row of keywords for each case."""

from collections.abc import Collection, Mapping
from typing import Any

from hinosf import InputError
from hinosf.internal import Cases
from studies._file.keys import EvaluationKeys, OwnKeys
from studies._model.definitions import StoredCase
from studies._model.files import Files
from studies._model.paths import is_file
from studies._model.python_objects import PythonObjects
from studies._model.seeds import digest
from studies._model.validation import check_finite, keyed

_LONGEST_LABEL = 120


def read_cases(
    entry: EvaluationKeys, variables: Collection[str], files: Files, objects: PythonObjects
) -> list[StoredCase]:
    """The entry's cases, with labels for Python objects. For a command, a list of mappings is a table."""
    if (given := objects.restored(entry.cases)) is None:
        if entry.over_cases != "mean" and isinstance(entry, OwnKeys):
            raise InputError("needs `cases`", key="over_cases")
        return []
    objects.question.pop(str(entry.cases), None)
    if isinstance(given, Mapping) and isinstance(file := given.get("file"), str):
        keyed("cases", files.file, file)
        given = {**given, "file": files.path(files.name(file))}
    if isinstance(given, str):
        raise InputError(f"expected a list, or for a table {{file: {given:.60}}}", key="cases")
    cases = Cases.of(given, entry.over_cases, [*variables, "seed"])
    if is_command := getattr(entry, "command", None):
        check_finite("cases", [it for row in cases.rows for it in row if isinstance(it, float)])
    rows = [dict(zip(cases.names, map(objects.in_question, row), strict=True)) for row in cases.rows]
    if is_command and all(isinstance(it.get("case"), dict) for it in rows):
        rows = [it["case"] for it in rows]
        if any(it.keys() != rows[0].keys() for it in rows):
            raise InputError(f"each case needs the same names: {', '.join(rows[0])}", key="cases")
        Cases.of({name: [None] for name in rows[0]}, variables=[*variables, "seed"])
        rows = [{name: it[name] for name in rows[0]} for it in rows]
    found: dict[str, StoredCase] = {}
    for row in rows:
        if digest(row) in found:
            raise InputError(f"{_label(row)} is listed twice", key="cases")
        found[digest(row)] = StoredCase(label=_label(row), given=row)
    return list(found.values())


def _label(row: dict[str, Any]) -> str:
    """A case for a person. One that is too long to show ends in a hash."""
    pairs = row["case"] if isinstance(row.get("case"), dict) and len(row) == 1 else row
    label = ", ".join(f"{name}={f'{it:.15g}' if isinstance(it, float) else it}" for name, it in pairs.items())
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 12]}... {digest(row)[:8]}"


def files_of(cases: list[StoredCase], files: Files) -> dict[str, str]:
    """Take the files that the cases name, and return their hashes."""
    words = {it for case in cases for it in case.given.values() if isinstance(it, str) and it[:1] != "/"}
    named = (word for word in sorted(words) if is_file(files.folder / word))
    return {name: it for word in named for name, it in files.file(word).items()}
