"""Reading what a program has written: JSON, a table, or any text through patterns."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import Evaluation, InputError
from hinosf.internal import unknown
from hinosf.io.columns import Columns
from hinosf.io.numerals import number, plain_number
from hinosf.io.outputs import CONSTRAINT, TRUTHS, check_whole, read_series, table_outputs
from hinosf.io.source import InputFile, open_file
from hinosf.io.workbook import table_in
from studies._model.output import FrontOutput, Output, flat

_SHOWN = 80  # Characters of a cell or a line, in a message.
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def last_line(stdout: str, mark: str | None = None) -> Any:
    """The number or the JSON object that a program printed last. `mark` is its decimal mark, if known."""
    last = stdout.strip().rpartition("\n")[2].strip()
    try:
        return json.loads(last) if last.startswith("{") else _lone_number(last, mark)
    except (ValueError, RecursionError):
        cause = f"printed {last!r:.80} last, not a number or a JSON object" if last else "printed nothing"
    raise InputError(cause)


def read_results(output: Output, stdout: str) -> Any:
    """What the objective would have returned. An InputError's cause goes on from the program's name."""
    source = _written(output.file, output.encoding) if output.file else None
    if output.patterns:
        return evaluation_of(
            output, _matches(output, source.text if source else stdout.replace("\r\n", "\n"))
        )
    if source:
        return evaluation_of(output, _parsed(output, source))
    try:
        answer = last_line(stdout, output.decimal)
    except InputError:
        if "value" not in output.model_fields_set or output.value.casefold() not in stdout.casefold():
            raise
        answer = _table(output, InputFile("stdout", _COLOUR.sub("", stdout)), "printed results")
    return evaluation_of(output, answer) if output.model_fields_set or not _is_plain(answer) else answer


def evaluation_of(output: Output, named: Any) -> Evaluation:
    """The evaluation that a dict of outputs, or a bare number, stands for under the keys of `output`."""
    named = output.completed(named)
    if isinstance(named, Evaluation):
        named = {**named.outputs, "value": named.value, "constraints": named.constraints}
    if not isinstance(named, Mapping):
        if missing := [name for name in output.limits if name != output.value]:
            raise InputError(f"gave only {named!r:.{_SHOWN}}, and no {missing[0]}, which has a limit")
        value = _measure(named, "its value")
        return output.evaluation(value, dict.fromkeys(output.limits, value), {})
    constraints = Evaluation.of({"value": 0.0, "constraints": named.get("constraints")}).constraints
    rest = {
        name: _typed(it) for name, it in flat(dict(named)).items() if name.partition(".")[0] != "constraints"
    }
    columns, used = Columns(list(rest)), {"value"}

    def found(name: str) -> str:
        with suppress(InputError):  # Two that differ only in letter case.
            if (place := columns.place(name)) is not None:
                return columns.headings[place]
        raise InputError(f"gave no {name}: {unknown('', name, rest).rpartition('; ')[2]}")

    for name in [name for name in map(str, named) if name.lower().startswith(CONSTRAINT)]:
        given = _typed(named[name])
        met = _is_truth(given)
        constraints[name[len(CONSTRAINT) :]] = float(not given) if met else _measure(given, name)
        used.add(name)
    for name, limit in output.limits.items():
        if name not in constraints:
            used.add(key := found(name))
            # A truth value is 1 or 0 to a limit that tells the two apart.
            counts = _is_truth(rest[key]) and limit.holds(0) != limit.holds(1)
            constraints[name] = float(rest[key]) if counts else _measure(rest[key], name)
    value = _measure(rest[found(output.value)], output.value)
    others = {name: it for name, it in rest.items() if name not in used and name.lower() != "value"}
    Evaluation.of({**others, "value": 0.0})  # It refuses a misspelling of `constraints`.
    if isinstance(output, FrontOutput):
        values = {key: _measure(rest[key], key) for key in map(found, output.objectives)}
        others = {name: it for name, it in others.items() if name not in values}
        return replace(
            output.evaluation(sum(values.values()), constraints, others), objectives=tuple(values.values())
        )
    return output.evaluation(value, constraints, others)


def _is_plain(answer: Any) -> bool:
    """Whether a last line is what a function would return, so that it can be passed on as it is."""
    if not isinstance(answer, dict):
        return True
    return not _is_truth(answer.get("value")) and not any(it.lower().startswith(CONSTRAINT) for it in answer)


def _is_truth(given: Any) -> bool:
    return isinstance(given, bool | np.bool_)


def _typed(given: Any) -> Any:
    """A text that spells a number or a truth value, as that. Anything else is returned as it is."""
    if not isinstance(given, str):
        return given
    with suppress(ValueError):
        return plain_number(given)
    return TRUTHS.get(given.lower(), given)


def _measure(given: Any, name: str) -> float:
    if not _is_truth(given) and not isinstance(given, Mapping):
        with suppress(InputError):
            return Evaluation.of(given).value
    raise InputError(f"gave {given!r:.{_SHOWN}} for {name}, not a number")


def _lone_number(text: str, mark: str | None) -> float:
    """A number that stands alone. Unless its decimal mark is known, 1,5 could be two numbers."""
    return number(text.strip(), mark) if mark and len(text.split()) == 1 else plain_number(text)


@contextmanager
def _as_fault(what: str) -> Iterator[None]:
    """Word a reader's error as something that the program did."""
    try:
        yield
    except InputError as error:
        place = f" (line {error.line})" if error.line else ""
        joint = f"{place}, which cannot be read: " if error.path or error.key else " "
        raise InputError(f"{what}{joint}{error.cause}") from None


def _written(name: str, encoding: str | None) -> InputFile:
    if not Path(name).is_file():
        raise InputError(f"did not write {name}")
    with _as_fault(f"wrote {name}"):
        source = open_file(name, encoding, workbooks=True, lenient=True)
    if source.workbook is None and not source.text.strip():
        raise InputError(f"left {name} empty")
    return source


def _matches(output: Output, text: str) -> dict[str, Any]:
    series = {}
    for name, pattern in output.patterns.items():
        series[name] = [it.strip() for it in re.findall(pattern, text, re.MULTILINE)]
        if not series[name]:
            where = f"wrote nothing in {output.file}" if output.file else "printed nothing"
            raise InputError(f"{where} that matches the pattern of {name}, {pattern}")
    with _as_fault(f"wrote {output.file}" if output.file else "printed results"):
        for cells in series.values():
            check_whole(cells, text)
        return read_series(series, output.counted, output.decimal)


def _parsed(output: Output, source: InputFile) -> Any:
    """The file's one number, or its outputs by name."""
    source = source.with_text(_COLOUR.sub("", source.text))
    text = source.text.strip()
    with suppress(ValueError):
        return _lone_number(text, output.decimal)
    if text.startswith(("{", "[")) or str(output.file).lower().endswith(".json"):
        try:
            data = json.loads(text)
        except (ValueError, RecursionError) as error:
            with suppress(InputError):  # A line for each step.
                return last_line(text)
            raise InputError(f"wrote {output.file}, which is not JSON: {error}") from None
        return data[-1] if isinstance(data, list) and data and isinstance(data[-1], dict) else data
    return _table(output, source, f"wrote {output.file}")


def _table(output: Output, source: InputFile, what: str) -> dict[str, float | str]:
    with _as_fault(what):
        return table_outputs(table_in(source, output.counted, output.sheet), output.counted, output.decimal)
