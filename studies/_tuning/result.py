"""What `studies.tune` returns."""

from collections.abc import Callable
from typing import Any

from hinosf import InputError
from studies._aspect import Answer
from studies._record.record import Record
from studies._result import StudyResult


class Tuned(StudyResult):
    """The outcome of a tuning."""

    def __init__(self, record: Record, decoded: Callable[[dict[str, Any]], dict[str, Any]] = dict) -> None:
        """`decoded` turns the journal's settings into those that the target takes."""
        super().__init__(record)
        if (tuning := record.tuning) is None:
            raise InputError("holds no finished tuning; studies.open reads any study", record.folder)
        self.settings: dict[str, Any] = decoded(tuning.settings)
        """The settings to use, as the target takes them. They are the default's if nothing beat it."""
        self.proved: bool = any(row.holds and row.variant == tuning.recommended for row in tuning.validation)
        """Whether fresh runs proved a gain over the default, at the 2.5% level."""
        if self.x is not None:
            self._answer = Answer(self.settings, self.fun)
