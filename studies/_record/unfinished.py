"""What a run leaves on disk as it goes: its checkpoint, and the log of its slow evaluations."""

import pickle
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from studies._model.seeds import digest
from studies._model.study import Job
from studies._record.journal import entries, replace_file, writing
from studies._support.versions import code_fingerprint, versions

_CHECKPOINTS, EVALUATIONS, _KEPT = "checkpoints", "evaluations", "kept"


def file_name(text: str) -> str:
    """The text itself if it is safe as a file's name; otherwise a likeness of it that no other text has."""
    safe = re.sub(r"[^\w .,=+-]", "_", text).strip(". ").encode()[:120].decode(errors="ignore")
    return text if safe == text else f"{safe or 'study'}-{digest(text)[:8]}"


def kept_folder(folder: Path, label: str) -> Path:
    """Where the working folders of the problem's runs are saved."""
    return folder / _KEPT / file_name(label)


def _files_of(folder: Path, label: str) -> list[Path]:
    return [
        path
        for part in (_CHECKPOINTS, EVALUATIONS)
        for path in (folder / part).glob(f"{digest(label)[:8]}-*")
    ]


def has_progress(folder: Path, label: str) -> bool:
    """Whether any run of the problem has left a checkpoint or a log."""
    return bool(_files_of(folder, label))


def has_logs(folder: Path, label: str) -> bool:
    return any(path.suffix == ".jsonl" for path in _files_of(folder, label))


def checkpointed(folder: Path) -> set[str]:
    """The stems of the runs that have a checkpoint."""
    return {path.stem for path in (folder / _CHECKPOINTS).glob("*.pickle")}


def checkpoint_of(log: Path) -> Path:
    """The checkpoint of the run that has this log."""
    return log.parents[1] / _CHECKPOINTS / f"{log.stem}.pickle"


def set_aside(folder: Path) -> Path | None:
    """Move away what runs left in a folder whose journal is gone, and return where to.

    Nothing says any more which code and which files those evaluations came from.
    """
    shutil.rmtree(folder / _CHECKPOINTS, ignore_errors=True)
    if not (left := [path for path in (folder / EVALUATIONS, folder / _KEPT) if path.exists()]):
        return None
    with writing(folder):
        aside = Path(tempfile.mkdtemp(prefix="without-journal-", dir=folder))
        for path in left:
            path.rename(aside / path.name)
    return aside


def forget_problem(folder: Path, label: str) -> None:
    """Delete the checkpoints, logs and kept folders of the problem's runs."""
    shutil.rmtree(kept_folder(folder, label), ignore_errors=True)
    for path in _files_of(folder, label):
        path.unlink()


def forget_failures(folder: Path, label: str) -> None:
    """Forget each run that logged only failures. Replayed, they would hide that their cause is gone."""
    for log in _files_of(folder, label):
        if log.suffix == ".jsonl" and all("failure" in entry for _, _, entry in entries(log)):
            checkpoint_of(log).unlink(missing_ok=True)
            log.unlink()


def file_stem(job: Job) -> str:
    """The name that a run's files share."""
    return stem(job.problem.label, job.identity)


def stem(label: str, identity: str) -> str:
    """It starts with a hash of the problem's label, by which all of a problem's files are found."""
    return f"{digest(label)[:8]}-{identity}"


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
