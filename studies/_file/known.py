"""The points that a user already has: the start, and earlier evaluations from a file or from Python."""

from typing import Any

from hinosf.io.known import KnownReader
from hinosf.io.outputs import CONSTRAINT
from hinosf.spaces import Box, Space, as_space
from studies._file.labelling import Values
from studies._model.known_file import KnownFile
from studies._model.output import Output
from studies._model.space import Evaluated
from studies._model.study import ProblemSpec


def users_space(spec: ProblemSpec) -> Space:
    """The space whose `encode` takes a point as the user gives it, by name or as a list."""
    if spec.typed or not spec.variable_names:
        return spec.typed or spec.space
    assert isinstance(spec.space, Box)
    pairs = zip(spec.space.low.tolist(), spec.space.high.tolist(), strict=True)
    return as_space(dict(zip(spec.variable_names, pairs, strict=True)), spec.space.integer)


def read_known(spec: ProblemSpec, given: Any) -> tuple[Evaluated, ...]:
    """The evaluations in a `KnownFile` whose path is absolute, or in what the library takes as `known`."""
    output, labels = Output.model_validate(spec.definition.own.output), Values()
    labels.objects = {name: dict(own) for name, own in (spec.objects.choices if spec.objects else {}).items()}
    reader = KnownReader(
        users_space(spec),
        spec.maximize,
        output.value,
        limited=list(output.limits),
        constraints=[name[len(CONSTRAINT) :] for name in output.patterns if name.startswith(CONSTRAINT)],
        evaluation=lambda value, constraints: output.evaluation(value, constraints, {}),
        has_all_limits=not getattr(spec.definition, "constraints", None),
        label=spec.label,
        relabel=labels.plain,
        objectives=spec.definition.aims,
    )
    rows = reader.read(given.model_dump() if isinstance(given, KnownFile) else given)
    return tuple(map(Evaluated, rows.cells, rows.evaluations))
