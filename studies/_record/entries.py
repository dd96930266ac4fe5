"""One model for each type of entry in the journal, by which it is written and read.

docs/format.md says what the keys mean. A key that an earlier release did not write has a default.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, GetPydanticSchema, InstanceOf

from hinosf.internal import Objectives
from studies._model.definitions import Definition, ObjectiveDefinition
from studies._model.stored import Stored
from studies._support.encoded import Encoded
from studies._support.noisy_choice import fair_choice

RunKey = tuple[str, str, int]
"""A run's problem, variant and repeat."""
_OR_ENCODED = GetPydanticSchema(lambda _, schema: schema(list[Any] | InstanceOf[Encoded]))
"""Lets a new entry have a list that a worker has already written as JSON."""


def as_curve(history: list[Any]) -> np.ndarray:
    """A history as two rows: the counts of evaluations, and the best values."""
    return np.array(history, dtype=float).reshape(-1, 2).T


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
    former_inputs: dict[str, str] = {}
    """The hashes of the files of cases that it no longer has. Its logs rest on them, if those return."""
    captured: dict[str, str] = {}
    """A hash of each function that it was given in Python, and of each value that those read."""

    @property
    def is_own_permutation(self) -> bool:
        """Whether it is a user's function of an order, which that function gets counted from 0."""
        return isinstance(self.definition, ObjectiveDefinition) and bool(self.definition.permutation)

    @property
    def title(self) -> str:
        """The label, with a mark if the problem is held out."""
        return f"{self.label} (held out)" if self.holdout else self.label

    @property
    def measure(self) -> str:
        """What tables show of a run on this problem: its error, its hypervolume or its value."""
        if self.optimum is not None:
            return "error"
        return "hypervolume" if self.definition.objectives else "value"

    @property
    def sense(self) -> Objectives:
        """Turns a run's value into a loss and back, and knows the target."""
        return Objectives(self.maximize, self.budget.target)

    def error(self, run: "RunSummary") -> float | None:
        """How far a feasible run's best is from the optimum, where that is known."""
        if not run.feasible or self.optimum is None:
            return None
        return float(self.sense.loss(run.best) - self.sense.loss(self.optimum))

    def reached_target(self, run: "RunSummary") -> bool:
        """Whether the problem has a target, and the run met it with a feasible point."""
        return self.sense.reaches_target(run.best, run.violation)

    def rank(self, run: "RunSummary") -> tuple[float, float]:
        """Orders runs from best to worst: feasible, infeasible, failed."""
        return self.sense.rank(run.best, run.violation)

    def best_of(self, runs: list["RunSummary"]) -> "RunSummary":
        """The best of some runs. Under noise it is one with a fresh estimate, and not just the luckiest."""
        measured = [run for run in runs if run.stderr is not None]
        if not (feasible := [run for run in measured if run.feasible]):
            return min(measured or runs, key=self.rank)
        losses = [self.rank(run)[1] for run in feasible]
        return feasible[fair_choice(losses, [run.stderr or 0.0 for run in feasible])]


class RecordedVariant(Stored):
    """A variant as the journal describes it."""

    label: str
    given: dict[str, Any]
    inputs: dict[str, str]
    code: dict[str, str] = {}


class RecordedTune(Stored):
    """The keys of a tuning, with their defaults."""

    space: dict[str, Any]
    trials: int | None
    seconds: float | None
    parallel: int
    sampler: str
    racing: bool
    finalists: int
    validation: int
    max_runs: int | None = None
    forbidden: list[Any] = []
    known: list[Any] = []
    capping: bool = True
    over_cases: str | float = "mean"


class _Sweep(Stored):
    design: str
    space: dict[str, Any]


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
    variants: list[RecordedVariant]
    tune: RecordedTune | None = None
    text: str
    versions: dict[str, str]
    timeout: float | None = None
    precision_given: bool = False
    merged: list[str] = []
    sweep: _Sweep | None = None


class RecordedFailure(Stored):
    """Why a run or an evaluation failed."""

    cause: str
    details: str
    input: Any


class _Cause(RecordedFailure):
    count: int


class IslandResult(Stored):
    """What one island of a run did."""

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


class ConstraintResult(Stored):
    """A constraint at a run's answer."""

    name: Any
    value: float | None
    low: float | None
    high: float | None
    case: Any = None
    """The case that comes nearest to breaking it, or breaks it most."""

    @property
    def slack(self) -> float | None:
        """How far inside its limits the value lies. It is below 0 outside them, and None if it is unknown."""
        if self.value is None:
            return None
        above = [] if self.low is None else [self.value - self.low]
        below = [] if self.high is None else [self.high - self.value]
        return min(above + below, default=None)


class _Start(Stored):
    value: float | None
    violation: float | None
    stderr: float | None = None
    samples: int = 0


class CaseResult(Stored):
    """What a run's answer gives on one case."""

    case: Any
    given: dict[str, Any] = {}
    value: float | None
    objectives: dict[str, float | None] = {}
    violation: float | None
    constraints: list[Any] = []
    """Pairs of a name and a value."""
    outputs: dict[str, Any] = {}


class RecordedPoint(Stored):
    """One point of a run's front."""

    x: Any
    objectives: dict[str, float]
    constraints: list[Any] = []
    description: str = ""
    samples: int = 0


