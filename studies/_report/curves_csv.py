"""exports/curves.csv: every run's curve, as IOHanalyzer reads a custom CSV file.

That reader puts the runs of an algorithm on a function side by side, by their evaluation counts, and loses
a run from its first missing count on. So those runs all get a row at the same counts.
"""

import io
import itertools
import math

import numpy as np

from studies._analysis.samples import representative_runs
from studies._record.entries import as_curve
from studies._record.record import Record
from studies._record.table import as_csv

_MOST_COUNTS = 60  # Of each run. A large study's file would otherwise grow with the square of its repeats.


def curves_csv(record: Record) -> bytes:
    """The file's content. A run that has nothing feasible yet is infinitely bad."""
    text = io.StringIO()
    text.write("evaluations,raw_y,function_id,algorithm_id,dimension,run_id\n")
    entries = record.details(representative_runs(record.runs))
    for (label, variant), group in itertools.groupby(entries, lambda entry: entry.key[:2]):
        problem, curves = record.problems[label], {entry.repeat: as_curve(entry.history) for entry in group}
        names = as_csv([[label, variant, problem.dimension]]).decode().removesuffix("\n")
        counts = _shared_counts(np.concatenate([spent for spent, _ in curves.values()]))
        for repeat, (spent, best) in curves.items():
            values = [repr(problem.sense.value(math.inf)).title(), *map(repr, best.tolist())]
            rows, end = np.searchsorted(spent, counts, "right").tolist(), f"{names},{repeat}\n"
            text.writelines(f"{count},{values[row]},{end}" for count, row in zip(counts, rows, strict=True))
    return text.getvalue().encode()


def _shared_counts(spent: np.ndarray) -> list[int]:
    """The counts at which any run improved, thinned evenly in their logarithm if they are many."""
    counts = np.unique(spent)
    if len(counts) > _MOST_COUNTS:
        wanted = np.geomspace(max(counts[0], 1), counts[-1], _MOST_COUNTS)
        counts = np.unique(counts[np.searchsorted(counts, wanted).clip(max=len(counts) - 1)])
    return list(map(math.floor, counts))
