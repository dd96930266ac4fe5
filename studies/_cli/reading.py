"""Reading a study for the command, which prints each warning about its files in one line."""

import warnings
from pathlib import Path

from hinosf.problems import InputWarning
from studies._file import reader
from studies._model.study import StudyPlan
from studies._support.console import say


def read_study(path: Path) -> StudyPlan:
    """The checked study. A mistake raises InputError."""
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        study = reader.read_study(path)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        say(f"warning: {message}")
    return study
