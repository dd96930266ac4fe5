"""A checked study, as plain data that travels to the workers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hinosf import InputError, Problem
from hinosf.internal import Cases, Convention, Forbidden, Objectives
from hinosf.spaces import Binary, Box, Permutation, Space, as_space
from studies._model.captured import hashes_of
from studies._model.command import passed_on
from studies._model.definitions import AlgorithmDefinition, Definition, OwnDefinition, ProgramDefinition
from studies._model.files import Files
from studies._model.python_objects import PythonObjects, unlabelled
from studies._model.reading import Reading
from studies._model.sections import Islands, Resources
from studies._model.seeds import derived_seed, digest
from studies._model.space import Call, CellKey, Evaluated
from studies._model.template import Rounding
from studies._support.passwords import Secrets
from studies._sweeps.keys import Sweep
from studies._tuning.keys import Tune

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

HINOSF = "hinosf"
"""The solver of a variant that names none."""
ALGORITHM = "algorithm"
"""The solver of every variant in a study of the user's own algorithm."""
SWEEP = "sweep"
"""The solver, and the label, of the one variant in a sweep of a model."""
FIRST_FRESH_REPEAT = 1_000_001
"""Validation counts its repeats from here, where no search can reach."""
ISLANDS = "islands."
_MOST_LOGGED = 20_000  # Quick evaluations of one problem. Logging as many takes about a second.
_MOST_LOGGED_NUMBERS = 500_000  # Their coordinates, which take some 10 MB.

FIRST_EVALUATIONS = 10
"""A run fails if this many have failed before any has succeeded."""
FAILURES_SHOWN = 5
"""How many of a run's failed evaluations its entry in the journal has."""


def trial_label(number: int) -> str:
    return f"trial-{number}"


@dataclass(frozen=True)
class RunLimits:
    """When a run ends: at the first of these that it meets. None is no limit."""

    evaluations: int | None = None
    generations: int | None = None
    seconds: float | None = None
    target: float | None = None
    patience: int | None = None
    """Evaluations in a row that gain nothing."""

    @property
    def stored(self) -> dict[str, Any]:
        """The limits as the journal has them, where `patience` appears only if it is set."""
        return {name: it for name, it in vars(self).items() if it or name != "patience"}


@dataclass(frozen=True)
class Design:
    """The design of experiments that gives a problem's points, in place of a search."""

    cells: tuple[np.ndarray, ...] = ()
    """Those of a grid or a table. A design without any is sampled."""
    budget: int | None = None
    """For listed cells, the limit on evaluations that the study gives itself."""


