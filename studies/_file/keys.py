"""The keys of a study file, with their types, ranges and help."""

from collections.abc import Container
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from hinosf import InputError
from hinosf.internal import CEC_2006_DIMS, Objectives, unknown
from studies._model.output import Limit, Output
from studies._model.sections import SETTING_NAMES, Islands, KnownFiles, Resources
from studies._model.validation import (
    KEEP_CASE,
    LOWER_CASE,
    MAX_RUNS,
    MAX_VARIABLES,
    NOT_A_FLAG,
    Count,
    File,
    Given,
    Keys,
    Name,
    OverCases,
    Positive,
    Real,
    Size,
    Where,
    Whole,
    Word,
    as_settings,
    check_finite,
    keyed,
    listed,
)
from studies._model.variables import ProblemVariable
from studies._sweeps.keys import Sweep, with_default_design
from studies._tuning.keys import Tune


def _one_or_more(item: Any) -> BeforeValidator:
    return BeforeValidator(listed, json_schema_input_type=item | list[item])


class BudgetKeys(Keys):
    """When a run ends. The first limit that it meets applies."""

    evaluations: Count | None = None
    """Calls of the objective. Without any limit, a run gets 10,000 per variable."""
    evaluations_per_dim: Count | None = None
    """Calls of the objective per variable."""
    generations: Count | None = None
    """Generations of HINO-SF."""
    seconds: Positive | None = None
    """Seconds of search. Results then vary from one time to the next."""
    target: Real | None = None
    """End the run at this value of the objective."""
    target_error: Annotated[float, Field(ge=0, allow_inf_nan=False), NOT_A_FLAG] | None = None
    """End the run this close to the known optimum."""
    patience: Count | None = None
    """End the run after this many evaluations without a gain."""

    @model_validator(mode="after")
    def _unambiguous(self) -> Self:
        self._at_most_one("evaluations", "evaluations_per_dim")
        self._at_most_one("target", "target_error")
        return self


_Objectives = int | list[str] | dict[str, Literal["min", "max"]] | None


def _objectives(given: Any) -> Any:
    if isinstance(given, dict):
        given = {name: it.lower() if isinstance(it, str) else it for name, it in given.items()}
    return given if keyed("", Objectives.of, given).signs else None


class ProblemKeys(Keys):
    """The keys that every sort of problem has."""

    name: Name | None = None
    """What the problem is called in results."""
    best_known: Real | None = None
    """The optimum, or the best value known. Errors are measured from it."""
    budget: BudgetKeys | None = None
    """Replaces the study's limits, its target, or both, for this problem."""
    objectives: Annotated[Any, BeforeValidator(_objectives, _Objectives)] = None
    """Several objectives: each name with min or max, the names to minimise, or their number."""
    prefer: list[list[Any]] = []
    """Judgements such as [mass, life, 3], on Saaty's scale, that pick a point of the front."""
    reference: list[Real] | dict[str, Real] = []
    """The hypervolume's reference point. By default it follows from the fronts that were found."""


class FunctionKeys(ProblemKeys):
    """Test functions. Lists give every combination."""

    function: Annotated[list[Word], Field(min_length=1), _one_or_more(str)]
    """A name from `hinosf list functions`."""
    dim: Annotated[list[Size], Field(min_length=1), _one_or_more(int)]
    """The number of variables."""
    instance: Annotated[list[Whole], Field(min_length=1), _one_or_more(int)] = [1]
    """Chooses the shift and the rotation."""
    rotated: Annotated[list[bool], Field(min_length=1), _one_or_more(bool)] = [False]
    """Rotate the variables, which couples them."""
    shifted: Annotated[list[bool], Field(min_length=1), _one_or_more(bool)] = [True]
    """Move the optimum away from its textbook place."""


