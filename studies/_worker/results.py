"""Reading what a program has written: JSON, a table, or any text through patterns."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hinosf import Evaluation, InputError
from hinosf.internal import read_text, unknown
from studies._model.output import CONSTRAINT, Output, flat
from studies._worker.output_table import is_number, named_cells, number

_SHOWN = 80  # Characters of a cell or a line, in a message.


def last_line(stdout: str) -> Any:
    """The number or the JSON object that a program printed last."""
    last = stdout.strip().rpartition("\n")[2].strip()
    try:
        return json.loads(last) if last.startswith("{") else number(last)
    except ValueError:
        cause = f"printed {last!r:.80} last, not a number or a JSON object" if last else "printed nothing"
    raise InputError(cause)


def read_results(output: Output, stdout: str) -> Any:
    """What the objective would have returned. An InputError's cause goes on from the program's name."""
    text = _written(output.file) if output.file else stdout
    if output.patterns:
        named = dict(_matches(output, text))
    elif not output.file:
        named = last_line(text)
    else:
        named = _parsed(output.file, text, output.value)
    return evaluation_of(output, named)


def _written(name: str) -> str:
    if not Path(name).is_file():
        raise InputError(f"did not write {name}")
    with suppress(UnicodeDecodeError):
        return Path(name).read_text("utf-8-sig")
    data = Path(name).read_bytes()
    # A solver's banner may hold any bytes, which must not cost the numbers after it.
    return read_text(name) if data.startswith((b"\xff\xfe", b"\xfe\xff")) else data.decode("latin-1")


def _matches(output: Output, text: str) -> Iterator[tuple[str, str]]:
    for name, pattern in output.patterns.items():
        if not (found := re.findall(pattern, text.replace("\r\n", "\n"), re.MULTILINE)):
            where = f"wrote nothing in {output.file}" if output.file else "printed nothing"
            raise InputError(f"{where} that matches the pattern of {name}, {pattern}")
        yield name, found[-1]


def _parsed(name: str, text: str, value: str) -> Any:
    """The file's one number, or its outputs by name."""
    if not (text := text.strip(" \r\n")).strip():
        raise InputError(f"left {name} empty")
    with suppress(ValueError):
        return number(text)
    if text.lstrip()[0] in "{[" or name.lower().endswith(".json"):
        try:
            data = json.loads(text)
        except ValueError as error:
            with suppress(InputError):  # A line for each step.
                return last_line(text)
            raise InputError(f"wrote {name}, which is not JSON: {error}") from None
        return data[-1] if isinstance(data, list) and data and isinstance(data[-1], dict) else data
    try:
        return named_cells(text, value)
    except InputError as error:
        raise InputError(f"wrote {name} {error.cause}") from None


def evaluation_of(output: Output, named: Any) -> Evaluation:
    """The evaluation that a dict of outputs, or a bare number, stands for under the keys of `output`."""
    if not isinstance(named, dict):
        if output.limits:
            raise InputError(
                f"gave only {named!r:.{_SHOWN}}, and no {next(iter(output.limits))} for its limit"
            )
        return Evaluation.of(named)
    listed = Evaluation.of({"value": 0.0, "constraints": named.get("constraints")}).constraints
    rest = flat({name: it for name, it in named.items() if name != "constraints"})
    rest = {name: number(it) if isinstance(it, str) and is_number(it) else it for name, it in rest.items()}

    def measured(name: str) -> float:
        alike = [other for other in rest if other.lower() == name.lower()]
        if name not in rest and len(alike) != 1:
            raise InputError(f"gave no {name}: {unknown('', name, rest).rpartition('; ')[2]}")
        if not isinstance(given := rest[name if name in rest else alike[0]], int | float):
            raise InputError(f"gave {given!r:.{_SHOWN}} for {name}, not a number")
        return float(given)

    prefixed = [name for name in rest if name.lower().startswith(CONSTRAINT)]
    constraints = listed | {name[len(CONSTRAINT) :]: measured(name) for name in prefixed}
    constraints |= {name: measured(name) for name in output.limits if name not in constraints}
    used = {name.lower() for name in ("value", *prefixed, *output.limits)}
    others = {name: it for name, it in rest.items() if name.lower() not in used}
    Evaluation.of({**others, "value": 0.0})  # It refuses a misspelling of `constraints`.
    return output.evaluation(measured(output.value), constraints, others)
