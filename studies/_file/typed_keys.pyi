# Written by tools/typed_keys.py from studies/_file/keys.py. Do not edit it.
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Required, TypedDict

class StudyDict(TypedDict, total=False):
    name: str
    """Names the results folder and the MLflow experiment. By default, the file's name."""
    description: str
    """What the study is for."""
    seed: int
    """Every run's seed follows from it."""
    repeats: int | None
    """Runs of each variant on each problem. By default 10, or 1 with nothing to compare."""
    budget: BudgetDict
    problems: Sequence[FunctionDict | SuiteDict | KindDict | ObjectiveDict | CommandDict | Mapping[str, Any]]
    """What is optimised. Paths are relative to this file."""
    algorithm: AlgorithmDict | None
    instances: str | PathLike[str] | float | Sequence[str | PathLike[str] | float]
    """What the algorithm runs on: files, patterns, folders, names or numbers."""
    holdout: Sequence[FunctionDict | SuiteDict | KindDict | ObjectiveDict | CommandDict | Mapping[str, Any]] | str | PathLike[str] | float | Sequence[str | PathLike[str] | float]
    """Problems or instances that tuning does not see, on which its result must hold too."""
    settings: Mapping[str, Any]
    """Shared by every variant. Tuning starts from them."""
    compare: Mapping[str, Any]
    """A list of values for each setting. Every combination is a variant."""
    variants: Mapping[str, Any]
    """Named variants, each with its own settings."""
    baselines: str | PathLike[str] | Sequence[str | PathLike[str]]
    """Other solvers, each a variant with its usual settings."""
    tune: TuneDict | None
    sweep: SweepDict | None
    islands: IslandsDict | None
    timeout: float | None
    """Seconds after which a run is ended, and has failed."""
    resources: ResourcesDict
    packages: Sequence[str | PathLike[str]]
    """Packages that Ray installs for the workers, as pip names them."""
    precision: float
    """Values that differ by less tie. Except for test functions, the default follows from them."""

class BudgetDict(TypedDict, total=False):
    evaluations: int | None
    """Calls of the objective. Without any limit, a run gets 10,000 per variable."""
    evaluations_per_dim: int | None
    """Calls of the objective per variable."""
    generations: int | None
    """Generations of HINO-SF."""
    seconds: float | None
    """Seconds of search. Results then vary from one time to the next."""
    target: float | None
    """End the run at this value of the objective."""
    target_error: float | None
    """End the run this close to the known optimum."""
    patience: int | None
    """End the run after this many evaluations without a gain."""

class FunctionDict(TypedDict, total=False):
    name: str
    """What the problem is called in results."""
    best_known: float | None
    """The optimum, or the best value known. Errors are measured from it."""
    budget: BudgetDict | None
    """Replaces the study's limits, its target, or both, for this problem."""
    objectives: int | Sequence[str] | Mapping[str, str]
    """Several objectives: each name with min or max, the names to minimise, or their number."""
    prefer: Sequence[Sequence[Any]]
    """Judgements such as [mass, life, 3], on Saaty's scale, that pick a point of the front."""
    reference: Sequence[float] | Mapping[str, Any]
    """The hypervolume's reference point. By default it follows from the fronts that were found."""
    function: Required[str | PathLike[str] | Sequence[str | PathLike[str]]]
    """A name from `hinosf list functions`."""
    dim: Required[int | Sequence[int]]
    """The number of variables."""
    instance: int | Sequence[int]
    """Chooses the shift and the rotation."""
    rotated: bool | Sequence[bool]
    """Rotate the variables, which couples them."""
    shifted: bool | Sequence[bool]
    """Move the optimum away from its textbook place."""

class SuiteDict(TypedDict, total=False):
    name: str
    """What the problem is called in results."""
    best_known: float | None
    """The optimum, or the best value known. Errors are measured from it."""
    budget: BudgetDict | None
    """Replaces the study's limits, its target, or both, for this problem."""
    objectives: int | Sequence[str] | Mapping[str, str]
    """Several objectives: each name with min or max, the names to minimise, or their number."""
    prefer: Sequence[Sequence[Any]]
    """Judgements such as [mass, life, 3], on Saaty's scale, that pick a point of the front."""
    reference: Sequence[float] | Mapping[str, Any]
    """The hypervolume's reference point. By default it follows from the fronts that were found."""
    suite: Required[Literal["bbob", "cec2006", "cec2017", "cec2022"]]
    """It needs the extra `baselines`."""
    dim: int | Sequence[int]
    """The number of variables. For cec2006 it picks the problems of that size, and may be left out."""
    instance: int | Sequence[int]
    """Chooses the shift and the rotation."""

