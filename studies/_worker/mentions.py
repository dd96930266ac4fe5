"""The files that a program's command and scripts name, since what another process opens cannot be seen."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from hinosf import InputError
from studies._model.files import Files
from studies._model.paths import is_file, is_installed

_LARGEST_SCRIPT, _MOST_WORDS, _MOST_MATCHES = 2**20, 2_000, 200
_COMMENT = re.compile(r"(?:^|\s)#(?!!).*")
_HOME = re.compile(r"\$HOME\b|\$\{HOME\}")
_BLANK = re.compile(r"\$?\{[^{}\s]*\}|\$\w+|%[\d.]*[sd]")
_WORD = re.compile(r"[\w~*./+-]+")
_QUOTED = re.compile(r"""["']([~/][^"'\n]*)["']""")


def named_in(text: str) -> set[str]:
    """The absolute paths in a command's word, and the files that the word itself names."""
    words = {text, text.partition("=")[2], *_words(text)}
    paths = (os.path.expanduser(word) for word in words if word.strip("./"))  # noqa: PTH111
    return {os.path.abspath(path) for path in paths if is_file(Path(path))}  # noqa: PTH100


def mentioned_by(script: str, beside: bool) -> tuple[set[str], set[str]]:
    """The files that a script or a deck names, and those that only fit a name such as `load_{case}.txt`.

    With `beside`, names are looked for in the script's own folder too.
    """
    named, fitting, path = set[str](), set[str](), Path(script)
    with suppress(OSError):
        if path.stat().st_size > _LARGEST_SCRIPT or b"\0" in (data := path.read_bytes()):
            return named, fitting
        for word in islice(dict.fromkeys(_words(_COMMENT.sub("", os.fsdecode(data)))), _MOST_WORDS):
            places = [os.path.expanduser(word)] if word[0] in "/~" else []  # noqa: PTH111
            if beside:  # As in "$(dirname $0)/load.txt" and "$HERE/load.txt".
                places.append(f"{path.parent}/{word.removeprefix('*/').lstrip('/')}")
            for place in map(os.path.normpath, places):
                if "*" not in place:
                    named.update([place] if is_file(Path(place)) else [])
                elif Path(place).name.strip("*") and not is_installed(place):
                    fitting.update(islice(glob.iglob(place), _MOST_MATCHES))  # noqa: PTH207
    if beside and path.suffix == ".py":
        with suppress(InputError):
            files = Files(path.parent)
            named.update(str(files.path(name)) for name in files.code(path.name) if name.endswith(".py"))
    return named, fitting


def _words(text: str) -> Iterator[str]:
    """The words that could be paths, with a star for each part that is filled in."""
    text = _BLANK.sub("*", _HOME.sub("~", text))
    words = (*_QUOTED.findall(text), *_WORD.findall(text))
    return (word for word in words if re.search(r"[./]", word) and re.search(r"[^\W\deE]", word))
