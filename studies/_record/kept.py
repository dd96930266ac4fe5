"""The working folders that `keep` asks for: that of a run's best evaluation, and those of failed ones."""

import json
import math
import shutil
from pathlib import Path

from studies._model.study import Job
from studies._record.journal import Entry, writing
from studies._record.unfinished import file_name, kept_folder

_NOTE = "evaluation.json"
_MOST_FAILED = 20  # For each run. More would fill the disk, and say nothing new.


class KeptFolders:
    """One run's folder under `kept/`."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._job, self._wanted = job, job.problem.definition.own.keep
        self._noisy = job.problem.definition.own.noisy
        self._top = folder
        self._path = kept_folder(folder, job.problem.label) / file_name(f"{job.variant.label}-{job.repeat}")
        self._best: dict[str, Entry | None] = {}

    def keys(self) -> Entry:
        """What the run's entry in the journal says of them."""
        return (
            {"kept": self._path.relative_to(self._top).as_posix()}
            if self._wanted and self._path.exists()
            else {}
        )

    def allow_for_noise(self) -> None:
        """From now on keep the folder of the last evaluation, and not that of a lucky draw."""
        if not self._noisy and self._wanted and self._job.variant.islands:
            shutil.rmtree(self._path / "best", ignore_errors=True)
        self._noisy = True

    def to_beat(self, island: int) -> tuple[float, float] | None:
        """The violation and the loss above which a worker need not send the folder."""
        best = self._noted(self._name_of_best(island)) if self._wanted and not self._noisy else None
        return best and self._rank(best)[:2]  # type: ignore[return-value]

    def offer(self, entry: Entry, files: dict[str, bytes | None] | None) -> None:
        """Save the files of the evaluation with this log entry, if they are wanted."""
        if files is None:
            return
        name = self._name_of_best(entry["island"])
        if "failure" in entry:
            if len(list(self._path.glob("failed-*"))) < _MOST_FAILED:
                island = f"{entry['island']}-" if self._job.variant.islands else ""
                self._save(f"failed-{island}{entry['index']}", entry, files)
        elif (best := self._noted(name)) is None or self._rank(entry) < self._rank(best):
            self._save(name, entry, files)
            self._best[name] = entry

    def _name_of_best(self, island: int) -> str:
        return f"best-of-island-{island}" if self._noisy and self._job.variant.islands else "best"

    def _rank(self, entry: Entry) -> tuple[float, ...]:
        """Under noise the last evaluation is one of the answer, and the lowest is only a lucky draw."""
        if self._noisy:
            return (-entry["index"],)
        value, sign = float(entry["value"]), -1 if self._job.problem.maximize else 1
        pair = (math.inf, math.inf) if math.isnan(value) else (float(entry["violation"]), sign * value)
        return (*pair, entry["index"], entry["island"])

    def _noted(self, name: str) -> Entry | None:
        if name not in self._best:
            try:
                note = json.loads((self._path / name / _NOTE).read_bytes())
                self._best[name] = note if note["variant"] == self._job.variant.identity else None
            except (OSError, ValueError, KeyError):
                self._best[name] = None
        return self._best[name]

    def _save(self, name: str, entry: Entry, files: dict[str, bytes | None]) -> None:
        note = entry | {"variant": self._job.variant.identity}
        if too_large := [file for file, data in files.items() if data is None]:
            note["too_large"] = too_large
        own = {f"own-{file}" if file == _NOTE else file: data for file, data in files.items()}
        draft = self._path / ".draft"
        with writing(self._path / name):
            shutil.rmtree(draft, ignore_errors=True)
            for file, data in (own | {_NOTE: json.dumps(note, indent=1).encode()}).items():
                if data is not None:
                    (draft / file).parent.mkdir(parents=True, exist_ok=True)
                    (draft / file).write_bytes(data)
            shutil.rmtree(self._path / name, ignore_errors=True)
            draft.rename(self._path / name)