class KindDict(TypedDict, total=False):
    name: str
    """What the problem is called in results."""
    best_known: float | None
    """The optimum, or the best value known. Errors are measured from it."""
    budget: BudgetDict | None
    """Replaces the study's limits, its target, or both, for this problem."""
    objectives: int | Sequence[str] | Mapping[str, str]
    """Several objectives: each name with min or max, the names to minimise, or their number."""
    prefer: Sequence[Sequence[Any]]
    """Judgements such as [mass, life, 3], on Saaty's scale, that pick a point of the front."""
    reference: Sequence[float] | Mapping[str, Any]
    """The hypervolume's reference point. By default it follows from the fronts that were found."""
    kind: Required[Literal["set-cover", "set-partition", "knapsack", "multi-knapsack", "vertex-cover", "steiner-tree", "tsp", "order-schedule", "billet"]]
    """A name from `hinosf list kinds`."""
    file: str | PathLike[str] | Sequence[str | PathLike[str]]
    """The instance."""
    index: int | Sequence[int]
    """Which instance of a file that holds several, from 0."""
    cube: int | None
    """For set-cover, in place of a file: cover the 4-cycles of the cube of this dimension."""

class ObjectiveDict(TypedDict, total=False):
    name: str
    """What the problem is called in results."""
    best_known: float | None
    """The optimum, or the best value known. Errors are measured from it."""
    budget: BudgetDict | None
    """Replaces the study's limits, its target, or both, for this problem."""
    objectives: int | Sequence[str] | Mapping[str, str]
    """Several objectives: each name with min or max, the names to minimise, or their number."""
    prefer: Sequence[Sequence[Any]]
    """Judgements such as [mass, life, 3], on Saaty's scale, that pick a point of the front."""
    reference: Sequence[float] | Mapping[str, Any]
    """The hypervolume's reference point. By default it follows from the fronts that were found."""
    files: str | PathLike[str] | Sequence[str | PathLike[str]]
    """Files and folders that an evaluation needs. They are hashed and sent to the workers."""
    maximize: bool
    """Higher values are better."""
    limits: Mapping[str, Any]
    """The outputs that are constraints, each with its range."""
    cases: Any
    """What each point is run on: a list, a list for each name to combine, or {file: cases.csv}."""
    over_cases: Literal["mean", "worst"] | float
    """How the cases' values become one: mean, worst, or a quantile such as 0.9. Limits hold in all."""
    forbidden: Any
    """Points that are never evaluated: expressions such as "w2 > w1", or combinations of values."""
    known: Any
    """Tables or studies' folders of earlier evaluations. They guide the search; the best are repeated."""
    keep: Literal["best", "failed"] | Sequence[Literal["best", "failed"]]
    """The evaluations whose working folders are saved."""
    variables: Mapping[str, Any]
    """Each variable by its name: [low, high], a range, levels, choices, or a fixed value."""
    deterministic: bool
    """A point always gives the same value, so none is evaluated twice."""
    evaluation_timeout: float | None
    """Seconds after which one evaluation is ended, and has failed."""
    on_failure: Literal["fail", "worst"]
    """Whether a failed evaluation ranks as the worst point, or fails its run."""
    retries: int
    """How often a failed evaluation is tried again, with the same seed. That spends no budget."""
    parallel: int | None
    """Evaluations that HINO-SF keeps in flight. For a program, the default follows from the budget."""
    synchronous: bool
    """If false, those evaluations are told as they arrive, and results vary from one time to the next."""
    noisy: bool
    """The value is random. The answer is then the best mean, measured by fresh evaluations."""
    start: Any
    """One point or several to evaluate first, such as today's design. The answer is compared with them."""
    objective: Required[str | Callable[..., Any]]
    """file.py:name"""
    bounds: Any
    """[low, high] for each variable."""
    integrality: Any
    """Which of the bounds take whole values."""
    binary: int | None
    """This many variables that are 0 or 1."""
    permutation: int | None
    """An order of this many items."""
    args: Sequence[Any]
    """Passed to the objective after the point."""
    constraints: Any
    """file.py:name of a function that is at most 0 where it is met, or of a SciPy constraint."""
    equality_tolerance: float
    """How far an equality constraint may be missed."""
    vectorized: bool
    """The objective takes a whole batch of points, as in hinosf.minimize."""
    jac: Any
    """file.py:name of the objective's gradient, or true if it returns its value and its gradient."""
    convention: Literal["study", "minimize"]
    """With minimize, it is called as by hinosf.minimize: with one dict for named variables, and no seed."""

