"""A study's YAML as plain data, with the line of every key, read within fixed limits."""

import io
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from hinosf import InputError
from hinosf.internal import read_text
from studies._file.labelling import with_labels
from studies._file.scalars import scalar
from studies._model.python_objects import PythonObjects
from studies._model.validation import Where

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 25_000  # An alias counts for all that it repeats.
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_BLOCK_HEADER = re.compile(r"(?:^|[:-] +|&\S+ +)[|>][-+\d]{0,2}(?: +#.*| *)\r?$")
_QUOTED_OR_BLANK = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\t\xa0]""")


@dataclass
class StudySource:
    """A study's text, its data, and the line on which each key stands."""

    text: str
    path: Path | None
    folder: Path
    """What the study's paths are relative to."""
    data: Any = None
    lines: dict[Where, int] = field(default_factory=dict)
    grouped: dict[Where, str] = field(default_factory=dict)
    """The numbers such as 20.000, whose point would mark thousands in much of the world."""
    objects: dict[Where, PythonObjects] = field(default_factory=dict)
    """What a mapping held besides plain data, by the place of its problem."""

    @property
    def has_algorithm(self) -> bool:
        return isinstance(self.data, dict) and any(key.lower() == "algorithm" for key in self.data)

    def error(self, where: Where, cause: str) -> InputError:
        """An error at the line of `where`, or of the nearest key above it."""
        folded = _folded(where)
        places = (folded[:size] for size in range(len(where), 0, -1))
        line = next((self.lines[place] for place in places if place in self.lines), 1)
        key = ".".join(part for part in where if isinstance(part, str))
        return InputError(cause, self.path, line if self.path else None, key or None)

    @contextmanager
    def located(self, *where: str | int) -> Iterator[None]:
        """Give an InputError that names no file its place in the study."""
        try:
            yield
        except InputError as error:
            if error.path is not None:
                raise
            raise self.error((*where, error.key) if error.key else where, error.cause) from None

    def objects_at(self, *where: str | int) -> PythonObjects:
        """A copy of the objects of the problem at this place, or without one of the algorithm."""
        objects = self.objects.get(where) or PythonObjects()
        return replace(objects, question=dict(objects.question))


def _folded(where: Where) -> Where:
    return tuple(part.lower() if isinstance(part, str) else part for part in where)


def from_file(path: Path) -> StudySource:
    """Read a YAML file within the limits on size and depth."""
    source = StudySource(read_text(path, MAX_BYTES), path, Path(os.path.abspath(path)).parent)  # noqa: PTH100
    text = _with_plain_spaces(source.text)
    try:
        source.data = _Builder(source, text).document()
        if source.has_algorithm:  # That key changes what the settings' words mean, and may come after them.
            source.data = _Builder(source, text).document()
    except MarkedYAMLError as error:
        # An unclosed bracket or quote is noticed lines later, so its start is the place to name.
        unclosed = error.context and ("flow" in error.context or "quoted" in error.context)
        mark = (unclosed and error.context_mark) or error.problem_mark or error.context_mark
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        raise InputError(f"not YAML: {cause}", path, mark.line + 1 if mark else None) from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(f"not YAML: {str(error).splitlines()[0]}", path, line) from None
    except (AssertionError, ValueError, OverflowError) as error:  # From a bad directive or escape.
        raise error if isinstance(error, InputError) else InputError(f"not YAML: {error}", path) from None
    return source


def from_mapping(study: Mapping[str, Any], folder: Path | None = None) -> StudySource:
    """A study that is given in Python, with the text that a file would have, for the journal."""
    study, objects = with_labels(study)
    try:
        plain = json.loads(json.dumps(study, default=_plain))
        text = dump(plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"a study holds plain data only: {error}") from None
    return StudySource(text, None, folder or Path.cwd(), plain, objects=objects)


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        if len(value[: MAX_VALUES + 1]) > MAX_VALUES:
            raise ValueError(f"{value} has more than {MAX_VALUES:,} values")
        return list(value)
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True, warnings=False)
    if hasattr(value, "tolist"):
        return value.tolist()
    hint = '; put it in a file, and name it as "file.py:name"' if callable(value) else ""
    raise TypeError(f"got {value!r:.60}{hint}")


def dump(data: Any) -> str:
    """Plain data as YAML that this module reads back."""
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style = False
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(data, text)
    return text.getvalue()


def _with_plain_spaces(text: str) -> str:
    """Turn tabs and no-break spaces into spaces, but not in quotes or blocks. Editors put them in."""
    lines, margin = [], None
    header: int | None = None  # The indent of the line that has just opened a block.
    for line in text.split("\n"):
        indent = line[: len(line) - len(line.lstrip(" \t"))]
        if header is not None and line.strip():
            # A block's first line sets its margin. What follows the margin is text.
            starts = (indent[: len(indent) - len(indent.lstrip(indent[:1]))], indent)
            margin = next((it for it in starts if len(it.expandtabs(2)) > (header or 0)), None)
            header = None
        if margin and line.startswith(margin):
            lines.append(margin.expandtabs(2) + line.removeprefix(margin))
            continue
        plain = _QUOTED_OR_BLANK.sub(lambda it: it[1] or " ", indent.expandtabs(2) + line[len(indent) :])
        lines.append(plain)
        if plain.strip():
            is_header = _BLOCK_HEADER.search(plain) and not plain.lstrip().startswith("#")
            header, margin = len(plain) - len(plain.lstrip()) if is_header else None, None
    return "\n".join(lines)


