"""From the settings that a study gives to variants that are known to suit its problems."""

import importlib.util
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from hinosf import InputError
from hinosf.internal import OPERATORS, unknown
from studies._file.signatures import is_class, parameters_of
from studies._model.files import Files, is_reference
from studies._model.sections import Islands
from studies._model.study import ALGORITHM, HINOSF, ISLANDS, ProblemSpec, Variant
from studies._model.validation import check_finite, keyed, lower_keys, parse
from studies._solvers.baselines import SOBOL_VARIABLES
from studies._solvers.hino_sf import HinoSf
from studies._solvers.protocol import SEVERAL
from studies._solvers.table import SOLVERS
from studies._solvers.user_function import check_setting_names

_FEW_VARIABLES = 6  # With fewer, a population that follows from their number can be too small.


def flattened(given: dict[str, Any]) -> dict[str, Any]:
    """The settings with `islands: {count: 2}` as `islands.count: 2`. `islands: null` stays."""
    islands = given.get("islands")
    if islands is None:
        return given
    if not isinstance(islands, dict):
        cause = f"expected keys with values, such as {{count: 4}}, got {islands!r:.60}"
        raise InputError(cause, key="islands")
    rest = {name: value for name, value in given.items() if name != "islands"}
    return rest | {ISLANDS + name: value for name, value in (lower_keys(islands) or Islands().given).items()}


