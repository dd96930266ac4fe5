"""The log of a run's slow evaluations, from which a resumed run takes them instead of paying again."""

import json
import os
from collections.abc import Hashable
from contextlib import closing
from pathlib import Path
from typing import Any

from hinosf import Evaluation
from studies._model.study import Job
from studies._record.journal import Appender, Entry, entries, writing
from studies._record.unfinished import EVALUATIONS, file_stem


def evaluation_keys(evaluation: Evaluation) -> Entry:
    """An evaluation as keys of a log entry. JSON has no NaN or infinity, so those become text."""
    details = {
        "constraints": list(evaluation.constraints.items()),  # As pairs, since a name may be a number.
        "limits": list(evaluation.limits.items()),
        "outputs": evaluation.outputs,
        "gradient": evaluation.gradient,
    }
    keys = {"value": evaluation.value, "violation": evaluation.violation}
    text = json.dumps(
        keys | {name: part for name, part in details.items() if part}, default=_plain, skipkeys=True
    )
    return dict(json.loads(text, parse_constant=lambda word: str(float(word))))


def evaluation_from(entry: Entry) -> Evaluation:
    """The evaluation that a log entry holds."""
    return Evaluation(
        value=float(entry["value"]),
        violation=float(entry["violation"]),
        constraints={name: float(value) for name, value in entry.get("constraints", ())},
        outputs=entry.get("outputs", {}),
        failure=entry["failure"]["cause"] if "failure" in entry else None,
        limits={name: (float(low), float(high), off) for name, (low, high, off) in entry.get("limits", ())},
        gradient=tuple(map(float, entry["gradient"])) if "gradient" in entry else None,
    )


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


class EvaluationLog:
    """One run's file in `evaluations/`."""

    def __init__(self, folder: Path, job: Job) -> None:
        self.name = f"{EVALUATIONS}/{file_stem(job)}.jsonl"
        self._path = folder / self.name
        self._deterministic = job.problem.definition.get("deterministic", False)
        self._earlier: dict[Hashable, Entry] | None = None

    def exists(self) -> bool:
        return self._path.exists()

    def replay(self, island: int, index: int, x: Any) -> Entry | None:
        """What an earlier command found at this point, if it was logged.

        The search may have changed since, and ask for other points. An evaluation's seed follows from its
        index, so that must be the same too, unless the problem is deterministic.
        """
        if self._earlier is None:
            logged = (entry for _, _, entry in (entries(self._path) if self.exists() else ()))
            self._earlier = {self._key(one["island"], one["index"], one["x"]): one for one in logged}
        entry = self._earlier.pop(self._key(island, index, x), None)
        if entry and entry["index"] != index:
            self.append(entry := entry | {"index": index})
        return entry

    def append(self, entry: Entry) -> None:
        with writing(self._path):
            self._path.parent.mkdir(exist_ok=True)
        # Opened each time, as more runs can be under way than a process may have open files.
        with closing(Appender(self._path, syncs_at_close=False)) as log:
            log.append(entry)

    def sync(self) -> None:
        """Make what was appended outlive the machine. This waits for the disk."""
        with writing(self._path), self._path.open("rb") as file:
            os.fsync(file.fileno())

    def _key(self, island: int, index: int, x: Any) -> Hashable:
        return island, None if self._deterministic else index, json.dumps(x)