def _is_text(where: Where, word: str) -> bool:
    """Whether the word stays text, as names, paths and arguments do: 007 and 1.10 are no numbers there."""
    match _folded(where):
        case ("problems" | "holdout", _, "command", _) | ("algorithm", "command", _, *_):
            return True
        case (
            ("name" | "description",)
            | ("problems" | "holdout", _, "name" | "file" | "files" | "templates" | "known", *_)
            | ("problems" | "holdout", _, "sheet" | "changeovers" | "initial_setup")
            | ("problems" | "holdout", _, "output", "file" | "value" | "patterns" | "sheet", *_)
            | ("algorithm", "files", *_)
        ):
            return scalar(word) is not None
        case ("instances" | "holdout",) | ("instances" | "holdout", _):
            return bool(word) and (str(value := scalar(word)) != word or isinstance(value, bool))
    return False


def is_users_value(where: Where, has_algorithm: bool) -> bool:
    """Whether the value goes to the user's own code, so that no rule of ours may change it."""
    match _folded(where):
        case ("problems" | "holdout", _, "args" | "start", *_):
            return True
        case ("problems" | "holdout", _, "variables", _, "choices" | "levels" | "when" | "value", *_):
            return True
        case ("problems" | "holdout", _, "variables", _):  # A fixed variable.
            return True
        case ("settings" | "compare" | "variants", *_):
            return has_algorithm
        case ("tune" | "sweep", "space" | "spaces" | "forbidden", *_):
            return has_algorithm
    return False


class _Builder:
    """Builds the data from the parser's events, which lets it stop as soon as a limit is passed."""

    def __init__(self, source: StudySource, text: str) -> None:
        self._source, self._stream = source, YAML(typ="safe", pure=True).parse(text)
        self._has_algorithm = source.has_algorithm
        self._anchors: dict[str, tuple[Any, int, Where]] = {}
        self._values = 0

    def document(self) -> Any:
        next(self._stream)
        if isinstance(next(self._stream), events.StreamEndEvent):
            return None
        data = self._value(next(self._stream), ())
        next(self._stream)
        following = next(self._stream)
        if not isinstance(following, events.StreamEndEvent) and self._value(next(self._stream), ()):
            raise self._error(following, "a second document starts here; a file holds one study")
        return data

    def _error(self, event: events.Event, cause: str, key: str | None = None) -> InputError:
        return InputError(cause, self._source.path, event.start_mark.line + 1, key)

    def _count(self, event: events.Event, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise self._error(event, f"more than {MAX_VALUES:,} values, counting what aliases repeat")

    def _value(self, event: Any, where: Where) -> Any:
        if len(where) > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} deep")
        self._source.lines.setdefault(_folded(where), event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} refers to no anchor that ends above it")
            value, size, origin = self._anchors[event.anchor]
            grouped, depth = self._source.grouped, len(origin)
            grouped |= {(*where, *it[depth:]): word for it, word in grouped.items() if it[:depth] == origin}
            self._count(event, size)
            return value
        if event.tag is not None:
            raise self._error(event, f"tags such as {event.tag} are not read; quote it if it is text")
        before = self._values
        self._count(event, 1)
        if isinstance(event, events.MappingStartEvent):
            value = self._mapping(where)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*where, i)) for i, item in enumerate(self._members())]
        else:
            if _GROUPED.fullmatch(event.value):
                self._source.grouped[where] = event.value
            value, any_case = event.value, not is_users_value(where, self._has_algorithm)
            value = value if event.style or _is_text(where, value) else scalar(value, any_case)
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._values - before, where
        return value

    def _members(self) -> Iterator[events.Event]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, where: Where) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        key_lines: dict[str, int] = {}
        for event in self._members():
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, "a key must be a name")
            key, line = event.value, event.start_mark.line + 1
            if key in key_lines:
                raise self._error(event, f"repeated; it is also on line {key_lines[key]}", key)
            key_lines[key] = self._source.lines[_folded((*where, key))] = line
            value = self._value(next(self._stream), (*where, key))
            # In braces, `evaluations: 20,000` and `gamma: 0,5` are each a number and then a key.
            if value is None and key.isdecimal() and not event.style and mapping:
                name, number = next(reversed(mapping.items()))
                if type(number) is int:
                    whole = f"{number}{key} or " if len(key) == 3 and number != 0 else ""
                    cause = f"a comma ends a value here; write {whole}{number}.{key}"
                    raise self._error(event, cause, name)
            mapping[key] = value
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._source.error((*where, "<<"), "only keys with values can be merged")
            mapping = other | mapping
        return mapping
