"""Checking that a program can start, and that every variable reaches it."""

import math
import os
import re
import shutil
from pathlib import Path
from typing import Any

from hinosf import InputError
from hinosf.internal import Cases, unknown
from studies._file.keys import CommandKeys
from studies._model.command import PLACEHOLDER, placeholders
from studies._model.files import Files
from studies._model.paths import is_file
from studies._model.template import Rounding, as_text, field_width, read_back, slots, written
from studies._model.validation import keyed
from studies._model.variables import Choices, Range, listed_values, nearest
from studies._support.grouping import grouped

_LARGEST_SEED = 2**31 - 1
_SAME = 1e-6  # Of a level or a step: a format may round it by no more.


def program_inputs(command: list[str], files: Files) -> tuple[dict[str, str], str]:
    """Check that a command can start. Returns the hashes of the files that it names, and a label for it."""
    program, inputs = command[0], dict[str, str]()
    words = [*command, *(word.partition("=")[2] for word in command)]  # As in --mesh=a.dat.
    local = [word for word in words if not word.startswith("/") and is_file(files.folder / word)]
    is_known = "{env:" not in program  # Otherwise only the worker knows it.
    if is_known and "/" not in program and not shutil.which(program):
        hint = f"; write ./{program} for the file beside the study" if program in local else ""
        raise InputError(f"no program called {program!r} is on the PATH{hint}", key="command")
    if is_known and "/" in program and not Path(program).is_absolute():
        inputs |= keyed("command", files.file, program)
        if not os.access(files.folder / program, os.X_OK):
            raise InputError(f"{program} is not executable: chmod +x {program}", key="command")
        _check_first_line(program, files.folder / program)
    for word in local:
        inputs |= files.code(files.name(word)) if word.endswith(".py") else files.file(word)
    return inputs, re.sub(r"[\x00-\x1f]", "", Path(local[0] if local else program).stem)


def _check_first_line(program: str, path: Path) -> None:
    """Refuse a script that cannot be started, for which the system's own message would mislead."""
    with path.open("rb") as file:
        line = file.readline(1000)
    if line.startswith(b"#!") and line.endswith(b"\r\n"):
        raise InputError(f"{program} has Windows line ends, with which it cannot be started", key="command")
    if not line.startswith((b"#!", b"\x7fELF")) and b"\0" not in line:
        raise InputError(f"{program} must start with a line such as #!/bin/sh", key="command")


def checked_placeholders(entry: CommandKeys, cases: Cases | None, files: Files) -> dict[str, Rounding]:
    """Refuse a variable that the program would not get, and a format that does not fit its values.

    Returns how the formats round each real variable.
    """
    columns = zip(cases.names, zip(*cases.rows, strict=True), strict=True) if cases else ()
    of_cases = {name: Choices(choices=list(values)) for name, values in columns}
    variables, used = (entry.variables or {}) | of_cases, placeholders(entry.command)
    key_of = dict.fromkeys(variables, "variables") | dict.fromkeys(of_cases, "cases")
    if unknown_names := sorted(used - {"seed", *variables}):
        hint = unknown("variable", unknown_names[0], [*variables, "seed"])
        raise InputError(f"{hint} (for a plain brace, write two)", key="command")
    for name in variables:
        if not PLACEHOLDER.fullmatch(f"{{{name}}}"):
            raise InputError(f"{name!r} must be one word, and start with a letter", key=key_of[name])
    typed: dict[str, Any] = {"seed": Range(low=0, high=_LARGEST_SEED, integer=True)} | variables
    found, others = list(slots(typed).finditer("\n".join(entry.command).replace("{{", ""))), set[str]()
    for slot in found:
        if cause := _misfit(slot, typed[slot[1]], fixed_width=False):
            raise InputError(cause, key="command")
    for name in map(files.name, entry.templates):
        text = as_text(files.contents(name))
        if not (own := list(slots(typed, in_template=True).finditer(text))):
            hint = "; save it as UTF-8" * ("\0" in text) + "; ${...} is left to the program" * ("${" in text)
            cause = f"{name} has no placeholder such as {{{next(iter(variables))}}}{hint}"
            raise InputError(cause, key="templates")
        others |= placeholders([text]) - typed.keys()
        for slot in {slot[0]: slot for slot in reversed(own)}.values():
            found.append(slot)
            if cause := _misfit(slot, typed[slot[1]], fixed_width=True):
                raise InputError(cause, files.path(name), text.count("\n", 0, slot.start()) + 1)
    used |= {slot[1] for slot in found}
    for name in (name for name in variables if name not in used):
        where = "neither the command nor a template has" if entry.templates else "the command has no"
        near = re.findall(r"did you mean '(.*)'", unknown("", name, others - used))
        hint = "".join(f"; is {{{other}}} meant for it?" for other in near)
        raise InputError(f'{where} "{{{name}}}", so the program would not get it{hint}', key=key_of[name])
    formatted = grouped((it for it in found if it[2] and _is_continuous(typed[it[1]])), lambda it: it[1])
    return {
        name: Rounding.within((slot[2] for slot in own), typed[name].low, typed[name].high)
        for name, own in formatted.items()
    }


def _is_continuous(variable: Any) -> bool:
    return isinstance(variable, Range) and not (variable.integer or variable.step)


def _extremes(variable: Any) -> list[Any]:
    """The values that take most room when they are written."""
    if not isinstance(variable, Range):
        return listed_values(variable)
    low, high = variable.low, variable.high
    values = [low, high]
    for share in (1 / 7, 1 / 7000):  # They have every digit, which a bound seldom has.
        values += [low + share * (high - low), *([share * low] if low < 0 < high else [])]
    if variable.step:
        values.append(min(low + variable.step, high))
    return [int(nearest(variable, it)) if variable.integer else nearest(variable, it) for it in values]


def _misfit(slot: re.Match[str], variable: Any, fixed_width: bool) -> str | None:
    """Why a placeholder cannot write the variable's values, if it cannot."""
    form = slot[2]
    for value in _extremes(variable):
        try:
            text = written(value, form)
        except (ValueError, TypeError) as error:
            return f"{slot[0]} cannot write {value!r}: {error}"
        if fixed_width and 0 < field_width(form) < len(text):
            return f"{slot[0]} would write {text}, which is wider than its {field_width(form)} columns"
        if form and isinstance(value, int | float) and not isinstance(value, bool):
            held = read_back(value, form)
            if not (_is_continuous(variable) or math.isclose(held, value, rel_tol=_SAME)):
                return f"{slot[0]} would write {text.strip()} for {value!r}; give it more digits"
            if _is_continuous(variable) and variable.log and held == 0:
                return f"{slot[0]} would write {text.strip()} for {value:g}; use a format such as .3e"
    if form and _is_continuous(variable) and variable.low < variable.high:
        rounding = Rounding.within([form], variable.low, variable.high)
        if rounding.low >= rounding.high:
            return f"{slot[0]} has too few digits for values from {variable.low:g} to {variable.high:g}"
    return None