class CommandDict(TypedDict, total=False):
    name: str
    """What the problem is called in results."""
    best_known: float | None
    """The optimum, or the best value known. Errors are measured from it."""
    budget: BudgetDict | None
    """Replaces the study's limits, its target, or both, for this problem."""
    objectives: int | Sequence[str] | Mapping[str, str]
    """Several objectives: each name with min or max, the names to minimise, or their number."""
    prefer: Sequence[Sequence[Any]]
    """Judgements such as [mass, life, 3], on Saaty's scale, that pick a point of the front."""
    reference: Sequence[float] | Mapping[str, Any]
    """The hypervolume's reference point. By default it follows from the fronts that were found."""
    files: str | PathLike[str] | Sequence[str | PathLike[str]]
    """Files and folders that an evaluation needs. They are hashed and sent to the workers."""
    maximize: bool
    """Higher values are better."""
    limits: Mapping[str, Any]
    """The outputs that are constraints, each with its range."""
    cases: Any
    """What each point is run on: a list, a list for each name to combine, or {file: cases.csv}."""
    over_cases: Literal["mean", "worst"] | float
    """How the cases' values become one: mean, worst, or a quantile such as 0.9. Limits hold in all."""
    forbidden: Any
    """Points that are never evaluated: expressions such as "w2 > w1", or combinations of values."""
    known: Any
    """Tables or studies' folders of earlier evaluations. They guide the search; the best are repeated."""
    keep: Literal["best", "failed"] | Sequence[Literal["best", "failed"]]
    """The evaluations whose working folders are saved."""
    variables: Mapping[str, Any]
    """Each variable by its name: [low, high], a range, levels, choices, or a fixed value."""
    deterministic: bool
    """A point always gives the same value, so none is evaluated twice."""
    evaluation_timeout: float | None
    """Seconds after which one evaluation is ended, and has failed."""
    on_failure: Literal["fail", "worst"]
    """Whether a failed evaluation ranks as the worst point, or fails its run."""
    retries: int
    """How often a failed evaluation is tried again, with the same seed. That spends no budget."""
    parallel: int | None
    """Evaluations that HINO-SF keeps in flight. For a program, the default follows from the budget."""
    synchronous: bool
    """If false, those evaluations are told as they arrive, and results vary from one time to the next."""
    noisy: bool
    """The value is random. The answer is then the best mean, measured by fresh evaluations."""
    start: Any
    """One point or several to evaluate first, such as today's design. The answer is compared with them."""
    command: Required[Sequence[Any]]
    """The program and its arguments. "{name}" stands for a variable, and "{seed}" for a seed."""
    templates: str | PathLike[str] | Sequence[str | PathLike[str]]
    """Input files in which {name} and {name:format} are replaced by the variables' values."""
    output: OutputDict
    """Where the program leaves its results. By default, on the last line that it prints."""

class AlgorithmDict(TypedDict, total=False):
    files: str | PathLike[str] | Sequence[str | PathLike[str]]
    """Files and folders that an evaluation needs. They are hashed and sent to the workers."""
    maximize: bool
    """Higher values are better."""
    limits: Mapping[str, Any]
    """The outputs that are constraints, each with its range."""
    cases: Any
    """What each point is run on: a list, a list for each name to combine, or {file: cases.csv}."""
    over_cases: Literal["mean", "worst"] | float
    """How the cases' values become one: mean, worst, or a quantile such as 0.9. Limits hold in all."""
    forbidden: Any
    """Points that are never evaluated: expressions such as "w2 > w1", or combinations of values."""
    known: Any
    """Tables or studies' folders of earlier evaluations. They guide the search; the best are repeated."""
    keep: Literal["best", "failed"] | Sequence[Literal["best", "failed"]]
    """The evaluations whose working folders are saved."""
    command: Sequence[Any]
    """The program and its arguments, with "{instance}", "{seed}" and a "{name}" for each setting."""
    function: str | PathLike[str] | None
    """In place of a command: file.py:name of a function(settings, instance, seed)."""
    measure: Literal["value", "seconds"]
    """What is minimised: the number that it prints last or returns, or its time."""
    cutoff: float | None
    """Seconds after which a run is ended."""
    output: OutputDict
    """Where the program leaves its results. By default, on the last line that it prints."""
    exit_codes: int | Sequence[int]
    """Those with which the program has not crashed."""

