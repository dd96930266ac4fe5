"""The five sorts of problem. A definition has a problem's keys, each with one value.

It lacks the problem's name, budget and best known value. `_file/keys.py` says what each key means.
"""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from hinosf import Problem, problems
from hinosf.internal import Cases, Objectives
from studies._model.command import Command
from studies._model.stored import Stored


class StoredVariable(Stored):
    """A variable of a user's problem. One from `bounds` has no name."""

    name: str = ""
    low: float | None = None
    high: float | None = None
    log: bool = False
    integer: bool = False
    step: float | None = None
    levels: list[Any] = []
    choices: list[Any] = []
    value: Any = None
    when: Any = None


class StoredCase(Stored):
    """One case of a user's problem."""

    label: str
    given: dict[str, Any]
    """Its keywords or placeholders."""


class _Definition(Stored):
    """The keys of every problem. From `variables` on, a built-in one has only their defaults."""

    objectives: Any = None
    prefer: list[Any] = []
    reference: list[float] = []
    variables: list[StoredVariable] = []
    maximize: bool = False
    deterministic: bool = False
    noisy: bool = False
    synchronous: bool = True
    evaluation_timeout: float | None = None
    on_failure: str = "worst"
    retries: int = 0
    start: Any = None
    known: Any = None
    keep: list[str] = []
    forbidden: Any = None
    cases: list[StoredCase] = []
    over_cases: str | float = "mean"
    output: dict[str, Any] = {}
    """The keys of an `Output`."""

    @property
    def parsed_objectives(self) -> Objectives:
        """The names and senses of several objectives."""
        return Objectives.of(self.objectives)

    @property
    def parsed_cases(self) -> Cases | None:
        """The cases, with labels in place of Python objects."""
        if not (cases := self.cases):
            return None
        return Cases(tuple(cases[0].given), tuple(tuple(it.given.values()) for it in cases), self.over_cases)


class FunctionDefinition(_Definition):
    """A test function."""

    function: str
    dim: int
    instance: int = 1
    rotated: bool = False
    shifted: bool = True

    def load(self, folder: Path) -> Problem:
        return problems.function(
            self.function, self.dim, self.instance, self.rotated, self.shifted, self.objectives
        )


class KindDefinition(_Definition):
    """An instance of a kind of problem. Its further keys are the kind's options."""

    kind: str
    file: str = ""
    index: int = 0
    cube: int | None = None

    def load(self, folder: Path) -> Problem:
        """The instance, whose file's name starts at `folder`."""
        if self.cube:
            return problems.cycle_cover(self.cube)
        path = os.path.normpath(folder / self.file)
        options = (self.model_extra or {}) | ({"objectives": self.objectives} if self.objectives else {})
        return problems.load(self.kind, path, index=self.index, **options)


class OwnDefinition(_Definition):
    """A user's function, program or algorithm."""


class ObjectiveDefinition(OwnDefinition):
    """A user's Python function."""

    objective: str
    bounds: list[StoredVariable] = []
    integrality: list[bool] | bool = False
    binary: int | None = None
    permutation: int | None = None
    args: list[Any] = []
    constraints: list[str] = []
    equality_tolerance: float | None = None
    vectorized: bool = False
    jac: str | bool = False
    convention: str = "study"


class ProgramDefinition(OwnDefinition):
    """A user's program."""

    command: list[str]
    templates: list[str] = []


class AlgorithmDefinition(OwnDefinition):
    """One instance of a user's algorithm."""

    algorithm: str | Command
    """The reference to a function, or a command."""
    instance: Any
    measure: str = "value"
    exit_codes: list[int] = [0]
    case: dict[str, Any] = {}
    """The keywords or placeholders of the case on which it runs."""


def is_timed(definition: "Definition") -> bool:
    """Whether the result of a run on this problem is the run's time."""
    return isinstance(definition, AlgorithmDefinition) and definition.measure == "seconds"


def _sort(given: Any) -> str | None:
    keys = given if isinstance(given, dict) else getattr(given, "__dict__", ())
    return next((it for it in ("function", "kind", "objective", "command", "algorithm") if it in keys), None)


Definition = Annotated[
    Annotated[FunctionDefinition, Tag("function")]
    | Annotated[KindDefinition, Tag("kind")]
    | Annotated[ObjectiveDefinition, Tag("objective")]
    | Annotated[ProgramDefinition, Tag("command")]
    | Annotated[AlgorithmDefinition, Tag("algorithm")],
    Discriminator(_sort),
]