@dataclass(frozen=True)
class ProblemSpec:
    """One problem of a study, as the data from which a worker loads it."""

    label: str
    definition: Definition
    space: Space
    maximize: bool = False
    optimum: float | None = None
    limits: RunLimits = field(default_factory=RunLimits)
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that results depend on, by its path from the study's folder."""
    neighbours: tuple[str, ...] = ()
    """Other files beside a Python objective, which it might read."""
    listed: tuple[str, ...] = ()
    """The inputs that `files` names."""
    holdout: bool = False
    instance: Problem | None = None
    """A kind's loaded instance. Only the driver has it here."""
    parallel: int = 1
    """The evaluations that each population of HINO-SF keeps in flight. With 1, it asks for whole batches."""
    parallel_given: bool = False
    """Whether the study gives `parallel` itself, in place of the default."""
    objects: PythonObjects = field(default_factory=PythonObjects)
    """The functions and other objects that Python gave for this problem."""
    typed: Box | None = None
    """The library's box of its variables, if their values differ from the coordinates in `space`."""
    starts: tuple[np.ndarray, ...] = ()
    """The cells that are evaluated first."""
    rounding: dict[str, Rounding] = field(default_factory=dict)
    """For each real variable that a program gets with fewer digits, how its formats round it."""
    known: tuple[Evaluated, ...] = ()
    environment: tuple[str, ...] = ()
    """Each `{env:NAME}` in its templates."""
    secrets: dict[str, str] = field(default_factory=dict, repr=False)
    """The fixed variables and settings that are secrets, by the masks that stand for them everywhere else."""
    logs_all: bool = False
    """Whether quick evaluations are logged, as slow ones always are."""
    design: Design | None = None
    """With a design, its outputs need not include a value, and its first points may all fail."""
    recorded_identity: str = ""
    """The identity that the journal has for it, which outlasts a change to a key that changes no value."""

    @property
    def subject(self) -> Problem | Space:
        """What settings are checked against, and take their defaults from."""
        return self.instance or self.space

    @property
    def needs_working_folder(self) -> bool:
        """Whether it runs the user's own files, and so needs a working folder."""
        return bool(self.definition.keep) if self.has_target else isinstance(self.definition, OwnDefinition)

    @property
    def has_target(self) -> bool:
        """Whether it is an instance of a function that `studies.tune` was given."""
        return self.objects.target is not None

    @cached_property
    def ranking(self) -> Objectives:
        """Orders the values of its runs."""
        return Objectives(self.maximize, self.limits.target)

    @cached_property
    def objectives(self) -> Objectives:
        """The senses of the values that its evaluations give, and its target."""
        return self.definition.parsed_objectives if self.definition.objectives else self.ranking

    @cached_property
    def cases(self) -> Cases | None:
        return self.definition.parsed_cases

    @cached_property
    def space_of_values(self) -> Space:
        """The space whose points are as the user gives them, by name or as a list."""
        if self.typed or not any(self.variable_names):
            return self.typed or self.space
        assert isinstance(self.space, Box)
        pairs = zip(self.space.low.tolist(), self.space.high.tolist(), strict=True)
        return as_space(dict(zip(self.variable_names, pairs, strict=True)), self.space.integer)

    @property
    def args(self) -> list[Any]:
        """What its function gets after the point."""
        return list(map(self.objects.restored, self.definition.stored.get("args", ())))

    def forbidden(self) -> Forbidden | None:
        """Tells the cells that are never evaluated. A solver keeps it, so it holds no secret."""
        objects, keys = self.objects, self.definition.stored
        convention = Convention("convention" not in keys, None, partial(unlabelled, objects=objects.choices))
        relations = list(map(objects.restored, keys.get("forbidden", ())))
        return Forbidden.of(relations, self.space_of_values, self.args, convention)

    @property
    def reading(self) -> Reading:
        return Reading.of(self.definition, needs_value=not self.design)

    @property
    def of_algorithm(self) -> bool:
        """Whether it is an instance of the user's own algorithm."""
        return isinstance(self.definition, AlgorithmDefinition)

    @property
    def is_program(self) -> bool:
        """Whether each evaluation runs the user's command."""
        return isinstance(self.definition, ProgramDefinition)

    @property
    def needs_supervision(self) -> bool:
        """Whether the driver must see to each evaluation, however quick they are."""
        return self.is_program or bool(self.definition.evaluation_timeout or self.definition.keep)

    def is_worth_logging(self, runs: int) -> bool:
        """Whether it is the user's, and so many runs have few enough evaluations to log them all."""
        evaluations = (self.limits.evaluations or math.inf) * runs
        is_few = evaluations <= _MOST_LOGGED and evaluations * self.space.size <= _MOST_LOGGED_NUMBERS
        return self.needs_working_folder and not self.of_algorithm and is_few

    def logs(self, island: int, index: int) -> bool:
        """Whether this evaluation is logged however quick it is."""
        # A check for noise may come between two starts.
        may_be_start = island == 0 and index < 2 * len(self.starts) - 1
        return self.logs_all or bool(self.cases) or may_be_start or self.needs_supervision

    @property
    def survives_failures(self) -> bool:
        """Whether a failed evaluation ranks last, in place of failing its run."""
        return self.definition.on_failure != "fail"

    @property
    def held(self) -> dict[str, Any]:
        """The objects in memory that this problem alone depends on, by the names that a refusal uses."""
        if self.has_target and isinstance(self.definition, AlgorithmDefinition):
            return {self.label: self.objects.instances.get(self.definition.instance)}
        return self.objects.named

    @property
    def shared(self) -> dict[str, Any]:
        """The objects in memory that all of the study's problems depend on."""
        return self.objects.named if self.has_target else {}

    @cached_property
    def declared(self) -> frozenset[str]:
        """The files that the study names one by one as inputs, which they stay even if they are written."""
        folders = tuple(name.removeprefix("./") for name in self.listed if name.endswith("/"))
        single = (name for name in self.listed if not name.startswith(folders))
        instance = [str(self.definition.instance)] if isinstance(self.definition, AlgorithmDefinition) else []
        return frozenset([*single, *self.definition.stored.get("templates", ()), *instance])

    @cached_property
    def variable_names(self) -> list[str]:
        return [variable.name for variable in self.definition.variables]

    def solution(self, x: np.ndarray) -> Any:
        """A point of a user's problem as plain data, by name where the variables have names."""
        if self.typed:
            return self.rounded(self.typed.solution(self.typed.decode(x)))
        plain, names = self.space.solution(x), self.variable_names
        return self.rounded(dict(zip(names, plain, strict=True))) if names else plain

    @property
    def cell_key(self) -> CellKey:
        """Is the same for a cell and for the one that is read back from its log."""
        return CellKey(self.typed, self.variable_names, self.rounding)

    def unmasked(self, values: dict[str, Any]) -> dict[str, Any]:
        """Variables or settings as the user's code gets them."""
        if not self.secrets:
            return values
        return {name: self.secrets.get(it, it) if isinstance(it, str) else it for name, it in values.items()}

    def as_given(self, values: Any) -> Any:
        """A point by name, or some settings, with the secrets and the Python objects that they stand for."""
        return self.unmasked(unlabelled(values, self.objects.choices)) if isinstance(values, dict) else values

    def rounded(self, point: Any) -> Any:
        """A point with the values that the program's input holds."""
        rounded = {name: rounding(point[name]) for name, rounding in self.rounding.items() if name in point}
        return point | rounded if rounded else point

    def place(self, call: Call) -> dict[str, Any]:
        """The keys of a log entry that say what was called."""
        keys = {"x": self.solution(call.cell)}
        if call.case is None:
            return keys
        case = self.definition.cases[call.case]
        return keys | {"case": case.label, "given": case.given, "draw": call.draw}

    def call(self, entry: dict[str, Any]) -> Call:
        """The inverse of `place`. It raises InputError if the point or the case is not the problem's."""
        if (key := digest(entry.get("given"))) not in self._cases_by_key:
            raise InputError("its case is not among the cases")
        return Call(self.cell(entry["x"]), self._cases_by_key[key], entry.get("draw"))

    @cached_property
    def _cases_by_key(self) -> dict[str, int | None]:
        return {digest(it.given): i for i, it in enumerate(self.definition.cases)} or {digest(None): None}

    def cell(self, solution: Any) -> np.ndarray:
        """The inverse of `solution`."""
        if self.secrets and isinstance(solution, dict):  # A log may have the value in place of its mask.
            solution = {name: it for name, it in solution.items() if it not in self.secrets.values()}
        if self.typed:
            return self.typed.encode(solution)
        if isinstance(self.space, Binary):
            return np.isin(np.arange(1, self.space.size + 1), solution).astype(self.space.dtype)
        if isinstance(self.space, Permutation):
            return self.space.encode(np.subtract(solution, 1))
        return self.space.encode([solution[name] for name in self.variable_names] or solution)

    @cached_property
    def identity(self) -> str:
        return self.recorded_identity or digest(self.label, self.definition.stored, self.limits.stored)


