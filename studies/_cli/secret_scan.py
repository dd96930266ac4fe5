"""Finding the line of a file that seems to hold a secret. Nothing is masked: the user decides."""

import os
import re
from collections.abc import Iterator
from itertools import filterfalse
from pathlib import PurePosixPath

from studies._support.passwords import ENVIRONMENT_VARIABLE, is_secret

_CODE = re.compile(r"\.(?:pyx?|[cfhmr]|cc|[ch]pp|cu|f90|go|java|jl|[jt]s|lua|pl|rb|rs)", re.IGNORECASE)
_SHAPE = re.compile(
    r"-----BEGIN [A-Z ]*PRIVATE KEY|PuTTY-User-Key-File-\d"
    r"|\b(?:AKIA[A-Z0-9]{16}\b|(?:gh[opsu]_|github_pat_|glpat-|xox[abp]-)[\w-]{20}|(?:hf_|sk-)[^\W_]{30})"
    r"|\bBearer (?=[\w.-]*\d)[\w.-]{12}|https?://[\w-]{16,}@"
)
_LOGIN = re.compile(
    r"""(?:://[^:/@\s"']*:(?=[^\s"'/]+@)|\bcurl\b.{0,200}?\s(?:-u|--user)[ ="',]+[^\s:]+:)([^\s"'@]+)"""
)
_MENTION = re.compile(r"(?i)pass|pw|secret|token|credential|auth|key|bearer|cookie|sig")
_NAME = r"(?<![\w.-])(?P<name>[\w.-]{1,80})"
_LITERAL = re.compile(r"""(?s:(\"{3}|'{3})(.*?)\1)|(["'])((?:(?!\3)[^\\\n]|\\.)*)\3|(?:#|//)(.*)""")
_BEFORE_A_LITERAL = re.compile(
    _NAME + r"""(?:["']?\]?(?: *: *\w+)?\s*(?:(?<![=!<>])=>?|:=?|<-)\s*\(?|["'],(?P<listed>))\s*[bru]?\Z"""
)
_SETTINGS = (
    re.compile(_NAME + r"""["']?[ \t]*(?::?=|:)[ \t]*(?=(?P<value>"[^"\n]*|'[^'\n]*|[^\s=][^\n]{0,200}))"""),
    re.compile(
        r"""(?<![\w-])--?(?P<name>\w[\w-]{0,80})["']?,?\s+(?:- )?["']?(?=(?P<value>[^\s"',\]-][^\s"',\]]*))"""
    ),
    re.compile(r"<(?P<name>[\w.-]{1,80})>(?P<value>[^<\n]+)</"),
    re.compile(r"(?m)(?:^[ \t]*|\blogin \S+ +)(?P<name>password) +(?P<value>[^\s=:]+) *$"),
)
_IN_CODES_TEXT = re.compile(_NAME + r"""(?:=| = )["']?(?P<value>[^\s"';&]+)""")
_NO_LITERAL = re.compile(
    r"(?i)(?:true|false|yes|no|on|off|none|null|~|\*+|\W|\d{1,2}|\d*\.\d+)(?:[\s,;&}\]].*)?"
    r"|(?:\$[{(]|`|# |!\w+ |%\(|%\w+%|\{.*\}|\[.*\]|<.*>).*|(?:\$\w+|%s)(?:[\s\"';/].*)?"
    r"|[\w.]+[(\[].*[)\]][,;]?"
)
"""A switch, a placeholder, a comment or a call."""
_PLAIN_NAME = re.compile(
    r"(?i)(?:pass|token|auth|cookie)|(?!.*(?:api|access|secret|private|licen[cs]e)).*(?:key|sig|signature)"
)
"""Names that ordinary programs use too, so that only a value that looks random counts."""
_RANDOM = re.compile(
    r"(?=\S*\d\d|\S*\d[^\W\d_]+\d)(?=\S*[^\W\d_]{2})[^\s_]{8}|[A-Za-z+/]{24}|(?=\S*\d)[\w+/-]{24}"
)
_FILE = re.compile(r"[\w./~-]+\.(?:json|txt|pem|ya?ml|ini|key)")
_SHORTEST = 6  # Of a value in the environment. A shorter one turns up by chance.


class SecretScan:
    """Looks for the secrets of this process's environment, and for those that a file marks itself."""

    def __init__(self, study_text: str) -> None:
        passed = ENVIRONMENT_VARIABLE.findall(study_text)
        values = [
            value
            for name, value in os.environ.items()
            if is_secret(name, value) or (name in passed and "/" not in value and _RANDOM.match(value))
        ]
        values += filterfalse(_NO_LITERAL.fullmatch, _LOGIN.findall("\n".join(os.environ.values())))
        self._values = {it for it in values if len(it) >= _SHORTEST and not re.fullmatch(r"[-+\d.e]+", it)}

    def line(self, name: str, data: bytes, is_ours: bool = False) -> int | None:
        """The first line that seems to hold a secret. In the files that we write, no name marks one."""
        is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = data.decode("utf-16" if is_wide else "utf-8", "replace").replace("\r\n", "\n")
        places = [text.find(it) for it in self._values if it in text]
        places += [it.start() for it in _SHAPE.finditer(text)]
        places += [it.start(1) for it in _LOGIN.finditer(text) if not _NO_LITERAL.fullmatch(it[1])]
        if not is_ours and "\0" not in text and _MENTION.search(text):
            is_code = _CODE.fullmatch(PurePosixPath(name).suffix) or re.match("#!.*python", text)
            places += _in_code(text) if is_code else _in_settings(text, *_SETTINGS)
        return text.count("\n", 0, min(places)) + 1 if places else None


def _in_settings(text: str, *patterns: re.Pattern[str]) -> Iterator[int]:
    matches = (match for pattern in patterns for match in pattern.finditer(text))
    return (it.start("value") for it in matches if _is_marked(it["name"], it["value"].lstrip("\"'").strip()))


def _in_code(text: str) -> Iterator[int]:
    """The places of secrets in a program, where only a string or a comment can hold one."""
    for literal in _LITERAL.finditer(text):
        group = next(it for it in (2, 4, 5) if literal[it] is not None)
        start, value = literal.start(group), literal[group]
        yield from (
            start + it for it in _in_settings(value, _IN_CODES_TEXT, *_SETTINGS[1 : 1 + (group != 5)])
        )
        before = text[max(literal.start() - 120, 0) : literal.start()]
        if group != 5 and _MENTION.search(before) and (marked := _BEFORE_A_LITERAL.search(before)):
            # In a list, only a flag or the name of an environment variable says what follows it.
            says = marked["listed"] is None or marked["name"].startswith("-") or marked["name"].isupper()
            if says and _is_marked(marked["name"], value):
                yield start


def _is_marked(name: str, value: str) -> bool:
    """Whether a name makes this value a secret."""
    if not _MENTION.search(name) or not value or not is_secret(name, value if value[0] == "/" else "literal"):
        return False
    if _NO_LITERAL.fullmatch(value) or _FILE.fullmatch(value) or value.lower() == name.lower():
        return False
    return not _PLAIN_NAME.fullmatch(name.rpartition(".")[2].lstrip("-")) or bool(_RANDOM.match(value))
