"""`hinosf choose`: another point from the fronts of a study, at the cost of no evaluation."""

from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from hinosf import InputError
from hinosf.internal import unknown
from studies._analysis.choice import choice_for
from studies._record.record import Record


def choose(folder: Path, words: list[str], problem: str | None) -> str:
    """The chosen point of each front, as text. `words` are `--prefer A B N`, any number of times."""
    record, judgements = Record.read(folder), _judgements(words)
    if problem is not None and problem not in record.problems:
        raise InputError(unknown("problem", problem, record.problems), key="--problem")
    named = {name for judgement in judgements for name in judgement[:2]}
    fitting = [label for label, it in record.problems.items() if named <= set(it.definition.aims.labels)]
    found = [
        choice_for(record, it, judgements) for it in ([problem] if problem else fitting or record.problems)
    ]
    if not any(found):
        raise InputError(
            "has no front: that needs a finished run with `objectives` and a feasible point", folder
        )
    return "\n\n".join(map(str, filter(None, found)))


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
