"""One model for each type of entry in the journal, by which it is written and read.

docs/format.md says what the keys mean. A key that an earlier release did not write has a default.
"""

import math
import sys
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import Field, InstanceOf

from studies._model.definitions import Definition, ObjectiveDefinition
from studies._model.stored import Stored
from studies._support.encoded import Encoded


@dataclass(frozen=True, slots=True)
class RecordedRun:
    """A finished run: the small keys of its `RunEntry`, which stay in memory."""

    problem: str
    variant: str
    repeat: int
    seed: int
    phase: str
    """main; or in a tuning search, validation or ablation."""
    status: str
    best: float | None
    """In the problem's own sense. None if the run failed or found nothing finite."""
    violation: float | None
    evaluations: int
    generations: int
    seconds: float
    failed_evaluations: int
    cause: str | None
    """Why the run failed."""
    settings: dict[str, Any]
    """All of them, defaults included. Runs share this object."""
    offset: int
    """Where its entry starts in the journal."""
    solver_version: int
    """The version of the preset or baseline that made it."""
    cut_short: bool
    """Whether the run's time is the measure, and the run was ended at `best` seconds."""
    earlier_evaluations: int
    """The evaluations that the run had logged under a lower budget, and went on from."""
    stderr: float | None
    """Under noise, the standard error of `best`."""
    samples: int
    """Under noise, the number of evaluations of which `best` is the mean."""

    @property
    def key(self) -> tuple[str, str, int]:
        return self.problem, self.variant, self.repeat

    @property
    def feasible(self) -> bool:
        """The run ended well, at a finite value that meets the constraints."""
        return self.best is not None and self.violation == 0


class JournalEntry(Stored):
    """The keys that the writer adds to every entry."""

    kind: ClassVar[str]
    """What the entry has as its `type`."""
    type: str = ""
    time: float = 0.0
    revision: int = 0


class Budget(Stored):
    """The limits of each run on a problem."""

    evaluations: int | None
    generations: int | None
    seconds: float | None
    target: float | None
    patience: int | None = None


class RecordedProblem(Stored):
    """A problem as the journal describes it."""

    label: str
    definition: Definition
    variables: str
    """real, binary or permutation."""
    dimension: int
    maximize: bool
    optimum: float | None
    budget: Budget
    inputs: dict[str, str]
    holdout: bool
    parallel: int = 1
    """The evaluations that each population of HINO-SF kept in flight."""
    identity: str = ""
    """The hash by which its logs are named. It outlasts a change to a key that changes no value."""
    code: dict[str, str] = {}
    """For each Python file among its inputs, a hash of the code that can run."""
    captured: dict[str, str] = {}
    """A hash of each function that it was given in Python, and of each value that those read."""

    @property
    def is_own_permutation(self) -> bool:
        """Whether it is a user's function of an order, which that function gets counted from 0."""
        return isinstance(self.definition, ObjectiveDefinition) and bool(self.definition.permutation)

    def loss(self, value: float) -> float:
        """The value, turned so that lower is better."""
        return -value if self.maximize else value

    def error(self, run: RecordedRun) -> float | None:
        """How far a feasible run's best is from the optimum, where that is known."""
        if run.best is None or not run.feasible or self.optimum is None:
            return None
        return self.loss(run.best) - self.loss(self.optimum)

    def rank(self, run: RecordedRun) -> tuple[float, float]:
        """Orders runs from best to worst: feasible, infeasible, failed."""
        if run.best is None:
            return math.inf, math.inf
        return sys.float_info.max if run.violation is None else run.violation, self.loss(run.best)


class _Variant(Stored):
    label: str
    given: dict[str, Any]
    inputs: dict[str, str]
    code: dict[str, str] = {}


class _Tune(Stored):
    space: dict[str, Any]
    trials: int | None
    seconds: float | None
    parallel: int
    sampler: str
    racing: bool
    finalists: int
    validation: int
    max_runs: int | None = None
    forbidden: list[dict[str, Any]] = []
    capping: bool = True


class StudyEntry(JournalEntry):
    """The study as it now stands. It is the first entry, and comes again whenever the study changes."""

    kind = "study"
    format: int
    id: str
    name: str
    description: str
    mode: str
    seed: int
    repeats: int
    precision: float
    problems: list[RecordedProblem]
    variants: list[_Variant]
    tune: _Tune | None
    text: str
    versions: dict[str, str]
    timeout: float | None = None
    precision_given: bool = False
    merged: list[str] = []
    sweep: dict[str, Any] | None = None


class _Failure(Stored):
    cause: str
    details: str
    input: Any


class _Cause(_Failure):
    count: int


class _Island(Stored):
    best: float | None
    evaluations: int
    generations: int = 0
    seconds: float = 0.0
    history: list[Any]
    nodes: list[str] = []
    roles: list[list[Any]] = []
    arrivals: list[int] = []


