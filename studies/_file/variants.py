"""From the settings that a study gives to variants that are known to suit its problems."""

import importlib.util
from collections.abc import Iterable
from typing import Any

from hinosf._errors import InputError, unknown
from hinosf.engine._settings import OPERATOR_SETTINGS, Settings, applies, has_own_search, resolve
from studies._model.files import Files, is_reference
from studies._model.sections import Islands
from studies._model.study import HINOSF, ISLANDS, ProblemSpec, Variant
from studies._model.validation import check_finite, lower_keys, parse
from studies._solvers.baselines import RIVALS


def flattened(given: dict[str, Any]) -> dict[str, Any]:
    """With `islands: {count: 2}` as `islands.count: 2`. `islands: null` stays, and means none."""
    islands = given.get("islands")
    if islands is None:
        return given
    if not isinstance(islands, dict):
        raise InputError(
            f"expected keys with values, such as {{count: 4}}, got {islands!r:.60}", key="islands"
        )
    rest = {name: value for name, value in given.items() if name != "islands"}
    return rest | {
        ISLANDS + name: value for name, value in (lower_keys(islands) or Islands().model_dump()).items()
    }


def merged(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A variant's settings on top of the shared ones, which belong to one solver."""
    own = flattened(own)
    if "solver" in own and _solver_name(own) != _solver_name(shared):
        return own
    if "islands" in own:
        shared = {name: value for name, value in shared.items() if not name.startswith(ISLANDS)}
    return shared | own


def standard(value: Any) -> Any:
    """A built-in name in lower case."""
    return value.lower() if isinstance(value, str) and not is_reference(value) else value


def _solver_name(given: dict[str, Any]) -> Any:
    return standard(given.get("solver", HINOSF))


def make_variant(label: str, given: dict[str, Any], files: Files) -> Variant:
    """The error's key is the setting at fault."""
    solver, inputs = _solver_name(given), dict[str, str]()
    settings = {name: value for name, value in given.items() if name not in ("solver", "islands")}
    island_keys = {
        name.removeprefix(ISLANDS): settings.pop(name) for name in given if name.startswith(ISLANDS)
    }
    for name, value in settings.items():
        check_finite(name, value)
    if solver == HINOSF:
        settings = _with_standard_names(settings, files, inputs)
        return Variant(label, solver, settings, _islands(island_keys, files, inputs), inputs)
    if is_reference(solver):
        solver = _reference("solver", solver, files, inputs)
    elif not isinstance(solver, str) or solver not in RIVALS:
        raise InputError(unknown("solver", solver, [HINOSF, *RIVALS]), key="solver")
    elif importlib.util.find_spec(RIVALS[solver].needs) is None:
        raise InputError(f"{solver} needs a package: pip install {RIVALS[solver].needs}", key="solver")
    else:
        settings = {name: standard(value) for name, value in settings.items()}
        parse(RIVALS[solver], settings)
    if island_keys:
        raise InputError(f"only HINO-SF has islands, and this solver is {solver}", key="islands")
    return Variant(label, solver, settings, None, inputs)


def _with_standard_names(settings: dict[str, Any], files: Files, inputs: dict[str, str]) -> dict[str, Any]:
    return {
        name: _reference(name, value, files, inputs)
        if name in OPERATOR_SETTINGS and is_reference(value)
        else standard(value)
        for name, value in settings.items()
    }


def _reference(key: str, given: str, files: Files, inputs: dict[str, str]) -> str:
    try:
        reference, used = files.reference(given)
    except InputError as error:
        raise error if error.path else InputError(error.cause, key=key) from None
    inputs |= used
    return reference


def _islands(keys: dict[str, Any], files: Files, inputs: dict[str, str]) -> Islands | None:
    if not keys:
        return None
    try:
        islands = parse(Islands, keys)
        islands.settings = [_with_standard_names(own, files, inputs) for own in islands.settings]
    except InputError as error:
        raise error if error.path else InputError(error.cause, key=f"{ISLANDS}{error.key}") from None
    return islands


def _stand_in() -> None:
    """Takes the place of a user's operator, which only the workers load."""


def _resolved(settings: dict[str, Any], spec: ProblemSpec) -> Settings:
    operators = {name: _stand_in for name in OPERATOR_SETTINGS if is_reference(settings.get(name))}
    return resolve(settings | operators, spec.subject)


def representatives(specs: Iterable[ProblemSpec]) -> list[ProblemSpec]:
    """One problem for each way in which a variant can be unsuitable."""

    def sort(spec: ProblemSpec) -> tuple[Any, ...]:
        limits = spec.limits
        budget = limits.generations, limits.evaluations is None, limits.seconds is None
        return spec.space.kind, type(spec.subject), has_own_search(spec.subject), budget

    smallest_last = sorted(specs, key=lambda spec: -(spec.limits.evaluations or 0))
    return list({sort(spec): spec for spec in smallest_last}.values())


def check_variant(variant: Variant, specs: list[ProblemSpec]) -> None:
    for spec in specs:
        limits = spec.limits
        if variant.solver != HINOSF:
            if limits.generations is not None:  # It would go on after HINO-SF had to stop.
                cause = f"{variant.solver} has no generations: give a budget in evaluations or seconds only"
                raise InputError(cause, key="solver")
            continue
        _resolved(variant.settings, spec)
        for own in variant.islands.settings if variant.islands else ():
            try:
                _resolved(variant.settings | own, spec)
            except InputError as error:
                raise InputError(error.cause, key=f"{ISLANDS}settings.{error.key}") from None
        count = variant.islands.count if variant.islands else 1
        if count > min(limits.evaluations or count, limits.generations or count):
            raise InputError(
                f"{count} islands cannot share the budget of {spec.label}", key=f"{ISLANDS}count"
            )


def full_settings(variant: Variant, spec: ProblemSpec) -> dict[str, Any]:
    """Every setting of the variant on this problem, defaults included."""
    given = variant.given
    if variant.solver in RIVALS:
        return {"solver": variant.solver} | parse(RIVALS[variant.solver], variant.settings).model_dump(
            mode="json"
        )
    if variant.solver != HINOSF:
        return given
    resolved = vars(_resolved(variant.settings, spec))
    settings = {name: given[name] if value is _stand_in else value for name, value in resolved.items()}
    islands = {name: value for name, value in given.items() if name.startswith(ISLANDS)}
    return {"solver": HINOSF, "preset": given.get("preset", "default")} | settings | islands


def has_effect(name: str, variant: Variant, specs: list[ProblemSpec]) -> bool:
    """Whether the setting can change a run on any of the problems, given the variant's other settings."""
    if name.startswith(ISLANDS):
        islands = variant.islands or Islands()
        exchanging = islands.count > 1 and (islands.migrants > 0 or name == f"{ISLANDS}migrants")
        return exchanging or name in (f"{ISLANDS}count", f"{ISLANDS}settings")
    if variant.solver != HINOSF:
        return True
    each_island = (variant.islands and variant.islands.settings) or [{}]
    return any(
        applies(name, _resolved(variant.settings | own, spec), spec.subject)
        for spec in specs
        for own in each_island
    )


def is_whole(name: str, start: Variant) -> bool:
    """Whether the setting takes whole numbers only."""
    model = Islands if name.startswith(ISLANDS) else RIVALS.get(start.solver, Settings)
    field = model.model_fields.get(name.removeprefix(ISLANDS))
    return field is not None and field.annotation in (int, int | None)
