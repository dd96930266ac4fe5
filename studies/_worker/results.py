"""Reading what a program has written: JSON, a table, or any text through patterns."""

import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hinosf import Evaluation, InputError
from hinosf.internal import read_text, unknown
from studies._model.output import CONSTRAINT, Output, flat

# Fortran writes 1.5D+03, and leaves the letter out of 1.5-103.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD](?=[-+]?\d)|(?=[-+]\d{3}$))")
_DELIMITERS = "\t;,"
_SHOWN = 80  # Characters of a cell or a line, in a message.


def number(text: str) -> float:
    """A number as programs write it. Raises ValueError."""
    return float(_FORTRAN_EXPONENT.sub("e", text.strip()))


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
        named = _parsed(output.file, text)
    if not isinstance(named, dict) or not (output.file or output.model_fields_set):
        return named
    return _evaluation(output, named)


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


def _parsed(name: str, text: str) -> Any:
    """The file's one number, or its outputs by name."""
    if not (text := text.strip()):
        raise InputError(f"left {name} empty")
    with suppress(ValueError):
        return number(text)
    if text[0] in "{[" or name.lower().endswith(".json"):
        try:
            data = json.loads(text)
        except ValueError as error:
            with suppress(InputError):  # A line for each step.
                return last_line(text)
            raise InputError(f"wrote {name}, which is not JSON: {error}") from None
        return data[-1] if isinstance(data, list) and data and isinstance(data[-1], dict) else data
    return _table(name, text)


def _table(name: str, text: str) -> dict[str, str]:
    """The last row under its headings, or rows that each have a name and a number."""
    last = text.rpartition("\n")[2]
    delimiter = next((mark for mark in _DELIMITERS if mark in last), None)
    lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True) if delimiter else None
    rows = [[cell.strip() for cell in row] for row in lines or map(str.split, text.splitlines())]
    rows = [row for row in rows if any(row)]
    if delimiter in ("\t", ";"):  # There a comma is the decimal mark.
        rows = [[dotted if _is_number(dotted := it.replace(",", ".")) else it for it in row] for row in rows]
    rows = [row for row in rows if len(row) == len(rows[-1])]
    named = [row for row in rows if len(row) == 2 and _is_number(row[1]) and not _is_number(row[0])]
    if named and len(named) >= len(rows) - 1 and (len(named) > 1 or len(rows) == 1):
        return dict(map(tuple, named))  # type: ignore[arg-type]
    if len(rows) < 2 or all(map(_is_number, rows[0])):
        raise InputError(f"wrote {name} without headings, so it needs `patterns`; it ends in {last!r:.80}")
    return dict(zip(rows[0], rows[-1], strict=True))


def _is_number(text: str) -> bool:
    with suppress(ValueError):
        number(text)
        return True
    return False


def _evaluation(output: Output, named: dict[str, Any]) -> Evaluation:
    listed = Evaluation.of({"value": 0.0, "constraints": named.get("constraints")}).constraints
    rest = flat({name: it for name, it in named.items() if name != "constraints"})
    rest = {name: number(it) if isinstance(it, str) and _is_number(it) else it for name, it in rest.items()}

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