def secrets_of(specs: Sequence[ProblemSpec]) -> Secrets:
    """All that must be masked in what is written about these problems."""
    commands = [[passed_on(spec.definition.stored), spec.environment] for spec in specs]
    return Secrets(commands, {value for spec in specs for value in spec.secrets.values()})


@dataclass(frozen=True)
class Variant:
    """A solver with its settings: one of the things that a study compares."""

    label: str
    solver: str = HINOSF
    settings: dict[str, Any] = field(default_factory=dict)
    """As the study gives them, without the defaults. A user's operator is its "file.py:name"."""
    islands: Islands | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    has_generations: bool = True
    """Whether its solver can keep to a budget in generations, and run on islands."""

    @property
    def given(self) -> dict[str, Any]:
        """The variant as a study file would give it, with the islands' keys as `islands.count` and so on."""
        solver = {} if self.solver in (HINOSF, ALGORITHM) else {"solver": self.solver}
        islands = self.islands.given if self.islands else {}
        return solver | self.settings | {f"islands.{key}": value for key, value in islands.items()}

    def of_island(self, number: int) -> dict[str, Any]:
        """The settings of the island with this number."""
        own = self.islands.settings if self.islands else []
        return self.settings | own[number % len(own)] if own else self.settings

    @cached_property
    def identity(self) -> str:
        return digest(self.label, self.given, self.inputs)


