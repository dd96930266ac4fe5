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
from hinosf.io.outputs import CONSTRAINT, TRUTHS, Matches, check_whole, read_series, table_outputs
from hinosf.io.source import InputFile, open_file
from hinosf.io.workbook import table_in
from studies._model.output import FrontOutput, Output, flat
from studies._worker.tasks import Failure, FailureError

_SHOWN = 80  # Characters of a cell or a line, in a message.
_REDUCTIONS: dict[str, Any] = {"min": np.min, "max": np.max, "mean": np.mean}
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
        text = source.text if source else stdout.replace("\r\n", "\n")
        return evaluation_of(output, _taken(output, _matches(output, text)))
    if source:
        return evaluation_of(output, _taken(output, _parsed(output, source)))
    try:
        answer = last_line(stdout, output.decimal)
    except InputError:
        if (
            not output.model_fields_set & {"value", "take"}
            or output.value.casefold() not in stdout.casefold()
        ):
            raise
        answer = _table(output, InputFile("stdout", _COLOUR.sub("", stdout)), "printed results")
    else:
        if output.take:  # Otherwise the last line alone is the program's answer.
            answer = _of_steps(output, [*_objects_in(stdout.strip().splitlines()[:-1]), answer])
    answer = _taken(output, answer)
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


def _whole(output: Output) -> list[str]:
    """The outputs of which every value is needed."""
    return [*output.limits, *output.take]


def _objects_in(lines: list[str]) -> Iterator[Any]:
    for line in lines:
        with suppress(ValueError, RecursionError):
            if line.lstrip().startswith("{"):
                yield json.loads(line)


def _of_steps(output: Output, steps: list[Any]) -> Any:
    """The last of some JSON objects, with the values of all of them for the outputs that need those."""
    if not isinstance(steps[-1], dict) or len(steps) == 1:
        return steps[-1]

    def named(step: dict[str, Any]) -> dict[str, Any]:
        listed = step.get("constraints")
        return flat(step | {"constraints": dict(enumerate(listed))} if isinstance(listed, list) else step)

    rows, whole = [named(it) for it in steps if isinstance(it, dict)], Columns(_whole(output))
    several = [name for name in rows[-1] if name.lower().startswith(CONSTRAINT) or whole.has(name)]
    matches = {name: Matches(it[name] for it in rows if name in it) for name in several}
    is_alike = all(it.count(it[0]) == len(it) for it in matches.values())
    return steps[-1] if is_alike else rows[-1] | matches


def _taken(output: Output, named: Any) -> Any:
    """The outputs, each with one value. Refuses the study if it does not say which one a limit is on."""
    if not isinstance(named, dict):
        return named
    columns = Columns(list(named))
    rules = {
        columns.headings[at]: it
        for name, it in output.take.items()
        if (at := columns.place(name)) is not None
    }
    if missing := [
        name for name in output.take if not columns.has(name) and not Columns(list(flat(named))).has(name)
    ]:
        raise InputError(f"gave no {missing[0]}, which `take` names")
    return named | {
        name: _one_of(name, it, rules.get(name), output)
        for name, it in named.items()
        if isinstance(it, Matches)
    }


def _one_of(name: str, matches: Matches, rule: str | None, output: Output) -> Any:
    values = list(map(_typed, matches))
    if rule in ("first", "last"):
        return values[0 if rule == "first" else -1]
    if all(it == values[0] for it in values):
        return values[-1]
    numbers = [float(it) if _is_truth(it) else _measure(it, name) for it in values]
    if rule and any(map(_is_truth, values)):
        return bool(_REDUCTIONS[rule](numbers) >= 0.5)
    if rule or not np.isfinite(numbers[-1]):
        return float(_REDUCTIONS[rule](numbers)) if rule else numbers[-1]
    is_floor = any(Columns([name]).has(key) and it.high is None for key, it in output.limits.items())
    worst = "min" if is_floor else "max"
    cause = (
        f"{name} has a limit, but the program gave it {len(numbers):,} times, from {min(numbers):g} to "
        f"{max(numbers):g}. Say which counts, as in output: {{take: {{{name}: {worst}}}}}, with last, first, "
        "min, max or mean"
    )
    raise FailureError(Failure(cause, refused=True))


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
        return read_series(series, output.counted, output.decimal, whole=_whole(output))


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
                return _of_steps(output, [*_objects_in(text.splitlines()[:-1]), last_line(text)])
            raise InputError(f"wrote {output.file}, which is not JSON: {error}") from None
        return (
            _of_steps(output, data)
            if isinstance(data, list) and data and isinstance(data[-1], dict)
            else data
        )
    return _table(output, source, f"wrote {output.file}")


def _table(output: Output, source: InputFile, what: str) -> dict[str, Any]:
    with _as_fault(what):
        return table_outputs(
            table_in(source, output.counted, output.sheet), output.counted, output.decimal, _whole(output)
        )
