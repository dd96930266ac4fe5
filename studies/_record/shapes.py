"""The keys that each type of journal entry must have, so that a damaged line is found when it is read."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from studies._record.journal import Entry


class _Shape(BaseModel):
    """Other keys are passed over, since a later release may add some."""

    model_config = ConfigDict(strict=True, extra="allow", defer_build=True)

    @model_validator(mode="after")
    def _no_key_is_garbled(self) -> Self:
        """An unknown key that is one letter from an absent one has taken its place."""
        for key in self.model_extra or ():
            for name, field in type(self).model_fields.items():
                known = field.alias or name
                is_near = len(key) == len(known) and sum(map(str.__ne__, key, known)) == 1
                if is_near and name not in self.model_fields_set:
                    raise ValueError(key)
        return self


class _Entry(_Shape):
    type: str
    time: float = 0.0
    revision: int = 0


class _Budget(_Shape):
    evaluations: int | None
    generations: int | None
    seconds: float | None
    target: float | None
    patience: int | None = None


class _Bounds(_Shape):
    low: float = 0.0
    high: float = 0.0
    log: bool = False
    integer: bool = False
    levels: list[Any] = []
    choices: list[Any] = []
    when: Any = None
    step: float | None = None
    value: Any = None


class _Variable(_Bounds):
    name: str


class _Definition(_Shape):
    variables: list[_Variable] = []
    bounds: list[_Bounds] = []


class _Problem(_Shape):
    label: str
    definition: _Definition
    variables: str
    dimension: int
    maximize: bool
    optimum: float | None
    budget: _Budget
    inputs: dict[str, str]
    holdout: bool
    parallel: int = 1
    identity: str = ""
    code: dict[str, str] = {}
    captured: dict[str, str] = {}


class _Variant(_Shape):
    label: str
    given: dict[str, Any]
    inputs: dict[str, str]


class _Tune(_Shape):
    space: dict[str, Any]
    trials: int | None
    seconds: float | None
    parallel: int
    sampler: str
    racing: bool
    finalists: int
    validation: int
    max_runs: int | None = None


class _Study(_Entry):
    id: str
    name: str
    description: str
    mode: str
    seed: int
    repeats: int
    precision: float
    problems: list[_Problem]
    variants: list[_Variant]
    tune: _Tune | None
    text: str
    versions: dict[str, str]
    timeout: float | None = None


class _Failure(_Shape):
    cause: str
    details: str
    input: Any


class _Island(_Shape):
    best: float | None
    evaluations: int
    generations: int = 0
    seconds: float = 0.0
    history: list[Any]
    nodes: list[str] = []


class _Route(_Shape):
    sender: int = Field(alias="from")
    to: int
    exchanges: int
    kept: int


class _Constraint(_Shape):
    name: Any
    value: float | None
    low: float | None
    high: float | None


class _Start(_Shape):
    value: float | None
    violation: float | None
    stderr: float | None = None
    samples: int = 0


class _Run(_Entry):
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
    history: list[Any]
    solution: Any
    description: str
    failure: _Failure | None = None
    evaluation_failures: list[_Failure] = []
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
    nodes: list[str] = []
    versions: dict[str, str] = {}
    log: str = ""
    earlier_log: str = ""
    kept: str = ""


class _Trial(_Entry):
    number: int
    variant: str
    params: dict[str, Any]
    given: dict[str, Any]
    tuner_version: int = 1


class _Score(_Entry):
    number: int
    score: float | None
    state: str
    runs: int
    elapsed: float


class _Round(_Entry):
    number: int
    trials: list[int]


class _Comparison(_Shape):
    runs: int
    score: float | None
    difference: float | None
    interval: list[float | None] | None
    p: float | None
    better: bool
    crashes: int = 0
    timeouts: int = 0


class _Validated(_Shape):
    variant: str
    role: str
    holds: bool
    fresh: _Comparison | None
    holdout: _Comparison | None


class _Step(_Shape):
    variant: str
    setting: str
    value: Any
    given: dict[str, Any]
    difference: float | None


class _Gain(_Shape):
    measure: str
    start: float | None
    recommended: float | None
    runs: int


class _Tuning(_Entry):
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


class _Discard(_Entry):
    problems: list[str]
    variants: list[str] = []
    changed: list[str] = []
    runs: list[list[Any]] = []


class _Usage(_Entry):
    problem: str
    read: dict[str, str]
    own: list[str]


_SHAPES: dict[str, type[_Shape]] = {
    "study": _Study,
    "run": _Run,
    "trial": _Trial,
    "score": _Score,
    "round": _Round,
    "tuning": _Tuning,
    "discard": _Discard,
    "usage": _Usage,
    "bounds": _Entry,
    "end": _Entry,
}


def is_whole(entry: Entry) -> bool:
    """Whether the entry has the keys of its type. One of a type that this version does not know is whole."""
    try:
        if shape := _SHAPES.get(entry["type"]):
            shape.model_validate(entry)
    except ValidationError:
        return False
    return True
