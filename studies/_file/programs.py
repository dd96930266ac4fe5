"""Checking that a program can start, and that every variable reaches it."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hinosf import InputError
from hinosf.internal import unknown
from studies._file.keys import CommandKeys
from studies._file.parsing import keyed
from studies._model.command import PLACEHOLDER, placeholders
from studies._model.files import Files, is_file
from studies._model.template import as_text, field_width, slots, written
from studies._model.variables import Range, listed_values

_LARGEST_SEED = 2**31 - 1


def program_inputs(command: list[str], files: Files) -> tuple[dict[str, str], str]:
    """Check that a command can start. Returns the hashes of the files that it names, and a label for it."""
    program, inputs = command[0], dict[str, str]()
    words = [*command, *(word.partition("=")[2] for word in command)]  # As in --mesh=a.dat.
    local = [word for word in words if not word.startswith("/") and is_file(files.folder / word)]
    if "/" not in program and not shutil.which(program):
        hint = f"; write ./{program} for the file beside the study" if program in local else ""
        raise InputError(f"no program called {program!r} is on the PATH{hint}", key="command")
    if "/" in program and not Path(program).is_absolute():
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


def check_placeholders(entry: CommandKeys, files: Files) -> None:
    """Refuse a variable that the program would not get, and a format that does not fit its values."""
    variables, used = entry.variables or {}, placeholders(entry.command)
    if unknown_names := sorted(used - {"seed", *variables}):
        hint = unknown("variable", unknown_names[0], [*variables, "seed"])
        raise InputError(f"{hint} (for a plain brace, write two)", key="command")
    for name in variables:
        if not PLACEHOLDER.fullmatch(f"{{{name}}}"):
            raise InputError(f"{name!r} must be one word, and start with a letter", key="variables")
    samples = {"seed": [_LARGEST_SEED]} | {name: list(_extremes(own)) for name, own in variables.items()}
    pattern, others = slots(samples), set[str]()
    for slot in pattern.finditer("\n".join(entry.command).replace("{{", "")):
        used.add(slot[1])
        if cause := _misfit(slot, samples[slot[1]], fixed_width=False):
            raise InputError(cause, key="command")
    for name in map(files.name, entry.templates):
        text = as_text(files.contents(name))
        if not (found := list(pattern.finditer(text))):
            hint = "; save it as UTF-8" * ("\0" in text)
            raise InputError(
                f"{name} has no placeholder such as {{{next(iter(variables))}}}{hint}", key="templates"
            )
        others |= placeholders([text])
        for slot in {slot[0]: slot for slot in reversed(found)}.values():
            used.add(slot[1])
            if cause := _misfit(slot, samples[slot[1]], fixed_width=True):
                raise InputError(cause, files.path(name), text.count("\n", 0, slot.start()) + 1)
    for name in (name for name in variables if name not in used):
        where = "neither the command nor a template has" if entry.templates else "the command has no"
        near = re.findall(r"did you mean '(.*)'", unknown("", name, others - used))
        hint = "".join(f"; is {{{other}}} meant for it?" for other in near)
        raise InputError(f'{where} "{{{name}}}", so the program would not get it{hint}', key="variables")


def _extremes(variable: Any) -> Iterator[Any]:
    """The values that take most room when they are written."""
    if not isinstance(variable, Range):
        yield from listed_values(variable)
    elif variable.integer:
        yield from (int(variable.low), int(variable.high))
    else:
        yield from (variable.low, variable.high)
        for share in (1 / 7, 1 / 7000):  # They have every digit, which a bound seldom has.
            yield variable.low + share * (variable.high - variable.low)
            if variable.low < 0 < variable.high:
                yield share * variable.low


def _misfit(slot: re.Match[str], values: list[Any], fixed_width: bool) -> str | None:
    for value in values:
        try:
            text = written(value, slot[2])
        except (ValueError, TypeError) as error:
            return f"{slot[0]} cannot write {value!r}: {error}"
        if fixed_width and 0 < field_width(slot[2]) < len(text):
            return f"{slot[0]} would write {text}, which is wider than its {field_width(slot[2])} columns"
    return None