def merged(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A variant's settings on top of the shared ones, which belong to one solver."""
    own = flattened(own)
    if "solver" in own and _solver_name(own) != _solver_name(shared):
        return own
    if "islands" in own:
        shared = {name: value for name, value in shared.items() if not name.startswith(ISLANDS)}
    return shared | own


def standard(value: Any) -> Any:
    """The value, in lower case if it is a built-in name."""
    return value.lower() if isinstance(value, str) and not is_reference(value) else value


def _solver_name(given: dict[str, Any]) -> Any:
    return standard(given.get("solver", HINOSF))


def make_variant(label: str, given: dict[str, Any], files: Files, of_algorithm: bool = False) -> Variant:
    """A variant from its flat settings, with their names checked. An error's key is the setting at fault."""
    for name, value in given.items():
        check_finite(name, value)
    if of_algorithm:
        return Variant(label, ALGORITHM, given, has_generations=False)
    solver, inputs = _solver_name(given), dict[str, str]()
    settings = {name: value for name, value in given.items() if name not in ("solver", "islands")}
    island_keys = {key.removeprefix(ISLANDS): settings.pop(key) for key in given if key.startswith(ISLANDS)}
    if is_reference(solver):
        solver, used = keyed("solver", files.reference, solver)
        inputs, has_generations = dict(used), is_class(solver, files)
        if (parameters := parameters_of(solver, files, of_solver=True)) is not None:
            check_setting_names(settings, [name.lower() for name in parameters])
    elif not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(unknown("solver", solver, SOLVERS), key="solver")
    elif importlib.util.find_spec(SOLVERS[solver].requires) is None:
        raise InputError(f"{solver} needs a package: pip install {SOLVERS[solver].requires}", key="solver")
    else:
        settings = _with_standard_names(settings, files, inputs)
        has_generations = SOLVERS[solver].has_generations
    if island_keys and not has_generations:
        raise InputError(f"{solver} has no generations, so it cannot run on islands", key="islands")
    return Variant(label, solver, settings, _islands(island_keys, files, inputs), inputs, has_generations)


def _with_standard_names(settings: dict[str, Any], files: Files, inputs: dict[str, str]) -> dict[str, Any]:
    """The settings, with built-in names in lower case. The files of the user's operators go into `inputs`."""
    settings = {name: standard(value) for name, value in settings.items()}
    for name, value in settings.items():
        if name in OPERATORS and is_reference(value):
            settings[name], used = keyed(name, files.reference, value)
            inputs |= used
    return settings


def _islands(keys: dict[str, Any], files: Files, inputs: dict[str, str]) -> Islands | None:
    if not keys:
        return None
    try:
        islands = parse(Islands, keys)
        islands.settings = [_with_standard_names(own, files, inputs) for own in islands.settings]
    except InputError as error:
        raise error if error.path else InputError(error.cause, key=f"{ISLANDS}{error.key}") from None
    return islands


def representatives(specs: Iterable[ProblemSpec]) -> list[ProblemSpec]:
    """One problem for each way in which a variant can be unsuitable."""

    def sort(spec: ProblemSpec) -> tuple[Any, ...]:
        limits, keys = spec.limits, spec.definition
        budget = limits.generations, limits.evaluations is None, limits.seconds is None
        size = min(spec.space.size, _FEW_VARIABLES), spec.space.size > SOBOL_VARIABLES, len(spec.cases or ())
        kind = spec.space.kind, type(spec.subject), getattr(keys, "kind", None), not keys.objectives
        return kind, budget, size

    smallest_last = sorted(specs, key=lambda spec: -(spec.limits.evaluations or 0))
    return list({sort(spec): spec for spec in smallest_last}.values())


def check_variant(variant: Variant, specs: list[ProblemSpec]) -> None:
    """Raise InputError unless the variant's settings are valid on each of the problems."""
    for spec in specs:
        limits = spec.limits
        _check_objectives(variant, spec)
        full_settings(variant, spec)
        if limits.generations is not None and not variant.has_generations:
            cause = f"{variant.solver} has no generations: give a budget in evaluations or seconds only"
            raise InputError(cause, key="solver")
        for own in variant.islands.settings if variant.islands else ():
            try:
                full_settings(replace(variant, settings=variant.settings | own), spec)
            except InputError as error:
                raise InputError(error.cause, key=f"{ISLANDS}settings.{error.key}") from None
        count = variant.islands.count if variant.islands else 1
        points = (limits.evaluations or math.inf) / len(spec.cases or [None])
        if count > min(points, limits.generations or count):
            cause = f"{count} islands cannot share the budget of {spec.label}"
            raise InputError(cause, key=f"{ISLANDS}count")


def _check_objectives(variant: Variant, spec: ProblemSpec) -> None:
    several = [name for name, solver in SOLVERS.items() if solver.counts_of_objectives >= SEVERAL]
    if spec.definition.objectives and variant.solver not in several:
        cause = f"{spec.label} has several objectives, which only {', '.join(several)} take"
        raise InputError(cause, key="solver")
    if not spec.definition.objectives and SOLVERS.get(variant.solver, HinoSf).counts_of_objectives == SEVERAL:
        raise InputError(f"{variant.solver} needs several objectives, and {spec.label} has one", key="solver")


def full_settings(variant: Variant, spec: ProblemSpec) -> dict[str, Any]:
    """Every setting of the variant on this problem, with the defaults of a built-in solver."""
    if variant.solver not in SOLVERS:
        return variant.given
    islands = {name: value for name, value in variant.given.items() if name.startswith(ISLANDS)}
    declared = {"costly": True} if variant.solver == HINOSF and spec.is_program else {}
    resolved = SOLVERS[variant.solver].resolve(declared | variant.settings, spec.subject)
    return {"solver": variant.solver} | resolved | islands


def has_effect(name: str, variant: Variant, specs: list[ProblemSpec]) -> bool:
    """Whether the setting can change a run on any of the problems, given the variant's other settings."""
    if name.startswith(ISLANDS) and variant.solver != ALGORITHM:
        islands = variant.islands or Islands()
        exchanging = islands.count > 1 and (islands.migrants > 0 or name == f"{ISLANDS}migrants")
        return exchanging or name in (f"{ISLANDS}count", f"{ISLANDS}settings")
    if variant.solver not in SOLVERS:
        return True
    each_island = (variant.islands and variant.islands.settings) or [{}]
    applies = SOLVERS[variant.solver].applies
    return any(applies(name, variant.settings | own, spec.subject) for spec in specs for own in each_island)


def without_effect(variants: Iterable[Variant]) -> str:
    """What is said of a setting that changes no run of these variants."""
    presets = dict.fromkeys(it.settings.get("preset", "default") for it in variants if it.solver == HINOSF)
    under = f"the {' or '.join(presets)} preset and " if presets else ""
    return f"has no effect on these problems with {under}the other settings"


def is_whole(name: str, start: Variant) -> bool:
    """Whether the setting takes whole numbers only."""
    model = Islands if name.startswith(ISLANDS) else SOLVERS.get(start.solver, HinoSf).settings_model
    field = model.model_fields.get(name.removeprefix(ISLANDS))
    return field is not None and field.annotation in (int, int | None)
