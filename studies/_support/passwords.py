"""Keeping passwords, tokens and other secrets out of all that is written.

A secret is known by the name of its flag, key or environment variable, or by its place in a URI.
"""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

MASK = "***"
ENVIRONMENT_VARIABLE = re.compile(r"\{env:([^\W\d]\w*)\}")
"""`{env:NAME}` in a command."""

_SURE_NAME = re.compile(
    r"(?:pass(?:word|wd|phrase|code)|secret|token|credentials?|authorization|(?:api|access|licen[cs]e)_?key)$"
    r"|(?:^|_)pwd?$"
)
_DOUBTFUL_NAME = re.compile(r"(?:^|_)(?:key|pass|auth|bearer|cookie|sig|signature)$")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")
_LIKE_A_KEY = re.compile(r"(?=.*(?:[^\sa-zA-Z_.-]|[a-z][A-Z]|[A-Z]{2}[a-z])).{6,}|.{16,}", re.DOTALL)
_PIN = re.compile(r"\d{6,}")
_HARMLESS_NAME = re.compile(
    r"^(?:no|use|with|ask|skip|max|min|num)_|(?:^|_)(?:low|high|band|first|second|multi)_pass$"
    r"|(?:^|_)(?:sort|primary|group|cache|output|result|metric|column|index|public|eos|bos|pad|stop|per)_[a-z]+$"
)
_HARMLESS_VALUE = re.compile(
    r"(?i)true|false|yes|no|on|off|none|null|\d{1,2}|[\d.]*\.\d*|\*+|\$[{(\w].*|[-[{].*"
)
_PLACEHOLDER = re.compile(r"\{[^\W\d][\w.-]*(?::[^{}]*)?\}")
_FLAG = re.compile(r"--?([^\W\d][\w.-]*)")
_VALUE = r"""(?P<value>(?<=")[^"\n]+|(?<=')[^'\n]+|[^\s"'&;]*[^\s"'&;,\]])"""
_IN_URI = re.compile(r"://[^:/@\s]*:(?P<value>[^\s\"']*)@|https?://(?P<token>[\w-]{16,})@")
_AFTER_A_NAME = (
    re.compile(r"(?<![\w.-])(?=(?P<name>[\w.-]+)=[\"']?" + _VALUE + ")"),
    re.compile(r"(?<![\w.-])(?=--?(?P<name>[^\W\d][\w.-]*)[\"']?,?[ \t]+[\"']?" + _VALUE + ")"),
    re.compile(
        r"(?<![\w.-])(?=(?P<name>[\w.-]+)[\"']?: *[\"']?(?:(?i:bearer|basic|token) +)?" + _VALUE + ")"
    ),
)
_LOGIN = re.compile(r"(?<![\w-])(?:-u|--user)[ =][\"']?[^\s:]+:" + _VALUE)
_WIDE_ENCODINGS = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_SHORTEST = 2  # A single character is everywhere, and masking it would tell what it is.
_SHORTEST_IN_BINARY = 6  # Shorter ones turn up in its numbers by chance.
_TELLING = 10  # So many characters of a secret are masked inside a word too, and where the rest is cut off.

_Test = Callable[[str, str], bool]


def is_secret(name: str, value: str) -> bool:
    """Whether a flag, a key or an environment variable of this name may make the value a secret."""
    words = _words(name)
    is_sure = _SURE_NAME.search(words)
    is_marked = (is_sure or _DOUBTFUL_NAME.search(words)) and not _HARMLESS_NAME.search(words)
    is_folder = words == "pwd" and value.startswith("/")
    is_number = _NUMBER.fullmatch(value) and not (value.isdecimal() if is_sure else _PIN.fullmatch(value))
    is_harmless = is_folder or is_number or _HARMLESS_VALUE.fullmatch(value)
    return bool(is_marked and value) and not is_harmless and _is_literal(value)


def is_credential(name: str, value: str) -> bool:
    """Whether it is surely a secret, and no ordinary word or number after a name such as `key`."""
    is_sure = _SURE_NAME.search(_words(name)) or (_LIKE_A_KEY.fullmatch(value) and not value.isdecimal())
    return bool(is_sure) and is_secret(name, value)


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", "_", name).strip("_").lower()


def _is_literal(value: str) -> bool:
    return not _PLACEHOLDER.search(value)


def _spans(text: str, prose: bool, test: _Test = is_secret) -> Iterator[tuple[int, int]]:
    """The places of the marked secrets. In prose, a colon after a word such as "key" marks none."""
    for match in _IN_URI.finditer(text):
        if (value := match["value"] or match["token"]) and _is_literal(value) and value[0] != "$":
            yield match.span("value" if match["value"] else "token")
    yield from (it.span("value") for it in _LOGIN.finditer(text) if is_secret("password", it["value"]))
    for pattern in _AFTER_A_NAME:
        words = ("key", "pass", "token") if prose and pattern is _AFTER_A_NAME[-1] else ()
        for match in pattern.finditer(text):
            if match["name"].lower() not in words and test(match["name"], match["value"]):
                yield match.span("value")


def _starred(text: str, spans: Iterable[tuple[int, int]]) -> str:
    parts, done = [], 0
    for start, end in sorted(spans):
        if start >= done:
            parts += [text[done:start], MASK]
        done = max(done, end)
    return "".join([*parts, text[done:]])


def without_password(text: str) -> str:
    """The text, with each secret starred out that a URI or a name in it marks."""
    return _starred(text, _spans(text, prose=True))


