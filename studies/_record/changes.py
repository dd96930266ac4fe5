"""How two entries of a problem or a variant differ in what their results mean, in words."""

import json
import os
import re
from collections.abc import Container, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from studies._model.definitions import AlgorithmDefinition, KindDefinition, OwnDefinition
from studies._model.output import CONSTRAINT
from studies._record.entries import RecordedProblem, RecordedVariant
from studies._support.passwords import MASK

HANDLING_KEYS = ("on_failure", "retries", "evaluation_timeout", "keep", "prefer")
"""The keys of a problem that change no value, and so may be changed between runs."""

_QUESTION_KEYS = (
    *("variables", "bounds", "integrality", "forbidden", "start", "known"),
    *("maximize", "objectives", "reference", "cases", "over_cases"),
)
_WithFiles = RecordedProblem | RecordedVariant
_SHOWN = 80  # Characters of a value, from a little before the first that differs.
_END_OF_LABEL = re.compile(r" \((?:Python|[0-9a-f]{12})\)'*")  # A stored label may end in a hash.


def variant_changes(old: RecordedVariant, new: RecordedVariant) -> Iterator[str]:
    """How two entries of one variant differ."""
    yield from differences(f"{old.label}'s ", old.given, new.given)
    yield from _changed_files(old, new, ())


def problem_changes(old: RecordedProblem, new: RecordedProblem, own: Container[str]) -> Iterator[str]:
    """How two entries of one problem differ. `own` has the files and values that the code alters itself."""
    yield from model_changes(old, new, own)
    yield from question_changes(old, new, own)
    yield from budget_changes(old, new)


def budget_changes(old: RecordedProblem, new: RecordedProblem) -> Iterator[str]:
    """The change to the limit on evaluations, if there is one."""
    before, now = ({"evaluations": it.budget.evaluations} for it in (old, new))
    return differences(f"{old.label}'s budget.", before, now)


def model_changes(old: RecordedProblem, new: RecordedProblem, own: Container[str]) -> Iterator[str]:
    """The changes after which an evaluation of one point might give other outputs."""
    (before, asked), (now, asks) = _parts(old, new), _parts(new, old)
    # An output with a limit gets a rule only once its matches differ, so earlier values hold under any.
    now["output"]["take"] = {
        name: rule
        for name, rule in now["output"]["take"].items()
        if name in before["output"]["take"]
        or not (rule == "last" or name in asks.get("limits", ()) or name.startswith(CONSTRAINT))
    }
    yield from differences(f"{old.label}'s ", before, now)
    if not isinstance(new.definition, KindDefinition) or [*old.inputs.values()] != [*new.inputs.values()]:
        dropped = set(map(os.path.normpath, texts(asked.get("cases")))) - new.inputs.keys()
        yield from _changed_files(old, new, own, {*dropped, *_known_files(old)})
    yield from changed_hashes(old.captured | old.former_inputs, new.captured | new.inputs, own)


def question_changes(old: RecordedProblem, new: RecordedProblem, own: Container[str]) -> Iterator[str]:
    """The changes to a user's ranges, limits, objectives, start and cases."""
    owner = "" if isinstance(new.definition, AlgorithmDefinition) else f"{old.label}'s "
    (_, before), (_, now) = _parts(old, new), _parts(new, old)
    if before.pop("cases", None) != now.pop("cases", None):
        were, are = ([it.label for it in side.definition.cases] for side in (old, new))
        changes = [f"the case {it} was added" for it in are if it not in were]
        changes += [f"the case {it} was dropped" for it in were if it not in are]
        yield from changes or [f"{owner}cases have another order"]
    yield from differences(owner, before, now)
    yield from changed_hashes(_known_files(old), new.inputs, own)