class _Route(Stored):
    sender: int = Field(alias="from")
    to: int
    exchanges: int
    kept: int


class _Constraint(Stored):
    name: Any
    value: float | None
    low: float | None
    high: float | None


class _Start(Stored):
    value: float | None
    violation: float | None
    stderr: float | None = None
    samples: int = 0


class RunEntry(JournalEntry):
    """A finished run."""

    kind = "run"
    problem: str
    variant: str
    repeat: int
    seed: int
    phase: str
    status: str
    best: float | None
    violation: float | None
    evaluations: int
    generations: int
    seconds: float
    settings: dict[str, Any]
    history: list[Any] | InstanceOf[Encoded]
    solution: Any
    description: str
    failure: _Failure | None = None
    evaluation_failures: list[_Failure] = []
    failure_causes: list[_Cause] = []
    witness: dict[str, Any] | None = None
    islands: list[_Island] = []
    constraints: list[_Constraint] = []
    start: _Start | None = None
    migrations: list[_Route] = []
    id: str = ""
    message: str = ""
    proved: bool = False
    cut_short: bool = False
    solver_version: int = 1
    failed_evaluations: int = 0
    earlier_evaluations: int = 0
    started: float = 0.0
    stderr: float | None = None
    samples: int = 0
    noise_noticed: Any = None
    known_wrong: Any = None
    bound: float | None = None
    shares: dict[str, float] = {}
    plan: Any = None
    front: Any = None
    snapshots: Any = None
    nodes: list[str] = []
    versions: dict[str, str] = {}
    log: str = ""
    earlier_log: str = ""
    kept: str = ""


class TrialEntry(JournalEntry):
    """A set of settings that a tuning tries."""

    kind = "trial"
    number: int
    variant: str
    params: dict[str, Any]
    given: dict[str, Any]
    tuner_version: int = 1


class ScoreEntry(JournalEntry):
    """A trial's score so far. The latest one counts."""

    kind = "score"
    number: int
    score: float | None
    state: str
    runs: int
    elapsed: float


class RoundEntry(JournalEntry):
    """The trials that met the elites in one round of a tuning."""

    kind = "round"
    number: int
    trials: list[int]


class _Comparison(Stored):
    runs: int
    score: float | None
    difference: float | None
    interval: list[float | None] | None
    p: float | None
    better: bool
    crashes: int = 0
    timeouts: int = 0


class _Validated(Stored):
    variant: str
    role: str
    holds: bool
    fresh: _Comparison | None
    holdout: _Comparison | None


class _Step(Stored):
    variant: str
    setting: str
    value: Any
    given: dict[str, Any]
    difference: float | None
    runs: int = 0
    interval: list[float | None] | None = None


class _Gain(Stored):
    measure: str
    start: float | None
    recommended: float | None
    runs: int


class TuningEntry(JournalEntry):
    """The conclusion of a tuning."""

    kind = "tuning"
    start: str
    recommended: str
    changes: dict[str, Any]
    settings: dict[str, Any]
    alpha: float
    validation: list[_Validated]
    importances: dict[str, Any]
    ablation: list[_Step]
    gain: _Gain | None = None
    unproved: bool = False
    model: dict[str, Any] | None = None
    tuner_version: int = 1


class DiscardEntry(JournalEntry):
    """Voids the earlier runs of some problems and variants, and some single runs."""

    kind = "discard"
    problems: list[str]
    variants: list[str] = []
    changed: list[str] = []
    runs: list[list[Any]] = []
    extended: bool = False


class UsageEntry(JournalEntry):
    """The files that a problem's code was seen to read, and the files and values that it alters."""

    kind = "usage"
    problem: str
    read: dict[str, str]
    own: list[str]


class ProductsEntry(JournalEntry):
    """The files that a problem's evaluations found and read, and those that they write themselves."""

    kind = "products"

    problem: str
    found: list[str]
    products: list[str]
    edited: list[str] = []


class CheckEntry(JournalEntry):
    """Says that some problems' results hold under these secrets, this program and these packages."""

    kind = "check"

    problems: list[str]
    secrets: str
    program: str
    packages: str
    calls: int = 0


class ScaleEntry(JournalEntry):
    """Fixes the scale of a problem's hypervolume, which otherwise follows from all the fronts found."""

    kind = "scale"
    problem: str
    given: list[Any]
    """The problem's `objectives` and `reference`, for which it holds."""
    reference: list[float]
    units: list[float]


class BoundsEntry(JournalEntry):
    """For each kind's problem, a value that no solution can beat, if one was found."""

    kind = "bounds"
    bounds: dict[str, float | None]


class EndEntry(JournalEntry):
    """Says that the study is finished, unless another entry follows."""

    kind = "end"


MODELS = {model.kind: model for model in JournalEntry.__subclasses__()}