def _marked(text: str, name: str, test: _Test) -> list[tuple[int, int]]:
    """The places of the secrets in one word of a command, or one value, that follows this name."""
    flag, _, value = text.partition("=")
    if test(name, text):
        return [(0, len(text))]
    if _FLAG.fullmatch(flag) and test(flag, value):
        return [(len(flag) + 1, len(text))]
    login = name in ("-u", "--user") and is_secret("password", text.partition(":")[2])
    return [(text.index(":") + 1, len(text))] if login else list(_spans(text, False, test))


def without_secrets(
    data: Any, found: list[str] | None = None, name: str = "", test: _Test = is_secret
) -> Any:
    """A command or other plain data, with its marked secrets starred out. They are added to `found`."""
    if isinstance(data, Mapping):
        return {key: without_secrets(it, found, str(key), test) for key, it in data.items()}
    if isinstance(data, list):
        flags = (flag if _FLAG.fullmatch(str(flag)) else "" for flag in ["", *data])
        return [without_secrets(it, found, flag, test) for it, flag in zip(data, flags, strict=False)]
    if not isinstance(data, str):
        return data
    spans = _marked(data, name, test)
    if found is not None:
        found.extend(data[start:end] for start, end in spans)
    return _starred(data, spans)


def _errors(encoding: str) -> str:
    """The error handler with which bytes that are no text come back as they were."""
    return "surrogatepass" if encoding in _WIDE_ENCODINGS else "surrogateescape"


def _spellings(value: str) -> Iterator[str]:
    """A secret as Python, JSON, YAML and a shell quote it, and its lines and long words, as YAML folds it."""
    quoted = (repr(value), json.dumps(value), json.dumps(value, ensure_ascii=False))
    yield from (value, *(it[1:-1] for it in quoted), value.replace("'", "''"), value.replace("'", "'\"'\"'"))
    yield from (line.strip() for line in value.splitlines())
    yield from (word for word in value.split() if _LIKE_A_KEY.fullmatch(word))


class Secrets:
    """The secrets of some commands and of this process's environment, to be masked wherever they turn up."""

    def __init__(self, commands: Any = None, fixed: Iterable[str] = ()) -> None:
        """`fixed` has the values of the study's fixed variables and settings that are secrets."""
        values: list[str] = []
        without_secrets(commands, values, test=is_credential)
        for text in fixed:
            before = len(values)
            without_secrets(text, values, test=is_credential)
            values += [text] * (len(values) == before)
        names = ENVIRONMENT_VARIABLE.findall(repr(commands))
        given = {name: os.environ.get(name, "") for name in names}
        self._placeholders = {
            it: f"{{env:{name}}}" for name, it in given.items() if it and not _NUMBER.fullmatch(it)
        }
        values += self._placeholders
        for name, value in os.environ.items():
            values += [value] * is_credential(name, value)
            values += filter(None, (match["value"] for match in _IN_URI.finditer(value)))
        parts = {part for value in values for part in _spellings(value)} - {MASK}
        # A result may equal any short number, and must stay as it is.
        sought = (it for it in parts if _PIN.fullmatch(it) or not _NUMBER.fullmatch(it))
        self._values = sorted((it for it in sought if len(it) >= _SHORTEST), key=len, reverse=True)

    def file_name(self, name: str) -> str:
        """A path as it may be stored, with `{env:NAME}` for that value; empty if it has another secret."""
        if self._without_values(name) == name:
            return name
        for value, placeholder in self._placeholders.items():
            name = name.replace(value, placeholder)
        return name if self._without_values(name) == name else ""

    def masked(self, text: str) -> str:
        """The text without these secrets, and without any others that it marks itself."""
        # UTF-16 that was read as UTF-8 has a NUL between the letters of a secret.
        return without_password(self._without_values(text.replace("\0", "")))

    def masked_data(self, data: Any) -> Any:
        """Results whose texts are without these secrets. Nothing else in them is taken for one."""
        if isinstance(data, dict):
            return {key: self.masked_data(it) for key, it in data.items()}
        if isinstance(data, list):
            return [self.masked_data(it) for it in data]
        return self._without_values(data) if isinstance(data, str) else data

    def masked_file(self, data: bytes) -> bytes:
        """A file without these secrets. A binary file keeps its length, and any secret that is short."""
        is_binary = b"\0" in data
        for encoding in _WIDE_ENCODINGS if is_binary else ["utf-8"]:
            if any(it[:_TELLING].encode(encoding, _errors(encoding)) in data for it in self._values):
                with suppress(UnicodeError):
                    text = data.decode(encoding, _errors(encoding))
                    if "\0" not in text and (masked := self._without_values(text)) != text:
                        return masked.encode(encoding, _errors(encoding))
        for value in (os.fsencode(it) for it in self._values if len(it) >= _SHORTEST_IN_BINARY and is_binary):
            data = data.replace(value, b"*" * len(value))
        return data

    def _without_values(self, text: str) -> str:
        spans = []
        for value in self._values:
            start = re.escape(value[:_TELLING])
            pattern = start if len(value) >= _TELLING else rf"(?<![^\W_])(?<!\d\.){start}(?![^\W_])"
            for match in re.finditer(pattern, text):
                rest = text[match.start() : match.start() + len(value)]
                alike = next((i for i, letter in enumerate(rest) if letter != value[i]), len(rest))
                spans.append((match.start(), match.start() + alike))
        return _starred(text, spans)
