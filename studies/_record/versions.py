"""The versions of the presets and the baselines that made a record's results."""

from collections import Counter
from collections.abc import Iterator

from studies._model.study import HINOSF
from studies._record.entries import RunSummary
from studies._record.record import Record
from studies._support.console import counted
from studies._support.grouping import grouped


def solver_name(run: RunSummary) -> str:
    """What made the run, as far as versions go: a preset of HINO-SF, or another solver."""
    solver = run.settings.get("solver", HINOSF)
    return f"the {run.settings.get('preset', 'default')} preset" if solver == HINOSF else solver


def mixed_versions(record: Record) -> Iterator[str]:
    """A warning for each preset or baseline, if the results come from several versions."""
    for name, runs in grouped([] if record.of_algorithm else record.runs, solver_name).items():
        if len(counts := sorted(Counter(run.solver_version for run in runs).items())) > 1:
            parts = " and ".join(f"{counted(count, 'run')} of version {number}" for number, count in counts)
            yield f"These results mix versions of {name}: {parts}. For one version, use a new --out."
