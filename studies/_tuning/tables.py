"""A tuning's trials as a table, and its settings as a study file gives them."""

from statistics import fmean
from typing import Any

from studies._file.source import dump
from studies._model.output import flat
from studies._model.study import ISLANDS
from studies._record.record import Record
from studies._record.table import Rows, apart, tabulated
from studies._support.grouping import grouped

_SCORED = ("state", "score", "runs")


def trial_rows(record: Record) -> Rows:
    """A row for each trial: its score, its settings, its largest violation, and the means of its outputs."""
    space, rows = record.trial_space, []
    ours = list(apart(dict.fromkeys(["number", "variant", *_SCORED]), "trial", space))
    ended = record.details(run for run in record.runs if record.of_algorithm and run.best is not None)
    entries = grouped(ended, lambda entry: entry.variant)
    for number, trial in sorted(record.trials.items()):
        scored = (getattr(record.scores.get(number), key, None) for key in _SCORED)
        own = dict(zip(ours, [number, trial.variant, *scored], strict=True))
        runs = entries.get(trial.variant, [])
        numbers = (it for run in runs for it in flat(run.outputs).items() if isinstance(it[1], int | float))
        means = {name: fmean(x for _, x in it) for name, it in grouped(numbers, lambda it: it[0]).items()}
        means = apart(means, "outputs", ours, space)
        violations = [run.violation or 0.0 for run in runs if run.constraints or run.violation]
        violation = apart({"violation": max(violations)} if violations else {}, "trial", space, means)
        rows.append([own, {name: trial.params.get(name) for name in space}, violation, means])
    return tabulated(rows, ours, space)


def as_study_file(given: dict[str, Any]) -> str:
    """A variant's settings as YAML, to be pasted."""
    keys: dict[str, dict[str, Any]] = {"settings": {}}
    for name, value in given.items():
        part = "islands" if name.startswith(ISLANDS) else "settings"
        keys.setdefault(part, {})[name.removeprefix(ISLANDS)] = value
    return dump(keys)
