"""`hinosf choose`: another point from the fronts of a study, at the cost of no evaluation."""

from contextlib import closing, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from hinosf import InputError
from hinosf.internal import unknown
from studies._fronts.choice import ChosenPoint, choice_for
from studies._record.entries import ChoiceEntry
from studies._record.folder import JournalWriter, locked
from studies._record.journal import JOURNAL, Appender
from studies._record.record import Record
from studies._support.console import say
from studies._support.errors import StudyError


def choose(folder: Path, words: list[str], problem: str | None) -> str:
    """The chosen point of each front, as text. `words` are `--prefer A B N`, any number of times."""
    record, judgements = Record.read(folder), _judgements(words)
    if problem is not None and problem not in record.problems:
        raise InputError(unknown("problem", problem, record.problems), key="--problem")
    named = {name for judgement in judgements for name in judgement[:2]}
    fronts = {label: it.definition.parsed_objectives.labels for label, it in record.problems.items()}
    labels = [problem] if problem else [it for it in fronts if named <= set(fronts[it])] or list(fronts)
    if not (found := list(filter(None, (choice_for(record, it, judgements) for it in labels)))):
        cause = "has no front: that needs a finished run with `objectives` and a feasible point"
        raise InputError(cause, folder)
    if judgements:
        _record(folder, found)
    return "\n\n".join(map(str, found))


def _record(folder: Path, chosen: list[ChosenPoint]) -> None:
    """Journal the judgements, so that their points are the study's chosen designs from now on."""
    try:
        with locked(folder), closing(Appender(folder / JOURNAL)) as journal:
            writer = JournalWriter(Record.read(folder), journal)
            for it in chosen:
                writer.write(ChoiceEntry(problem=it.problem.label, prefer=it.judgements))
    except (InputError, StudyError):
        say(f"warning: {folder} is in use or cannot be written to, so its report keeps its own choice")


def _judgements(words: list[str]) -> list[list[Any]]:
    groups = [words[i : i + 4] for i in range(0, len(words), 4)]
    for group in groups:
        if len(group) != 4 or group[0] != "--prefer":
            raise InputError(
                f"expected --prefer with two objectives and a number from 1 to 9, got {' '.join(group)!r}"
            )
    return [[first, second, _number(times)] for _, first, second, times in groups]


def _number(word: str) -> Any:
    with suppress(ValueError, ZeroDivisionError):
        return float(Fraction(word))
    return word
