"""What an unquoted word means: YAML 1.2's core schema, with underscores allowed in numbers."""

import re

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_SPECIAL = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_WHOLE = re.compile(rf"[-+]?{_DIGITS}")
_REAL = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_LONGEST_NUMBER = 100


def scalar(word: str) -> str | int | float | bool | None:
    if word.lower() in _WORDS:
        return _WORDS[word.lower()]
    if len(word) > _LONGEST_NUMBER:
        return word
    if _SPECIAL.fullmatch(word):
        return float(word.replace(".", ""))
    if _WHOLE.fullmatch(word):
        return int(word)
    return float(word) if _REAL.fullmatch(word) else word
