"""What a run leaves on disk as it goes: its checkpoint, and the log of its slow evaluations."""

import itertools
import pickle
import re
import shutil
import tempfile
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any

from studies._model.seeds import digest
from studies._model.study import Job
from studies._record.journal import entries, replace_file, writing
from studies._support.versions import code_fingerprint, versions

_CHECKPOINTS, EVALUATIONS, _KEPT = "checkpoints", "evaluations", "kept"
_SUPERSEDED = "superseded"


def file_name(text: str) -> str:
    """The text itself if it is safe as a file's name; otherwise a likeness of it that no other text has."""
    safe = re.sub(r"[^\w .,=+-]", "_", text).strip(". ").encode()[:120].decode(errors="ignore")
    return text if safe == text else f"{safe or 'study'}-{digest(text)[:8]}"


def kept_folder(folder: Path, label: str) -> Path:
    """Where the working folders of the problem's runs are saved."""
    return folder / _KEPT / file_name(label)


def _files_of(folder: Path, label: str) -> list[Path]:
    pattern = stem(label, "*")
    return [*(folder / _CHECKPOINTS).glob(pattern), *(folder / EVALUATIONS).glob(pattern)]


def has_progress(folder: Path, label: str) -> bool:
    """Whether any run of the problem has left a checkpoint or a log, other than of failures alone."""
    paths = _files_of(folder, label)
    return bool({path.stem for path in paths} - {path.stem for path in paths if _has_only_failures(path)})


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


def supersede(folder: Path, paths: Iterable[Path]) -> Path | None:
    """Move logs and kept folders to a new folder in `superseded/`, where no run looks, and return that."""
    if not (found := [path for path in paths if path.exists()]):
        return None
    with writing(folder / _SUPERSEDED):
        numbered = (folder / _SUPERSEDED / str(number) for number in itertools.count(1))
        aside = next(path for path in numbered if not path.exists())
        for path in found:
            (aside / path.parent.name).mkdir(parents=True, exist_ok=True)
            path.rename(aside / path.parent.name / path.name)
    return aside


def wherever_it_is(folder: Path, name: str) -> str:
    """A log's name, or its name in `superseded/` if a later command has moved it there."""
    if (folder / name).exists():
        return name
    return next((str(it.relative_to(folder)) for it in (folder / _SUPERSEDED).glob(f"*/{name}")), name)


def drop_checkpoints(folder: Path, label: str) -> None:
    """Have the problem's unfinished runs start again from their logs."""
    for path in _files_of(folder, label):
        if path.suffix == ".pickle":
            path.unlink()


def supersede_problem(folder: Path, label: str) -> Path | None:
    """Put away the logs and kept folders of a problem that has changed, and return where they are."""
    drop_checkpoints(folder, label)
    return supersede(folder, [*_files_of(folder, label), kept_folder(folder, label)])


def supersede_failures(folder: Path, label: str, spared: Container[str] = ()) -> None:
    """Put away each log that has only failures. Replayed, they would hide that their cause is gone."""
    logs = (path for path in _files_of(folder, label) if f"{EVALUATIONS}/{path.name}" not in spared)
    for log in (failed := [path for path in logs if _has_only_failures(path)]):
        checkpoint_of(log).unlink(missing_ok=True)
    supersede(folder, failed)


def _has_only_failures(path: Path) -> bool:
    """Whether a file is the log of a run that has no value yet, under this budget or a lower one."""
    has_earlier = path.stem.endswith(".earlier") or path.with_suffix(".earlier.jsonl").exists()
    return path.suffix == ".jsonl" and not has_earlier and all("failure" in it for _, _, it in entries(path))


def file_stem(job: Job) -> str:
    """The name that a run's files share."""
    return stem(job.problem.label, job.identity)


def stem(label: str, identity: str) -> str:
    """The name of a run's files. It starts with a hash of the problem's label, to find them by."""
    return f"{digest(label)[:8]}-{identity}"


class Checkpoint:
    """A run's pickled state, stamped with the code that wrote it. Other code passes it over.

    It is only a cache: without it the run starts again, and replays its log.
    """

    def __init__(self, folder: Path, job: Job) -> None:
        self.path = folder / _CHECKPOINTS / f"{file_stem(job)}.pickle"
        libraries = [versions()[name] for name in ("python", "numpy", "scipy")]
        self._stamp = digest(code_fingerprint(), libraries).encode()

    def load(self) -> Any:
        try:
            stamp, _, data = self.path.read_bytes().partition(b"\n")
            return pickle.loads(data) if stamp == self._stamp else None
        except Exception:  # It is missing, or was cut short when the power failed.
            return None

    def save(self, pickled: bytes) -> None:
        with writing(self.path):
            self.path.parent.mkdir(exist_ok=True)
        replace_file(self.path, self._stamp + b"\n" + pickled, durable=False)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
