"""A tuning's trials as a table, and its settings as a study file gives them."""

from collections import defaultdict
from statistics import fmean
from typing import Any

from studies._file.source import dump
from studies._model.output import flat
from studies._model.study import ISLANDS
from studies._record.record import Record
from studies._record.table import Rows, beside, tabulated

_SCORED = ("state", "score", "runs")


def trial_rows(record: Record) -> Rows:
    """A row for each trial: its score, its settings, its largest violation, and the means of its outputs."""
    space, results = record.trial_space, _results(record)
    ours = list(beside({}, dict.fromkeys(["number", "variant", *_SCORED]), "trial", space))
    rows = []
    for number, trial in sorted(record.trials.items()):
        scored = (getattr(record.scores.get(number), key, None) for key in _SCORED)
        own = dict(zip(ours, [number, trial.variant, *scored], strict=True))
        violations, outputs = results[trial.variant]
        means = beside({}, {name: fmean(it) for name, it in outputs.items()}, "outputs", [*ours, *space])
        violation = beside(
            {}, {"violation": max(violations)} if violations else {}, "trial", [*space, *means]
        )
        rows.append([own, {name: trial.params.get(name) for name in space}, violation, means])
    return tabulated([*ours, *space], rows)


def _results(record: Record) -> dict[str, tuple[list[float], dict[str, list[float]]]]:
    """By an algorithm's variant: its runs' violations if they have limits, and their numeric outputs."""
    results: dict[str, tuple[list[float], dict[str, list[float]]]] = defaultdict(
        lambda: ([], defaultdict(list))
    )
    for entry in record.details(run for run in record.runs if record.of_algorithm and run.best is not None):
        violations, outputs = results[entry.variant]
        violations += [entry.violation or 0.0] if entry.constraints or entry.violation else []
        for name, it in flat(entry.outputs).items():
            if isinstance(it, int | float):
                outputs[name].append(it)
    return results


def as_study_file(given: dict[str, Any]) -> str:
    """A variant's settings as YAML, to be pasted."""
    keys: dict[str, dict[str, Any]] = {"settings": {}}
    for name, value in given.items():
        part = "islands" if name.startswith(ISLANDS) else "settings"
        keys.setdefault(part, {})[name.removeprefix(ISLANDS)] = value
    return dump(keys)
