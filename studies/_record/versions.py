"""The versions of the presets and the baselines that made a record's results."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from studies._model.study import HINOSF
from studies._record.entries import RunSummary
from studies._record.record import Record
from studies._support.console import counted


def solver_name(run: RunSummary) -> str:
    """What made the run, as far as versions go: a preset of HINO-SF, or another solver."""
    solver = run.settings.get("solver", HINOSF)
    return f"the {run.settings.get('preset', 'default')} preset" if solver == HINOSF else solver


def mixed_versions(record: Record) -> Iterator[str]:
    """A warning for each preset or baseline, if the results come from several versions."""
    counts: dict[str, Counter[int]] = defaultdict(Counter)
    for run in [] if record.of_algorithm else record.runs:
        counts[solver_name(run)][run.solver_version] += 1
    for name, runs in counts.items():
        if len(runs) > 1:
            parts = " and ".join(
                f"{counted(runs[number], 'run')} of version {number}" for number in sorted(runs)
            )
            yield f"These results mix versions of {name}: {parts}. For one version, use a new --out."