@dataclass(frozen=True)
class Job:
    """One run to be made."""

    problem: ProblemSpec
    variant: Variant
    repeat: int
    seed: int
    phase: str

    @property
    def key(self) -> tuple[str, str, int]:
        return self.problem.label, self.variant.label, self.repeat

    @cached_property
    def identity(self) -> str:
        return digest(self.problem.identity, self.variant.identity, self.repeat, self.seed)


@dataclass(frozen=True)
class StudyPlan:
    """All that a study says, checked and with its defaults filled in."""

    name: str
    description: str
    text: str
    path: Path | None
    files: Files
    seed: int
    repeats: int
    problems: list[ProblemSpec]
    holdout: list[ProblemSpec]
    variants: list[Variant]
    """In a tuning: the starting settings, then the baselines."""
    tune: Tune | None
    timeout: float | None
    resources: Resources
    precision: float
    precision_given: bool = False
    packages: tuple[str, ...] = ()
    """What Ray installs for the workers, as pip's requirements."""
    sampler: "BaseSampler | None" = None
    """The sampler object that `studies.tune` was given, in place of the one that `tune` names."""
    earlier: dict[str, "StudyPlan"] = field(default_factory=dict)
    """By their labels, the variants whose settings are the answer of another study, which runs first."""
    earlier_folder: str = ""
    """Where those studies lie in this one's folder."""
    mode_keys: dict[str, Any] = field(default_factory=dict)
    """What its mode adds to the journal's `study` entry."""
    reruns_best: bool = False
    """Whether the best settings of its search are run again."""
    forbidden: Callable[[dict[str, Any]], bool] | None = None
    """Tells the settings that no trial may have."""
    known: tuple[dict[str, Any], ...] = ()
    """Settings that have been tried elsewhere, best first."""
    variants_after: Callable[[dict[str, dict[str, Any]]], list[Variant]] | None = None
    """For a design over settings: its variants, given the settings of those that a folder has."""
    sweep: Sweep | None = None
    wall_clock: bool = False
    """Each island's seconds are those on the clock, with its waits, in place of a share of the work."""

    @property
    def all_problems(self) -> list[ProblemSpec]:
        return self.problems + self.holdout

    @property
    def mode(self) -> str:
        if self.sweep:
            return "sweep"
        return "tune" if self.tune else "compare" if len(self.variants) > 1 else "optimize"

    def shuffled(self, specs: list[ProblemSpec]) -> list[ProblemSpec]:
        """The problems in an order that follows from the seed, however the study lists them."""
        return sorted(specs, key=lambda spec: digest(self.seed, "order", spec.label))

    def job(self, spec: ProblemSpec, variant: Variant, repeat: int, phase: str) -> Job:
        """The run of a variant on a problem. Its seed is the same for every variant, which pairs them."""
        return Job(spec, variant, repeat, derived_seed(self.seed, spec.label, repeat), phase)

    def captured(self) -> dict[str, dict[str, str]]:
        """By the label of each problem, the hashes of the objects in memory that it depends on."""
        shared = hashes_of(self.problems[0].shared)
        return {spec.label: shared | hashes_of(spec.held) for spec in self.all_problems}