class SuiteKeys(ProblemKeys):
    """Every function of a suite. Lists give every combination."""

    suite: Annotated[Literal["bbob", "cec2006", "cec2017", "cec2022"], LOWER_CASE]
    """It needs the extra `baselines`."""
    dim: Annotated[list[Size], _one_or_more(int)] = []
    """The number of variables. For cec2006 it picks the problems of that size, and may be left out."""
    instance: Annotated[list[Whole], Field(min_length=1), _one_or_more(int)] = [1]
    """Chooses the shift and the rotation."""

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if not self.dim and self.suite != "cec2006":
            raise InputError("this key is required", key="dim")
        if self.suite == "cec2006" and (odd := set(self.dim) - set(CEC_2006_DIMS.values())):
            raise InputError(f"no problem of cec2006 has {min(odd)} variables", key="dim")
        return self


class KindKeys(ProblemKeys):
    """Instances of a kind of problem. Other keys are the kind's options."""

    model_config = ConfigDict(extra="allow")

    kind: Word
    """A name from `hinosf list kinds`."""
    file: Annotated[list[File], _one_or_more(str)] = []
    """The instance."""
    index: Annotated[list[Whole], Field(min_length=1), _one_or_more(int)] = [0]
    """Which instance of a file that holds several, from 0."""
    cube: Count | None = None
    """For set-cover, in place of a file: cover the 4-cycles of the cube of this dimension."""


_Kept = Annotated[Literal["best", "failed"], LOWER_CASE]


class EvaluationKeys(Keys):
    """The keys that a user's function, program and algorithm share."""

    files: Annotated[list[File], _one_or_more(str)] = []
    """Files and folders that an evaluation needs. They are hashed and sent to the workers."""
    maximize: bool = False
    """Higher values are better."""
    limits: dict[Name, Limit] = {}
    """The outputs that are constraints, each with its range."""
    cases: Annotated[Any, BeforeValidator(lambda given: given, list[Any] | dict[str, Any] | None)] = None
    """What each point is run on: a list, a list for each name to combine, or {file: cases.csv}."""
    over_cases: OverCases = "mean"
    """How the cases' values become one: mean, worst, or a quantile such as 0.9. Limits hold in all."""
    forbidden: Annotated[list[Any], _one_or_more(str | dict[str, Any])] = []
    """Points that are never evaluated: expressions such as "w2 > w1", or combinations of values."""
    known: KnownFiles = []
    """Tables or studies' folders of earlier evaluations. They guide the search; the best are repeated."""
    keep: Annotated[list[_Kept], _one_or_more(_Kept)] = []
    """The evaluations whose working folders are saved."""

    def stored(self, **selection: Any) -> dict[str, Any]:
        """The keys that `model_dump` selects, without defaults, and with `limits` under `output`."""
        keys = self.model_dump(exclude_defaults=True, **selection)
        if limits := keys.pop("limits", None):
            output = keys.setdefault("output", {})
            output["limits"] = output.get("limits", {}) | limits
        return keys


