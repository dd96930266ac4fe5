"""What a run leaves on disk as it goes: its checkpoint, and the log of its slow evaluations."""

import pickle
from contextlib import closing
from pathlib import Path
from typing import Any

from studies._model.seeds import digest
from studies._model.study import Job
from studies._record.journal import Appender, Entry, entries, replace_file, writing
from studies._support.versions import versions

_CHECKPOINTS, _EVALUATIONS = "checkpoints", "evaluations"


def _files_of(folder: Path, label: str) -> list[Path]:
    return [
        path
        for part in (_CHECKPOINTS, _EVALUATIONS)
        for path in (folder / part).glob(f"{digest(label)[:8]}-*")
    ]


def has_progress(folder: Path, label: str) -> bool:
    return bool(_files_of(folder, label))


def forget_problem(folder: Path, label: str) -> None:
    for path in _files_of(folder, label):
        path.unlink()


def forget_failures(folder: Path, label: str) -> None:
    """Forget each run that logged only failures. Replayed, they would hide that their cause is gone."""
    for log in _files_of(folder, label):
        if log.suffix == ".jsonl" and all("failure" in entry for _, _, entry in entries(log)):
            (folder / _CHECKPOINTS / f"{log.stem}.pickle").unlink(missing_ok=True)
            log.unlink()


def _stem(job: Job) -> str:
    return f"{digest(job.problem.label)[:8]}-{job.identity}"


class Checkpoint:
    """Only a cache: without it the run starts again, replays its log, and ends at the same result."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._path = folder / _CHECKPOINTS / f"{_stem(job)}.pickle"
        self._stamp = digest([versions()[name] for name in ("hinosf", "python", "numpy", "scipy")]).encode()

    def load(self) -> Any:
        try:
            stamp, _, data = self._path.read_bytes().partition(b"\n")
            return pickle.loads(data) if stamp == self._stamp else None
        except Exception:  # It is missing, or was cut short when the power failed.
            return None

    def save(self, state: Any) -> None:
        with writing(self._path):
            self._path.parent.mkdir(exist_ok=True)
        replace_file(self._path, self._stamp + b"\n" + pickle.dumps(state))

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)


class EvaluationLog:
    def __init__(self, folder: Path, job: Job) -> None:
        self.name = f"{_EVALUATIONS}/{_stem(job)}.jsonl"
        self._path = folder / self.name
        self._earlier: dict[tuple[int, int], Entry] | None = None

    def exists(self) -> bool:
        return self._path.exists()

    def replay(self, island: int, index: int, x: Any) -> Entry | None:
        """What an earlier command found for this evaluation, provided that it was of the same point."""
        if self._earlier is None:
            logged = entries(self._path) if self.exists() else ()
            self._earlier = {(entry["island"], entry["index"]): entry for _, _, entry in logged}
        entry = self._earlier.pop((island, index), None)
        return entry if entry and entry["x"] == x else None

    def append(self, entry: Entry) -> None:
        with writing(self._path):
            self._path.parent.mkdir(exist_ok=True)
        # Opened each time, as more runs can be under way than a process may have open files.
        with closing(Appender(self._path)) as log:
            log.append(entry)
