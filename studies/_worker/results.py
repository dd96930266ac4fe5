"""Reading what a program has written: JSON, a table, or any text through patterns."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.io.columns import Columns
from hinosf.io.numerals import number, plain_number
from hinosf.io.outputs import CONSTRAINT, LastOfSeveral, Matches, check_whole, read_series, table_outputs
from hinosf.io.source import InputFile, open_file
from hinosf.io.workbook import table_in
from studies._model.output import Output, flat
from studies._model.reading import Reading, is_truth, measure, typed
from studies._worker.tasks import Failure, FailureError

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


def read_results(reading: Reading, stdout: str) -> Any:
    """What the objective would have returned. An InputError's cause goes on from the program's name."""
    output = reading.output
    source = _written(output.file, output.encoding) if output.file else None
    if output.patterns:
        text = source.text if source else stdout.replace("\r\n", "\n")
        return reading.evaluation(_taken(output, _matches(reading, text)))
    if source:
        return reading.evaluation(_taken(output, _parsed(reading, source)))
    try:
        answer = last_line(stdout, output.decimal)
    except InputError:
        may_be_table = output.model_fields_set & {"value", "take"}
        if not (may_be_table and output.value.casefold() in stdout.casefold()):
            raise
        answer = _table(reading, InputFile("stdout", _COLOUR.sub("", stdout)), "printed results")
    else:
        if output.take:  # Otherwise the last line alone is the program's answer.
            answer = _of_steps(output, [*_objects_in(stdout.strip().splitlines()[:-1]), answer])
    answer = _taken(output, answer)
    is_plain = not output.model_fields_set and _is_plain(answer)
    return reading.completed(answer) if is_plain else reading.evaluation(answer)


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
    varying = (name for name, it in steps[-1].items() if any(row.get(name, it) != it for row in rows))
    lasts = {name: LastOfSeveral(it) for name in varying if type(it := steps[-1][name]) is float}
    return steps[-1] | lasts if is_alike else rows[-1] | lasts | matches


def _taken(output: Output, named: Any) -> Any:
    """The outputs, each with one value. Refuses the study if it does not say which one a limit is on."""
    if not isinstance(named, dict):
        return named
    columns = Columns(list(named))
    rules = {columns.place(name): it for name, it in output.take.items()}
    for name in (it for it in output.take if not columns.has(it) and not Columns(list(flat(named))).has(it)):
        raise InputError(f"gave no {name}, which `take` names")
    return {
        name: _one_of(name, it, rules.get(place), output) if isinstance(it, Matches) else it
        for place, (name, it) in enumerate(named.items())
    }


def _one_of(name: str, matches: Matches, rule: str | None, output: Output) -> Any:
    values = list(map(typed, matches))
    if rule in ("first", "last"):
        return values[0 if rule == "first" else -1]
    if all(it == values[0] for it in values):
        return values[-1]
    numbers = [float(it) if is_truth(it) else measure(it, name) for it in values]
    if rule and any(map(is_truth, values)):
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
    return not is_truth(answer.get("value")) and not any(it.lower().startswith(CONSTRAINT) for it in answer)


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


def _matches(reading: Reading, text: str) -> dict[str, Any]:
    output, series = reading.output, {}
    for name, pattern in output.patterns.items():
        series[name] = [it.strip() for it in re.findall(pattern, text, re.MULTILINE)]
        if not series[name]:
            where = f"wrote nothing in {output.file}" if output.file else "printed nothing"
            raise InputError(f"{where} that matches the pattern of {name}, {pattern}")
    with _as_fault(f"wrote {output.file}" if output.file else "printed results"):
        for cells in series.values():
            check_whole(cells, text)
        return read_series(series, reading.counted, output.decimal, whole=_whole(output))


def _parsed(reading: Reading, source: InputFile) -> Any:
    """The file's one number, or its outputs by name."""
    output, source = reading.output, source.with_text(_COLOUR.sub("", source.text))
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
        has_steps = isinstance(data, list) and data and isinstance(data[-1], dict)
        return _of_steps(output, data) if has_steps else data
    return _table(reading, source, f"wrote {output.file}")


def _table(reading: Reading, source: InputFile, what: str) -> dict[str, Any]:
    output = reading.output
    with _as_fault(what):
        table = table_in(source, reading.counted, output.sheet)
        return table_outputs(table, reading.counted, output.decimal, _whole(output))
