"""What a run leaves on disk as it goes: its checkpoint, and the log of its slow evaluations."""

import pickle
from pathlib import Path
from typing import Any

from studies._model.seeds import digest
from studies._model.study import Job
from studies._record.journal import entries, replace_file, writing
from studies._support.versions import code_fingerprint, versions

_CHECKPOINTS, EVALUATIONS = "checkpoints", "evaluations"


def _files_of(folder: Path, label: str) -> list[Path]:
    return [
        path
        for part in (_CHECKPOINTS, EVALUATIONS)
        for path in (folder / part).glob(f"{digest(label)[:8]}-*")
    ]


def has_progress(folder: Path, label: str) -> bool:
    """Whether any run of the problem has left a checkpoint or a log."""
    return bool(_files_of(folder, label))


def forget_problem(folder: Path, label: str) -> None:
    """Delete the checkpoints and logs of the problem's runs."""
    for path in _files_of(folder, label):
        path.unlink()


def forget_failures(folder: Path, label: str) -> None:
    """Forget each run that logged only failures. Replayed, they would hide that their cause is gone."""
    for log in _files_of(folder, label):
        if log.suffix == ".jsonl" and all("failure" in entry for _, _, entry in entries(log)):
            (folder / _CHECKPOINTS / f"{log.stem}.pickle").unlink(missing_ok=True)
            log.unlink()


def file_stem(job: Job) -> str:
    """The name that a run's files share. It starts with a hash of the problem's label."""
    return f"{digest(job.problem.label)[:8]}-{job.identity}"


class Checkpoint:
    """A run's pickled state, stamped with the code that wrote it. Other code passes it over.

    It is only a cache: without it the run starts again, and replays its log.
    """

    def __init__(self, folder: Path, job: Job) -> None:
        self.path = folder / _CHECKPOINTS / f"{file_stem(job)}.pickle"
        self._stamp = digest(
            code_fingerprint(), [versions()[name] for name in ("python", "numpy", "scipy")]
        ).encode()

    def load(self) -> Any:
        try:
            stamp, _, data = self.path.read_bytes().partition(b"\n")
            return pickle.loads(data) if stamp == self._stamp else None
        except Exception:  # It is missing, or was cut short when the power failed.
            return None

    def save(self, pickled: bytes) -> None:
        with writing(self.path):
            self.path.parent.mkdir(exist_ok=True)
        replace_file(self.path, self._stamp + b"\n" + pickled)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
