"""The problems that hinosf itself provides."""

import os
from pathlib import Path
from typing import Any

from hinosf import Problem
from hinosf.problems import cycle_cover, function, load


def built_in(definition: dict[str, Any], folder: Path) -> Problem:
    """A test function, or a kind's instance whose file's name starts at `folder`."""
    keys = dict(definition)
    if "function" in keys:
        return function(keys.pop("function"), **keys)
    if "cube" in keys:
        return cycle_cover(keys["cube"])
    return load(keys.pop("kind"), os.path.normpath(folder / keys.pop("file")), **keys)
