"""Telling the causes of failures apart."""

import re

_NUMBER = re.compile(r"(?<![\w.])(?<!code )(?<!signal )[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|0x[0-9a-f]+")
_OF_A_PROGRAM = re.compile(r" (?:exited with code|was ended by signal) ")


def kind_of_failure(cause: str, details: str = "") -> str:
    """What failures of one cause share: their message, and a program's last words, without the numbers."""
    last_words = details.strip().rpartition("\n")[2] if _OF_A_PROGRAM.search(cause) else ""
    return " ".join(re.sub(r"\s*#[#\s,]*", " # ", _NUMBER.sub("#", f"{cause} {last_words}")).split())