class OwnKeys(EvaluationKeys, ProblemKeys):
    """The keys that a user's function and a user's program share."""

    variables: (
        Annotated[dict[Name, ProblemVariable], Field(min_length=1, max_length=MAX_VARIABLES)] | None
    ) = None
    """Each variable by its name: [low, high], a range, levels, choices, or a fixed value."""
    deterministic: bool = False
    """A point always gives the same value, so none is evaluated twice."""
    evaluation_timeout: Positive | None = None
    """Seconds after which one evaluation is ended, and has failed."""
    on_failure: Annotated[Literal["fail", "worst"], LOWER_CASE] = "worst"
    """Whether a failed evaluation ranks as the worst point, or fails its run."""
    retries: Annotated[int, Field(ge=0, le=100), NOT_A_FLAG] = 0
    """How often a failed evaluation is tried again, with the same seed. That spends no budget."""
    parallel: Annotated[int, Field(ge=1, le=100_000), NOT_A_FLAG] | None = None
    """Evaluations that HINO-SF keeps in flight. For a program, the default follows from the budget."""
    synchronous: bool = True
    """If false, those evaluations are told as they arrive, and results vary from one time to the next."""
    noisy: bool = False
    """The value is random. The answer is then the best mean, measured by fresh evaluations."""
    start: dict[str, Any] | list[Any] | None = None
    """One point or several to evaluate first, such as today's design. The answer is compared with them."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_finite("start", self.start)
        if self.noisy and self.deterministic:
            raise InputError("cannot be true together with deterministic", key="noisy")
        return self


class ObjectiveKeys(OwnKeys):
    """A Python function. Give its variables by bounds, variables, binary or permutation."""

    objective: File
    """file.py:name"""
    bounds: Annotated[list[ProblemVariable], Field(min_length=1, max_length=MAX_VARIABLES)] | None = None
    """[low, high] for each variable."""
    integrality: list[bool] | bool | None = None
    """Which of the bounds take whole values."""
    binary: Size | None = None
    """This many variables that are 0 or 1."""
    permutation: Size | None = None
    """An order of this many items."""
    args: list[Any] = []
    """Passed to the objective after the point."""
    constraints: Annotated[list[File], _one_or_more(str)] = []
    """file.py:name of a function that is at most 0 where it is met, or of a SciPy constraint."""
    equality_tolerance: Positive = 1e-6
    """How far an equality constraint may be missed."""
    vectorized: bool = False
    """The objective takes a whole batch of points, as in hinosf.minimize."""
    jac: bool | File = False
    """file.py:name of the objective's gradient, or true if it returns its value and its gradient."""
    convention: Annotated[Literal["study", "minimize"], LOWER_CASE] = "study"
    """With minimize, it is called as by hinosf.minimize: with one dict for named variables, and no seed."""

    @model_validator(mode="after")
    def _one_space(self) -> Self:
        check_finite("args", self.args)
        self._at_most_one("bounds", "variables", "binary", "permutation")
        if not (self.bounds or self.variables or self.binary or self.permutation):
            raise InputError("an objective needs bounds, variables, binary or permutation")
        if self.integrality is not None and not self.bounds:
            raise InputError("goes with bounds; a named variable takes integer: true", key="integrality")
        return self


def _words(command: Any) -> Any:
    if not isinstance(command, list):
        raise InputError('expected a list such as [./sim, --width, "{width}"]; no shell is used')
    for word in (word for group in command for word in listed(group)):
        if isinstance(word, dict) and len(word) == 1:
            raise InputError(f'put the placeholder in quotes: "{{{next(iter(word))}}}"')
    return command


_CommandWord = Annotated[str, Field(pattern=r"^[^\x00]*$")]


