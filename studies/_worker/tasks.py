"""What the driver asks of a worker, and what it gets back."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from hinosf import Evaluation
from studies._islands.epochs import EpochPlan, EpochProgress
from studies._islands.messages import Mailbox
from studies._model.failures import kind_of_failure
from studies._model.seeds import Seeds
from studies._model.space import Call, Evaluated
from studies._model.study import FAILURES_SHOWN, FIRST_EVALUATIONS, RunLimits
from studies._solvers.measure import Measure

_MOST_CAUSES = 20


@dataclass(frozen=True)
class Failure:
    """Why a task failed, in the form in which the user sees it."""

    cause: str
    """One line."""
    details: str = ""
    """The user's traceback, or the end of the program's stderr."""
    input: Any = None
    timed_out: bool = False
    disk_full: bool = False
    """The worker's disk is full, so the task is not to blame."""
    refused: bool = False
    """The study asks for something that cannot be done, so it stops, with the cause as bad input."""
    died: bool = False
    """The task took its worker's process with it."""
    stale_state: bool = False
    """The task's pickled solver could not be restored."""
    spent: tuple[int, int] | None = None
    """The search's evaluations and generations before the batch that failed, if the worker knows."""

    def entry(self) -> dict[str, Any]:
        return {"cause": self.cause, "details": self.details, "input": self.input}


class FailureError(Exception):
    """Carries a Failure out of the code that met it."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure


@dataclass
class FailedEvaluations:
    """How many evaluations have failed, with the first few as the journal shows them."""

    count: int = 0
    first: list[dict[str, Any]] = field(default_factory=list)
    early: dict[int, dict[str, Any]] = field(default_factory=dict)
    """The failures among the run's first ten evaluations, by their indices."""
    causes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each kind of failure, the first one with the `count` of all."""

    def add(self, other: "FailedEvaluations") -> None:
        self.count += other.count
        self.first = (self.first + other.first)[:FAILURES_SHOWN]
        self.early |= other.early
        for kind, entry in other.causes.items():
            if kind in self.causes:
                self.causes[kind]["count"] += entry["count"]
            elif len(self.causes) < _MOST_CAUSES:
                self.causes[kind] = dict(entry)

    def note(self, entry: dict[str, Any]) -> None:
        """Count one failure."""
        kind = kind_of_failure(entry["cause"], entry["details"])
        self.add(FailedEvaluations(1, [entry], causes={kind: entry | {"count": 1}}))

    def keys(self) -> dict[str, Any]:
        """What a run's entry in the journal says of them."""
        if not self.count:
            return {}
        causes = list(self.causes.values())
        return {"failed_evaluations": self.count, "evaluation_failures": self.first, "failure_causes": causes}

    def note_early(self, island: int, index: int, entry: dict[str, Any]) -> None:
        """Keep a failure if it is among the run's first evaluations, and `check` those."""
        if island == 0 and index < FIRST_EVALUATIONS:
            self.early[index] = entry
        self.check()

    def check(self) -> None:
        """Raise FailureError if the run's first evaluations have all failed, which shows a general fault."""
        if len(self.early) == FIRST_EVALUATIONS:
            first = self.early[0]
            cause = f"the first {FIRST_EVALUATIONS} evaluations failed: {first['cause']}"
            raise FailureError(Failure(cause, first["details"], first["input"]))