class TuneDict(TypedDict, total=False):
    space: Mapping[str, Any]
    """Each setting's range, its levels, its choices, or its fixed value."""
    spaces: Mapping[str, Any]
    """In place of space: one for each variant. They are tuned alike, and compared on holdout."""
    forbidden: Any
    """Settings that are never run: expressions, or for each of some settings a value, a list or a range."""
    over_cases: Literal["mean", "worst"] | float
    """How a trial's results on the instances become one: mean, worst, or a quantile such as 0.9."""
    known: Any
    """Tables or studies' folders with earlier runs. The best of their settings are tried first."""
    max_runs: int | None
    """All the runs of the tuning, with its validation and ablation. Without any limit, 1000."""
    trials: int | None
    """Sets of settings to try, counting the starting one. Each takes about two runs."""
    seconds: float | None
    """No round starts after this many seconds of search."""
    parallel: int
    """The least number of new trials in a round. Raise it to fill a cluster."""
    sampler: Literal["thompson", "tpe", "random", "qmc", "cma-es"]
    """The Optuna sampler that proposes every trial."""
    racing: bool
    """Stop the worse half of a race's trials after their first run."""
    capping: bool
    """Where time is the measure, cut a run short once it cannot beat the best trial."""
    finalists: int
    """The best trials, which are run again on fresh seeds."""
    validation: int | None
    """Repeats of each problem on fresh seeds. By default, 4% of max_runs in all. With 0, none."""

class SweepDict(TypedDict, total=False):
    design: str | PathLike[str]
    """sobol, latin, grid, or a file with your own table of points."""
    points: int | None
    """For sobol and latin. By default 64 of settings; and of a model budget.evaluations, or 256."""
    levels: int
    """For grid: the values that each range takes. Levels and choices are all taken."""
    space: Mapping[str, Any]
    """The settings to sweep, as in tune.space. Each point is then a variant."""

class IslandsDict(TypedDict, total=False):
    count: int
    """The number of populations."""
    topology: Literal["ring", "star", "torus", "full", "random"]
    """Which islands send to which."""
    every: int | None
    """Evaluations of each island between exchanges. By default, a twentieth of its budget."""
    migrants: int
    """Cells that an island sends to each neighbour. With 0 the islands are independent runs."""
    synchronous: bool
    """If false, no island waits for another, and results vary from one time to the next."""
    settings: Mapping[str, Any]
    """Settings that differ between islands. The islands take the entries in turn."""

class ResourcesDict(TypedDict, total=False):
    cpus: int
    """Cores."""
    gpus: float
    """GPUs: a whole number, or a share of one."""
    memory: str
    """Memory with its unit, such as 8GiB. Ray places workers by it, but does not hold them to it."""
    accelerator: str | PathLike[str] | None
    """The type of GPU, as Ray names it, such as H100."""
    custom: Mapping[str, Any]
    """The amounts of resources that the nodes declare themselves, such as licences."""

class OutputDict(TypedDict, total=False):
    file: str | PathLike[str] | None
    """A file that it writes in its working folder: JSON, a table, a workbook, or any text with patterns."""
    patterns: Mapping[str, Any]
    """For each named output, a regular expression with one group."""
    take: Mapping[str, Any]
    """Which of an output's values counts, if it is written several times. Without a limit, it is the last."""
    value: str | PathLike[str]
    """The name of the output that is optimised."""
    limits: Mapping[str, Any]
    """The outputs that are constraints, each with its range."""
    encoding: str | PathLike[str] | None
    """The code page of a `file` that is not Unicode, such as cp1250."""
    sheet: str | PathLike[str] | None
    """The sheet of a `file` that is a workbook. By default it is the first that names the outputs."""
    decimal: Literal[".", ","] | None
    """The decimal mark, for numbers such as 1,234 that do not show it."""
