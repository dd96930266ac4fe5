"""A tuning's trials as a table, and its settings as a study file gives them."""

from typing import Any

from studies._file.source import dump
from studies._model.study import ISLANDS
from studies._record.record import Record
from studies._record.table import Rows, beside

_SCORED = ("state", "score", "runs")


def trial_rows(record: Record) -> Rows:
    """A row for each trial, with its score and its settings."""
    ours = beside(dict.fromkeys(record.trial_space), dict.fromkeys(["number", "variant", *_SCORED]), "trial")
    yield [*list(ours)[len(record.trial_space) :], *record.trial_space]
    for number, trial in sorted(record.trials.items()):
        scored = (getattr(record.scores.get(number), key, None) for key in _SCORED)
        yield [number, trial.variant, *scored, *map(trial.params.get, record.trial_space)]


def as_study_file(given: dict[str, Any]) -> str:
    """A variant's settings as YAML, to be pasted."""
    keys: dict[str, dict[str, Any]] = {"settings": {}}
    for name, value in given.items():
        part = "islands" if name.startswith(ISLANDS) else "settings"
        keys.setdefault(part, {})[name.removeprefix(ISLANDS)] = value
    return dump(keys)