class RunSummary(Stored):
    """The small keys of a `RunEntry`, which a record keeps in memory for every run."""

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
    settings: InstanceOf[dict[str, Any]]
    """All of them, defaults included. They are not copied, so that runs can share them."""
    failure: RecordedFailure | None = None
    failed_evaluations: int = 0
    excluded_evaluations: int | None = None
    """After a changed question, how many of the earlier evaluations do not fit it."""
    earlier_evaluations: int = 0
    """The evaluations that the run had logged under a lower budget, and went on from."""
    solver_version: int = 1
    cut_short: bool = False
    """Whether the run's time is the measure, and the run was ended at `best` seconds."""
    stderr: float | None = None
    samples: int = 0
    """Under noise, the number of evaluations of which `best` is the mean."""
    offset: int = Field(default=0, exclude=True)
    """Where the entry starts in the journal."""

    @property
    def key(self) -> RunKey:
        return self.problem, self.variant, self.repeat

    @property
    def feasible(self) -> bool:
        """The run ended well, at a finite value that meets the constraints."""
        return self.best is not None and self.violation == 0

    @property
    def cause(self) -> str | None:
        """Why the run failed."""
        return self.failure.cause if self.failure and self.status == "failed" else None


class RunEntry(RunSummary, JournalEntry):
    """A finished run. Its defaults come from factories, since copying them would slow the driver."""

    kind = "run"
    history: Annotated[list[Any], _OR_ENCODED]
    solution: Any
    description: str
    evaluation_failures: list[RecordedFailure] = Field(default_factory=list)
    failure_causes: list[_Cause] = Field(default_factory=list)
    witness: dict[str, Any] | None = None
    islands: list[IslandResult] = Field(default_factory=list)
    constraints: list[ConstraintResult] = Field(default_factory=list)
    outputs: dict[str, Any] = Field(default_factory=dict)
    several: list[str] = Field(default_factory=list)
    """The outputs that a program gave several times, of which the last is kept."""
    cases: list[CaseResult] = Field(default_factory=list)
    binding_case: Any = None
    """The case that decides the value, under worst or a quantile."""
    start: _Start | None = None
    migrations: list[_Route] = Field(default_factory=list)
    id: str = ""
    message: str = ""
    proved: bool = False
    started: float = 0.0
    noise_noticed: Any = None
    known_wrong: Any = None
    bound: float | None = None
    shares: dict[str, float] = Field(default_factory=dict)
    plan: Any = None
    front: list[RecordedPoint] = Field(default_factory=list)
    snapshots: Any = None
    nodes: list[str] = Field(default_factory=list)
    versions: dict[str, str] = Field(default_factory=dict)
    log: str = ""
    earlier_log: str = ""
    kept: str = ""

    @property
    def began(self) -> float:
        """When the run started. An early release did not note that."""
        return self.started or self.time - self.seconds

    @property
    def logs(self) -> list[str]:
        """The names of the run's logs, oldest first."""
        return [name for name in (self.earlier_log, self.log) if name]

    @property
    def compromises(self) -> list[Any]:
        """With several objectives, the design at each point of the run's front."""
        return [point.x for point in self.front]

    @property
    def objectives(self) -> dict[str, float]:
        """With several objectives, their values at the run's solution."""
        return next((point.objectives for point in self.front if point.x == self.solution), {})


class SearchEntry(JournalEntry):
    """Begins a tuning's search, from the trials and the runs above it. Its rounds count from 0 again."""

    kind = "search"
    question: str
    """A hash of all that decides which trials are made, but for the budget."""
    trials: int
    """The number of the first trial that it proposes itself, or 0 if there is none before."""
    former_start: int | None = None
    """If the starting settings have changed, the number by which the old trial 0 and its runs now go."""
    offset: int = Field(default=0, exclude=True)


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


class FreshResult(Stored):
    """A variant's runs on fresh seeds, against those of the start."""

    runs: int
    score: float | None
    difference: float
    interval: list[float] | None
    p: float | None
    better: bool
    crashes: int = 0
    timeouts: int = 0
    broken: int = 0
    """The runs that broke a limit."""


class Contender(Stored):
    """The start, a finalist or a baseline in a tuning's validation."""

    variant: str
    role: str
    holds: bool
    fresh: FreshResult | None
    holdout: FreshResult | None

    @property
    def parts(self) -> dict[str, FreshResult]:
        """The results on the searched and on the held-out problems, as far as there are any."""
        return {name: it for name, it in (("fresh", self.fresh), ("holdout", self.holdout)) if it}


class AblationStep(Stored):
    """One setting's change on the way from the start to the recommended settings."""

    variant: str
    setting: str
    value: Any
    given: dict[str, Any]
    difference: float | None
    runs: int = 0
    interval: list[float | None] | None = None


class SettingEffect(Stored):
    """The change of a tuning's measure from a setting's worst value to its best."""

    setting: str
    start: Any = Field(alias="from")
    to: Any
    change: float
    interval: list[float]
    others: str


class SettingEffects(Stored):
    """What the validated model of a search's runs shows."""

    fit: float
    measure: str
    effects: list[SettingEffect]


class TuningEntry(JournalEntry):
    """The conclusion of a tuning."""

    kind = "tuning"
    start: str
    recommended: str
    changes: dict[str, Any]
    settings: dict[str, Any]
    alpha: float
    validation: list[Contender]
    importances: dict[str, float]
    ablation: list[AblationStep]
    unproved: bool = False
    infeasible: bool = False
    """Whether no settings were found that keep the limits."""
    model: SettingEffects | None = None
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


class ChoiceEntry(JournalEntry):
    """The judgements by which `hinosf choose` picked a point of a problem's front."""

    kind = "choice"
    problem: str
    prefer: list[Any]


class BoundsEntry(JournalEntry):
    """For each kind's problem, a value that no solution can beat, if one was found."""

    kind = "bounds"
    bounds: dict[str, float | None]


class EndEntry(JournalEntry):
    """Says that the study is finished, unless another entry follows."""

    kind = "end"


MODELS = {model.kind: model for model in JournalEntry.__subclasses__()}