def _parts(problem: RecordedProblem, other: RecordedProblem) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of a problem's model and of its question, as they are compared with another's.

    An instance's hash stands for its path, so that it can be moved.
    """
    keys = {key: it for key, it in problem.definition.stored.items() if key not in ("file", *HANDLING_KEYS)}
    if problem.captured and other.captured:
        keys = json.loads(_END_OF_LABEL.sub("", json.dumps(keys)))
    output, budget = {"take": {}} | keys.get("output", {}), problem.budget.model_dump(exclude={"evaluations"})
    model: dict[str, Any] = keys | {"output": output, "parallel": problem.parallel, "budget": budget}
    question: dict[str, Any] = {}
    if isinstance(problem.definition, OwnDefinition):
        question = {"maximize": False, "over_cases": "mean"}
        question |= {key: model.pop(key) for key in _QUESTION_KEYS if key in keys}
        question |= {"limits": output.pop("limits", {}), "output": {"value": output.pop("value", "value")}}
        question["budget"] = {key: budget.pop(key) for key in ("target", "patience")}
        question["cases"] = [it["given"] for it in question.get("cases", ())] or None
        if variables := question.get("variables") or question.get("bounds"):
            model["variables"] = [{"name": it.get("name", i)} for i, it in enumerate(variables)]
    return model, question


def _known_files(problem: RecordedProblem) -> dict[str, str]:
    """The hashes of the tables that `known` names, itself or by their folders."""
    named = {Path(it).name for it in texts(problem.definition.known)}
    return {name: it for name, it in problem.inputs.items() if named & set(Path(name).parts[-2:])}


def former_inputs(old: RecordedProblem, new: RecordedProblem) -> dict[str, str]:
    """The hashes of the files that the old entry's evaluations may have read, and that the new one lacks."""
    excluded = _known_files(old) | new.inputs
    return {name: it for name, it in (old.former_inputs | old.inputs).items() if name not in excluded}


def texts(data: Any) -> Iterator[str]:
    """Each text in plain data."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from texts(item)


def changed_hashes(old: dict[str, str], new: dict[str, str], own: Container[str]) -> Iterator[str]:
    """Each name that has another hash, among those that both sides have."""
    for name, hashed in old.items():
        if new.get(name, hashed) != hashed and name not in own:
            yield f"{name} changed"


def _changed_files(
    old: _WithFiles, new: _WithFiles, own: Container[str], spared: Container[str] = ()
) -> Iterator[str]:
    for name, hashed in old.inputs.items():
        is_same_code = name in old.code and old.code[name] == new.code.get(name)
        if new.inputs.get(name) != hashed and not (is_same_code or name in own or name in spared):
            yield f"{name} changed" if name in new.inputs else f"{name} is no longer an input"


def differences(prefix: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Each innermost key whose value has changed, with both values."""
    for key in old | new:
        before, now = old.get(key), new.get(key)
        if _is_same(before, now):
            continue
        sides = [_by_key(it) for it in (before, now)]
        inner = list(differences(f"{prefix}{key}.", *sides)) if None not in sides else []  # type: ignore[arg-type]
        if inner and ((before and now) or isinstance(before or now, dict)):
            yield from inner
        elif None not in sides and before and now:
            yield f"{prefix}{key} were {', '.join(sides[0] or ())} and are now {', '.join(sides[1] or ())}"
        else:
            texts = ["unset" if it is None else json.dumps(it, ensure_ascii=False) for it in (before, now)]
            alike = next((i for i, (a, b) in enumerate(zip_longest(*texts)) if a != b), 0)
            start = max(alike - _SHOWN // 2, 0) * (max(map(len, texts)) > _SHOWN)
            shown = [f"{'...' * bool(start)}{it[start : start + _SHOWN]}" for it in texts]
            yield f"{prefix}{key} was {shown[0]} and is now {shown[1]}"


def _by_key(value: Any) -> dict[str, Any] | None:
    """A value's parts by their keys, or a list of variables by their names or places. Else None."""
    if isinstance(value, list) and value and all(isinstance(it, dict) for it in value):
        return {
            str(it.get("name", i)): {k: v for k, v in it.items() if k != "name"} for i, it in enumerate(value)
        }
    return {} if value is None else value if isinstance(value, dict) else None


def _is_same(old: Any, new: Any) -> bool:
    """Whether two values are equal. What either has masked may be anything, and is checked otherwise."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_is_same, old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_is_same(it, new[key]) for key, it in old.items())
    if isinstance(old, str) and isinstance(new, str) and MASK in old + new:
        masked, other = (old, new) if MASK in old else (new, old)
        return bool(re.fullmatch(".+".join(map(re.escape, masked.split(MASK))), other, re.DOTALL))
    return bool(old == new)
