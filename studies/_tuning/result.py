"""What `studies.tune` returns."""

from collections.abc import Sequence
from typing import Any

from hinosf import InputError
from studies._model.study import ProblemSpec
from studies._record.record import Record
from studies._result import StudyResult


class Tuned(StudyResult):
    """The outcome of a tuning."""

    def __init__(self, record: Record, problems: Sequence[ProblemSpec] = ()) -> None:
        super().__init__(record, problems)
        if (tuning := record.tuning) is None:
            raise InputError("holds no finished tuning; studies.open reads any study", record.folder)
        self.settings: dict[str, Any] = self._as_given(next(iter(record.problems)), dict(tuning.settings))
        """The settings to use, as the target takes them. They are the default's if nothing beat it."""
        self.proved: bool = any(row.holds and row.variant == tuning.recommended for row in tuning.validation)
        """Whether fresh runs proved a gain over the default, at the 2.5% level."""
