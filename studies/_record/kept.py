"""The working folders that `keep` asks for: that of a run's best evaluation, and those of failed ones."""

import json
import shutil
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from studies._model.seeds import digest
from studies._model.study import Job
from studies._record.journal import Entry, writing
from studies._record.unfinished import file_name, kept_folder, supersede

_NOTE, _BEST, _REPEATED = "evaluation.json", "best", ".repeated"
_BY_CASE = ".cases"
_MOST_FAILED = 20  # For each run. More would fill the disk, and say nothing new.


class KeptFolders:
    """One run's folder under `kept/`."""

    def __init__(self, folder: Path, job: Job, earlier: Callable[[], list[Entry]] = list) -> None:
        """`earlier` gives the run's earlier evaluations, as the present question reads them."""
        self._job, self._wanted, self._earlier = job, job.problem.definition.keep, earlier
        self._seen: set[str] | None = None
        """Under noise, a hash of each point that has been evaluated."""
        self._repeated: set[str] = set()
        self._top = folder
        self._path = kept_folder(folder, job.problem.label) / file_name(f"{job.variant.label}-{job.repeat}")
        self._best: dict[str, Entry | None] = {}

    def keys(self) -> Entry:
        """What the run's entry in the journal says of them."""
        is_there = self._wanted and self._path.exists()
        return {"kept": self._path.relative_to(self._top).as_posix()} if is_there else {}

    def allow_for_noise(self, logged: Callable[[], list[Entry]]) -> None:
        """From now on also keep the best folder of each repeated point, since any may become the answer."""
        if self._seen is None and "best" in self._wanted:
            counts = Counter(digest(entry["x"]) for entry in logged())
            self._seen, self._repeated = set(counts), {point for point, count in counts.items() if count > 1}

    def settle(self, answer: Any, earlier: list[Entry]) -> None:
        """At the run's end, leave as `best/` the best of the answer's evaluations.

        The answer from the `earlier` evaluations stays aside, since a higher budget may return to it.
        """
        if self._job.problem.cases:
            self._settle_cases(digest(answer))
        elif self._seen is not None:
            self._retire_best(digest(answer))
            with writing(self._path):
                shutil.rmtree(self._path / _BEST, ignore_errors=True)
                if (own := self._path / _REPEATED / digest(answer)).exists():
                    own.rename(self._path / _BEST)
                held = set((self._path / _REPEATED).glob("*"))
                old = {self._path / _REPEATED / digest(entry["x"]) for entry in earlier}
                for path in held - old if held & old else [self._path / _REPEATED]:
                    shutil.rmtree(path, ignore_errors=True)
        elif (best := self._noted(_BEST)) and best["x"] != answer:
            supersede(self._top, [self._path / _BEST])  # The question has changed.

    def _settle_cases(self, answer: str) -> None:
        """Leave in `best/` a folder for each case of the answer, unless it has those already."""
        best, own = self._path / _BEST, self._path / _BY_CASE / answer
        with writing(self._path):
            notes = [json.loads(it.read_bytes()) for it in best.glob(f"*/{_NOTE}")]
            if any(digest(it["x"]) != answer for it in notes):
                supersede(self._top, [best])
            for case in own.glob("*"):
                shutil.rmtree(best / case.name, ignore_errors=True)
                best.mkdir(exist_ok=True)
                case.rename(best / case.name)
            shutil.rmtree(self._path / _BY_CASE, ignore_errors=True)

    def to_beat(self) -> tuple[float, float] | None:
        """The violation and the loss above which a worker need not send the folder."""
        has_one_best = self._wanted and self._seen is None and not self._job.problem.cases
        return self._rank(best)[:2] if has_one_best and (best := self._noted(_BEST)) else None

    def offer(self, entry: Entry, files: dict[str, bytes | None] | None) -> None:
        """Save the files of the evaluation with this log entry, if they are wanted."""
        if files is None:
            return
        if "failure" in entry:
            # An algorithm's run is one evaluation, so its instance is limited instead.
            path = self._path
            held = path.parent.glob("*/failed-*") if self._job.problem.of_algorithm else path.glob("failed-*")
            if len(list(held)) < _MOST_FAILED:
                island = f"{entry['island']}-" if self._job.variant.islands else ""
                self._save(f"failed-{island}{entry['index']}", entry, files)
            return
        name, point = _BEST, digest(entry["x"])
        if "case" in entry:  # Any point that is still in the race may become the answer.
            self._save(f"{_BY_CASE}/{point}/{file_name(entry['case'])}", entry, files)
            return
        if self._seen is not None:
            name = f"{_REPEATED}/{point}" if point in self._seen else _BEST
            self._seen.add(point)
        if self._beats(entry, name):
            if name == _BEST and self._seen is not None and (best := self._noted(_BEST)):
                self._retire_best(digest(best["x"]), only_if_repeated=True)
            self._save(name, entry, files)
            self._best[name] = entry

    def _beats(self, entry: Entry, name: str) -> bool:
        return (held := self._noted(name)) is None or self._rank(entry) < self._rank(held)

    def _retire_best(self, point: str, only_if_repeated: bool = False) -> None:
        """Move `best/` among the repeated points' folders, if it is this point's best."""
        best, name = self._noted(_BEST), f"{_REPEATED}/{point}"
        is_wanted = not only_if_repeated or self._noted(name) or point in self._repeated
        if best and digest(best["x"]) == point and is_wanted and self._beats(best, name):
            with writing(self._path):
                shutil.rmtree(self._path / name, ignore_errors=True)
                (self._path / _REPEATED).mkdir(exist_ok=True)
                (self._path / _BEST).rename(self._path / name)
            self._best[name], self._best[_BEST] = best, None

    def _rank(self, entry: Entry) -> tuple[float, float, int, int]:
        rank = self._job.problem.objectives.rank(float(entry["value"]), float(entry["violation"]))
        return *rank, entry["index"], entry["island"]

    def _noted(self, name: str) -> Entry | None:
        if name not in self._best:
            try:
                note = json.loads((self._path / name / _NOTE).read_bytes())
                for it in self._earlier():
                    if (it["island"], it["index"]) == (note["island"], note["index"]):
                        note |= {"value": "nan"} if "excluded" in it else it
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
            (self._path / name).parent.mkdir(parents=True, exist_ok=True)
            draft.rename(self._path / name)