class CommandKeys(OwnKeys):
    """A program that gets the variables in its arguments or its input files, and gives a value."""

    command: Annotated[list[_CommandWord], Field(min_length=1), BeforeValidator(_words, list[str | float])]
    """The program and its arguments. "{name}" stands for a variable, and "{seed}" for a seed."""
    templates: Annotated[list[File], _one_or_more(str)] = []
    """Input files in which {name} and {name:format} are replaced by the variables' values."""
    output: Output = Output()
    """Where the program leaves its results. By default, on the last line that it prints."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.variables:
            raise InputError("a command needs variables, such as {width: [0.1, 2.0]}")
        if self.objectives and not (names := Objectives.of(self.objectives).names):
            raise InputError("needs the outputs' names, such as {mass: min, life: max}", key="objectives")
        for name in names if self.objectives and self.output.patterns else ():
            if name not in self.output.patterns:
                raise InputError(unknown("output", name, self.output.patterns), key="objectives")
        for name in self.limits:
            if name in self.output.limits:
                raise InputError(f"{name} has a limit under output too", key="limits")
            if self.output.patterns and name not in self.output.patterns:
                raise InputError(unknown("output", name, self.output.patterns), key="limits")
        return self


_SORTS = ("function", "suite", "kind", "objective", "command")
_MODELS = FunctionKeys, SuiteKeys, KindKeys, ObjectiveKeys, CommandKeys


def _sort_of_problem(entry: Any) -> str:
    keys = [key.lower() for key in entry] if isinstance(entry, dict) else type(entry).model_fields
    return next(f"<{sort}>" for sort in _SORTS if sort in keys)


def _one_sort(entry: Any) -> Any:
    if not isinstance(entry, dict):
        raise InputError(f"expected a problem such as {{function: rastrigin, dim: 10}}, got {entry!r:.60}")
    keys = [key.lower() for key in entry]
    if sum(sort in keys for sort in _SORTS) == 1:
        return entry
    known = {key for model in _MODELS for key in model.model_fields}
    for key in keys:
        if key not in known:
            raise InputError(unknown("key", key, sorted(known)), key=key)
    raise InputError(f"a problem needs exactly one of {', '.join(_SORTS)}")


ProblemEntry = Annotated[
    Annotated[FunctionKeys, Tag("<function>")]
    | Annotated[SuiteKeys, Tag("<suite>")]
    | Annotated[KindKeys, Tag("<kind>")]
    | Annotated[ObjectiveKeys, Tag("<objective>")]
    | Annotated[CommandKeys, Tag("<command>")],
    Discriminator(_sort_of_problem),
    BeforeValidator(_one_sort),
]


_WordOrGroup = Annotated[
    Annotated[_CommandWord, Tag("<word>")] | Annotated[list[_CommandWord], Tag("<group>")],
    Discriminator(lambda word: "<group>" if isinstance(word, list) else "<word>"),
]
_GROUPED_WORDS = BeforeValidator(_words, list[str | float | list[str | float]])


class AlgorithmKeys(EvaluationKeys):
    """Your own algorithm, which gets settings, an instance and a seed."""

    command: Annotated[list[_WordOrGroup], Field(min_length=1), _GROUPED_WORDS] | None = None
    """The program and its arguments, with "{instance}", "{seed}" and a "{name}" for each setting."""
    function: File | None = None
    """In place of a command: file.py:name of a function(settings, instance, seed)."""
    measure: Annotated[Literal["value", "seconds"], LOWER_CASE] = "value"
    """What is minimised: the number that it prints last or returns, or its time."""
    cutoff: Positive | None = None
    """Seconds after which a run is ended."""
    output: Output = Output()
    """Where the program leaves its results. By default, on the last line that it prints."""
    exit_codes: Annotated[list[Whole], Field(min_length=1), _one_or_more(int)] = [0]
    """Those with which the program has not crashed."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._at_most_one("command", "function")
        if not (self.command or self.function):
            raise InputError("an algorithm needs a command or a function")
        if self.command and not isinstance(self.command[0], str):
            raise InputError("must start with the program", key="command")
        if self.function and self.output.model_fields_set:
            raise InputError("goes with a command", key="output")
        if self.measure == "seconds" and self.cutoff is None:
            raise InputError("seconds needs a cutoff, after which a run is ended", key="measure")
        if self.measure == "seconds" and self.maximize:
            raise InputError("does not go with measure: seconds", key="maximize")
        return self


def _an_instance(entry: Any) -> Any:
    is_word = isinstance(entry, str) and entry and entry.isprintable()
    if not is_word and (isinstance(entry, bool) or not isinstance(entry, int | float)):
        raise InputError(
            f"expected a file, a pattern such as train/*.cnf, a name or a number, got {entry!r:.60}"
        )
    check_finite("", entry)
    return entry


_Instances = Annotated[
    list[Annotated[Any, BeforeValidator(_an_instance, str | float)]], _one_or_more(str | float)
]
_PROBLEMS, _INSTANCES = TypeAdapter[list[Any]](list[ProblemEntry]), TypeAdapter[list[Any]](_Instances)


def _held_out(given: Any, info: ValidationInfo) -> list[Any]:
    return (_INSTANCES if info.context == KEEP_CASE else _PROBLEMS).validate_python(given)


_INSTEAD = {
    "problems": "list what it runs on under instances",
    "budget": "use algorithm.cutoff, or tune.max_runs",
    "baselines": "compare its settings under variants",
    "islands": "a run is one call of it",
}


