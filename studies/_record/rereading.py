"""Logged evaluations as another question reads them: with its objectives and limits, if they fit it."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from hinosf import Evaluation, InputError
from studies._model.definitions import Definition
from studies._model.reading import UNREAD, Reading
from studies._model.study import ProblemSpec
from studies._model.variables import is_same
from studies._record.entries import RunEntry
from studies._record.evaluation_log import EXCLUDED, REREAD, evaluation_from, evaluation_keys, judged_keys
from studies._record.journal import Entry

_OF_A_READING = ("value", "violation", "constraints", "limits", "outputs", "objectives", EXCLUDED)


def reread(entries: list[Entry], earlier: Definition, spec: ProblemSpec) -> list[Entry]:
    """The entries, which a problem with the earlier keys has logged, under this problem's question."""
    before, now, forbidden, found = Reading.of(earlier), spec.reading, spec.forbidden(), []
    for entry in entries:
        keys = {key: it for key, it in entry.items() if key not in _OF_A_READING} | {REREAD: True}
        evaluation = replace(evaluation_from(entry), failure=UNREAD if keys.pop("unread", None) else None)
        try:
            if "failure" not in entry:
                evaluation = before.unread(evaluation)
                evaluation = _judged(evaluation, now, entry.get("several", ()))
            call = spec.call(entry)
            if not _is_same_point((place := spec.place(call))["x"], entry["x"]):
                raise InputError("it lies between the values that its variables take")
            keys |= place | {"x": entry["x"]}
            if forbidden and forbidden(call.cell):
                raise InputError("it is forbidden")
        except InputError as error:
            keys[EXCLUDED] = error.cause
        found.append(keys | evaluation_keys(evaluation) | ({"unread": True} if evaluation.failure else {}))
    return found


def reread_run(run: RunEntry, earlier: Definition, spec: ProblemSpec) -> RunEntry:
    """The run of an algorithm under this problem's limits. It raises InputError if they cannot be applied."""
    if run.best is None or run.cut_short:
        return run
    constraints = {it.name: math.nan if it.value is None else it.value for it in run.constraints}
    ranges: dict[Any, Any] = {
        it.name: (-math.inf if it.low is None else it.low, math.inf if it.high is None else it.high, 0.0)
        for it in run.constraints
    }
    unread = Reading.of(earlier).unread(Evaluation(run.best, 0.0, constraints, run.outputs, limits=ranges))
    try:
        judged = _judged(unread, spec.reading, run.several)
    except InputError as error:
        cause = f"the runs on {spec.label} cannot be judged anew: one {error.cause}. Choose another --out"
        raise InputError(cause) from None
    return RunEntry.model_validate(run.stored | {"outputs": {}} | judged_keys(judged))


def _judged(unread: Evaluation, reading: Reading, several: Collection[str]) -> Evaluation:
    for name in set(map(str.lower, several)) & set(map(str.lower, reading.output.limits)):
        raise InputError(f"gave {name} several times, and only the last was logged")
    return reading.read(unread)


def _is_same_point(a: Any, b: Any) -> bool:
    """Whether two stored points are equal, but for a logarithm's rounding."""
    a, b = (it if isinstance(it, dict) else dict(enumerate(it)) for it in (a, b))
    return a.keys() == b.keys() and all(is_same(it, b[name]) for name, it in a.items())