@dataclass(frozen=True)
class SliceTask:
    """Take one population of a run a slice further."""

    problem: str
    solver: str
    settings: dict[str, Any]
    seeds: Seeds
    limits: RunLimits
    seconds: float
    """How long the slice should last."""
    state: bytes | None = None
    """The pickled solver, which only workers open. None starts it."""
    evaluations: dict[int, Evaluation] = field(default_factory=dict)
    """The evaluations that the solver waits for, by their points' numbers, in the order of telling."""
    waited: float = 0.0
    """The seconds that those evaluations took."""
    ask_only: bool = False
    """Return the next points, in place of evaluating them."""
    isolate: bool = False
    """Return the points even of a function that takes batches, because one of them ends its process."""
    epoch_plan: EpochPlan | None = None
    """How the population exchanges migrants, if it is one of several islands."""
    stop: str = ""
    """A reason to end the search where it is."""
    elapsed: float | None = None
    """For a run that goes by the wall clock: the search's clock is put forward to this."""
    measure: Measure | None = None
    """For a solver that is yet to start: how its run is measured, if not by its best value."""
    logged: tuple[Evaluated, ...] = ()
    """For such a solver: the population's earlier evaluations that fit the question."""
    early_failures: dict[int, dict[str, Any]] = field(default_factory=dict)
    """While all of the run's first evaluations may yet fail: the failures so far."""
    paid: int = 0
    """The number of all its earlier evaluations."""
    products: frozenset[str] = frozenset()
    """The user's files that evaluations write, and so must not find."""

    @property
    def duration_key(self) -> Hashable:
        """Tasks with the same key take about as long."""
        return self.problem, self.solver, self.ask_only

    @property
    def code_key(self) -> Hashable:
        """Tasks with the same key use the same code and kernels."""
        choices = tuple(item for item in self.settings.items() if isinstance(item[1], str | bool))
        return self.problem, self.solver, choices


@dataclass(frozen=True)
class SliceResult:
    """Where a population stands after a slice."""

    evaluations: int
    generations: int
    best: float | None = None
    """The best feasible value so far, where the solver says."""
    state: bytes | None = None
    """The pickled solver, unless the search is over."""
    points: dict[int, Call] = field(default_factory=dict)
    """The calls whose evaluations it waits for, by their numbers."""
    sliding: bool = False
    """Whether the solver keeps a sliding window, and so takes each evaluation as it comes."""
    outcome: dict[str, Any] | None = None
    """Once the search is over: its keys of the run's journal entry, the long ones as `Encoded`."""
    progress: EpochProgress | None = None
    messages: Mailbox | None = None
    """The messages that the island wrote for other islands."""
    noisy: bool = False
    """The solver treats the objective as noisy."""
    failures: FailedEvaluations = field(default_factory=FailedEvaluations)
    """The failures among the evaluations that the slice made itself."""


@dataclass(frozen=True)
class EvaluationTask:
    """Evaluate one point of a user's problem. The result is a `hinosf.Evaluation`."""

    problem: str
    seeds: Seeds
    index: int
    point: Any
    """A cell, or the settings of an algorithm."""
    case: int | None = None
    draw: int | None = None
    """The number from which its seed follows, if that is not its index."""
    cutoff: float | None = None
    """The seconds after which an algorithm is ended."""
    to_beat: tuple[float, float] | None = None
    """The violation and the loss of the run's best kept folder. That of a worse point is not sent."""
    products: frozenset[str] = frozenset()
    attempt: int = 0
    """The number of earlier tries to reproduce a logged result."""

    @property
    def call(self) -> Call:
        return Call(self.point, self.case, self.draw)

    @property
    def duration_key(self) -> Hashable:
        return self.problem

    code_key = duration_key


Task = SliceTask | EvaluationTask


@dataclass(frozen=True)
class Usage:
    """The files that a problem's code read, and the files and captured values that it altered itself.

    A file's name is absolute, or starts at the study's folder.
    """

    read: frozenset[str] = frozenset()
    written: frozenset[str] = frozenset()
    altered: frozenset[str] = frozenset()
    """The names of captured values."""


@dataclass
class FileUses:
    """What a task's evaluations did with the copies of files that the study does not list one by one."""

    found: set[str] = field(default_factory=set)
    """Those whose old content was read."""
    edited: set[str] = field(default_factory=set)
    """Those among them that the same evaluation also changed."""
    products: set[str] = field(default_factory=set)
    """Those that were replaced without having been read."""


@dataclass
class Reply:
    """A worker's answer to a task: the result, the seconds that it took, and where it was performed."""

    result: Any
    """The task's result, or a Failure."""
    seconds: float
    node: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    log: list[tuple[int, Evaluated]] = field(default_factory=list)
    """A slice's evaluations that are to be logged, each with its index."""
    files: dict[str, bytes | None] | None = None
    """An evaluation's working folder, if the problem may keep it."""
    usage: Usage | None = None
    """What the user's code was newly seen to read or to alter."""
    uses: FileUses | None = None
    witness: tuple[int, Evaluated] | None = None
    """One of a slice's evaluations with its index, by which a later command can check the objective."""