class StudyKeys(Keys):
    """A hinosf study."""

    name: Name | None = None
    """Names the results folder and the MLflow experiment. By default, the file's name."""
    description: str = ""
    """What the study is for."""
    seed: Whole = 1
    """Every run's seed follows from it."""
    repeats: Annotated[int, Field(ge=1, le=MAX_RUNS), NOT_A_FLAG] | None = None
    """Runs of each variant on each problem. By default 10, or 1 with nothing to compare."""
    budget: BudgetKeys = BudgetKeys()
    problems: Annotated[list[ProblemEntry], Field(min_length=1)] = []
    """What is optimised. Paths are relative to this file."""
    algorithm: AlgorithmKeys | None = None
    instances: Annotated[_Instances, Field(min_length=1)] = []
    """What the algorithm runs on: files, patterns, folders, names or numbers."""
    holdout: Annotated[list[Any], PlainValidator(_held_out, list[ProblemEntry] | _Instances)] = []
    """Problems or instances that tuning does not see, on which its result must hold too."""
    settings: Given = {}
    """Shared by every variant. Tuning starts from them."""
    compare: Annotated[dict[str, Annotated[list[Any], _one_or_more(Any)]], BeforeValidator(as_settings)] = {}
    """A list of values for each setting. Every combination is a variant."""
    variants: dict[Name, Given] = {}
    """Named variants, each with its own settings."""
    baselines: Annotated[list[File], _one_or_more(str)] = []
    """Other solvers, each a variant with its usual settings."""
    tune: Tune | None = None
    sweep: Sweep | None = None
    islands: Islands | None = None
    timeout: Positive | None = None
    """Seconds after which a run is ended, and has failed."""
    resources: Resources = Resources()
    """What one run needs of a node."""
    packages: list[Name] = []
    """Packages that Ray installs for the workers, as pip names them."""
    precision: Positive = 1e-8
    """Values that differ by less tie. Except for test functions, the default follows from them."""

    _bare_sweep = model_validator(mode="before")(with_default_design)

    @model_validator(mode="before")
    @classmethod
    def _keys_of_one_sort(cls, data: Any, info: ValidationInfo) -> Any:
        """Refuse the keys that only a study of problems has in one of an algorithm, and the reverse."""
        is_algorithm, inner = info.context == KEEP_CASE, AlgorithmKeys.model_fields.keys() - cls.model_fields
        for key in data:
            if is_algorithm and key.lower() in _INSTEAD:
                raise InputError(f"does not go with algorithm: {_INSTEAD[key.lower()]}", key=key)
            if is_algorithm and key.lower() in inner:
                raise InputError("goes under algorithm", key=key)
            if not is_algorithm and key.lower() == "instances":
                raise InputError("goes under a study with algorithm", key=key)
        return data

    @model_validator(mode="after")
    def _complete(self, info: ValidationInfo) -> Self:
        if info.context == KEEP_CASE and not self.algorithm:
            raise InputError("an algorithm needs a command or a function", key="algorithm")
        if not (self.instances or self.problems or (self.algorithm and self.algorithm.cases is not None)):
            raise InputError("this key is required", key="instances" if self.algorithm else "problems")
        return self

    def sections_of_settings(self) -> dict[Where, dict[str, Any]]:
        """Each mapping by the names of settings, by its place."""
        sections: dict[Where, Any] = {("settings",): self.settings, ("compare",): self.compare}
        sections |= {("variants", label): own for label, own in self.variants.items()}
        if self.sweep:
            sections["sweep", "space"] = self.sweep.space
        if self.tune:
            sections["tune", "space"] = self.tune.space
            sections |= {("tune", "spaces", label): space for label, space in self.tune.spaces.items()}
        return sections

    @classmethod
    def _sections(cls) -> dict[str, Container[str]]:
        return {
            "settings": {"solver", *SETTING_NAMES},
            "budget": BudgetKeys.model_fields,
            "tune": Tune.model_fields,
        }
