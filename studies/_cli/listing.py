"""`hinosf list`: the names that a study can use."""

import textwrap
from collections.abc import Iterator

from hinosf import InputError
from hinosf.internal import FRONT_FUNCTIONS, FUNCTIONS, KINDS, OPERATORS, PRESETS, Settings, unknown
from hinosf.spaces import Binary, Permutation, as_space
from studies._model.study import HINOSF
from studies._solvers.table import SOLVERS
from studies._support.console import aligned

Rows = Iterator[tuple[str, ...]]


def _functions() -> Rows:
    yield from ((name, entry.summary) for name, entry in FUNCTIONS.items())
    yield ", ".join(FRONT_FUNCTIONS), "the usual problems with several objectives"
    yield "bbob-N, cec2022-N", "the suites of the ioh package, where it is installed"
    yield "cec2017-N, cec2006-N", "the suites of the minionpy and pygmo packages, where they are installed"


def _kinds() -> Rows:
    for name, kind in KINDS.items():
        yield name, kind.summary + (f"; options: {', '.join(kind.options)}" if kind.options else "")


def _operators() -> Rows:
    for setting, table in OPERATORS.items():
        for i, (name, operator) in enumerate(table.items()):
            variables = "any" if len(operator.variables) == 3 else ", ".join(operator.variables)
            yield "" if i else setting, name, variables, operator.summary


def _settings() -> Rows:
    presets = [vars(Settings.resolve({}, space)) for space in (as_space([(0, 1)]), Binary(2), Permutation(2))]
    for name, field in Settings.model_fields.items():
        values = [str(preset[name]).lower() for preset in presets]
        yield name, values[0] if len(set(values)) == 1 else " / ".join(values), field.description or ""
    yield "", "", "Three defaults are for real / binary / permutation variables."


def _presets() -> Rows:
    return ((name,) for name in PRESETS)


def _solvers() -> Rows:
    for name, solver in SOLVERS.items():
        if name != HINOSF:  # Its settings are a list of their own.
            settings = ", ".join(solver.settings_model.model_fields)
            yield name, f"{solver.__doc__}" + (f" Settings: {settings}." if settings else "")


_LISTS = {
    "functions": _functions,
    "kinds": _kinds,
    "operators": _operators,
    "settings": _settings,
    "presets": _presets,
    "solvers": _solvers,
}


def listed(what: str | None) -> str:
    """The named list as aligned text, or all the lists for None."""
    if what is None:
        return "\n\n".join(f"{name.capitalize()}\n{textwrap.indent(listed(name), '  ')}" for name in _LISTS)
    if what.lower() not in _LISTS:
        raise InputError(unknown("list", what, _LISTS))
    return aligned(list(_LISTS[what.lower()]()))
