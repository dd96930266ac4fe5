"""What `studies.tune` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from studies._model.callable_target import CallableTarget
from studies._record.record import Record
from studies._record.summary import recommendation


@dataclass(frozen=True)
class Tuned:
    """The outcome of a tuning."""

    settings: dict[str, Any]
    """The settings to use, as the target takes them. They are the default's if nothing beat it."""
    verdict: str
    """The conclusion in words."""
    proved: bool
    """Whether fresh runs proved a gain over the default, at the 2.5% level."""
    runs: Any = field(repr=False)
    """A pandas frame with a row for each run."""
    trials: Any = field(repr=False)
    """A pandas frame with a row for each set of settings that was tried."""
    folder: Path | None
    """Where the journal and the report are, if `out` was given."""


def tuned(record: Record, target: CallableTarget, folder: Path | None) -> Tuned:
    """The result of a finished tuning."""
    from studies._record.frames import frame  # The search need not wait for pandas to import.

    tuning = record.tuning
    assert tuning is not None
    proved = any(row["holds"] for row in tuning["validation"])
    tables = frame(record, "runs"), frame(record, "trials")
    return Tuned(target.decoded(tuning["settings"]), recommendation(record), proved, *tables, folder)
