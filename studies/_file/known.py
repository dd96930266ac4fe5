"""The evaluations that a user already has: in files, in other studies' folders, or from Python."""

import itertools
from typing import Any

from hinosf import InputError
from hinosf.io.known import KnownReader
from hinosf.io.outputs import CONSTRAINT
from studies._file.labelling import Values
from studies._model.cases import complete_points
from studies._model.files import Files
from studies._model.python_objects import PythonObjects
from studies._model.sections import KnownFile
from studies._model.space import Evaluated
from studies._model.study import ProblemSpec


def located_tables(
    known: list[KnownFile], files: Files, objects: PythonObjects, in_folder: str
) -> tuple[list[Any], dict[str, str]]:
    """Each source as the library's reader takes it, and the files' hashes. A folder stands for a table."""
    tables, hashes = [], dict[str, str]()
    for source in known:
        if source.file in objects.question:
            tables.append(objects.question[source.file].known)
            continue
        path = files.path(files.name(source.file))
        if path.is_dir() and not (path := path / in_folder).is_file():
            raise InputError(f"{source.file} is a folder without {in_folder}; is it a study's?")
        hashes |= files.file(path)
        tables.append(source.model_dump() | {"file": str(path)})
    return tables, hashes


def read_known(spec: ProblemSpec, given: Any) -> tuple[Evaluated, ...]:
    """The points in what the library takes as `known`. With cases, those that have them all."""
    reading = spec.reading
    reader = KnownReader(
        spec.space_of_values,
        spec.maximize,
        spec.definition.output.get("value", "value"),
        limited=list(reading.output.limits),
        constraints=[it[len(CONSTRAINT) :] for it in reading.output.patterns if it.startswith(CONSTRAINT)],
        evaluation=reading.judged,
        has_all_limits=not getattr(spec.definition, "constraints", None),
        label=spec.label,
        relabel=Values(spec.objects.choices).plain,
        objectives=reading.objectives,
        cases=spec.cases,
    )
    rows = reader.read(given)
    if not rows.cases:
        return tuple(map(Evaluated, rows.cells, rows.evaluations))
    calls = list(map(Evaluated, rows.cells, rows.evaluations, itertools.repeat(0.0), rows.cases))
    return tuple(complete_points(calls, spec.cases, spec.objectives))
